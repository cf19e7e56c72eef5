//! Prints clap's usage errors on one line, as every other error is.

use std::process::ExitCode;

use clap::error::{ContextKind, ErrorKind};

use super::exit::{bad_input, finish};

/// Prints help, the version or a usage error, and gives the exit code.
pub fn report(error: clap::Error) -> ExitCode {
    if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        error.exit();
    }
    let words = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    finish(Err(bad_input(one_line(error, words))))
}

fn one_line(mut error: clap::Error, mut words: impl Iterator<Item = String>) -> String {
    let has_key = words.any(|word| word == "--key" || word.starts_with("--key="));
    let culprit = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    let is_stray = error.kind() == ErrorKind::UnknownArgument && !culprit.starts_with("--");
    // The word may be the rest of the key, so it is not repeated.
    if is_stray && has_key {
        return "a word belongs to no flag; put a key or a value with spaces in quotes".into();
    }
    error.remove(ContextKind::Usage);
    let text = error.to_string();
    let paragraphs = text.trim_start_matches("error: ").split("\n\n");
    let causes = paragraphs.filter(|text| !text.starts_with("For more information"));
    Vec::from_iter(causes.map(|text| Vec::from_iter(text.split_whitespace()).join(" "))).join("; ")
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::cli::Cli;

    fn message(line: &str) -> String {
        let parsed = Cli::command().no_binary_name(true).try_get_matches_from(line.split(' '));
        one_line(parsed.unwrap_err(), line.split(' ').map(String::from))
    }

    #[test]
    fn each_kind_of_mistake_gets_one_line() {
        for (line, parts) in [
            ("decdoe", ["'decdoe'", "'decode'"]),
            ("decode", ["required", "<FILE>"]),
            ("decode f --width 400", ["'400' for '--width", "it needs a unit"]),
            ("decode f --width", ["a value is required", "--width <HZ>"]),
            ("decode f --widht 1M", ["'--widht'", "'--width'"]),
            ("loopback --seed five", ["'five' for '--seed", "invalid digit"]),
            ("loopback -n 2 -n 3", ["'-n", "multiple times"]),
            ("run f --draw ascii", ["'ascii' for '--draw", "graphviz, mermaid"]),
            ("run f --json --draw mermaid", ["'--json' cannot be used", "--draw"]),
            ("monitor --width -12k", ["unexpected argument", "'-1'"]),
            ("monitor --width 1M Hz", ["unexpected argument", "'Hz'"]),
            ("monitor --json=1", ["unexpected value '1'", "--json"]),
        ] {
            let message = message(line);
            assert!(parts.iter().all(|part| message.contains(part)), "{line}: {message}");
            assert!(!message.contains('\n') && !message.contains("Usage"), "{line}: {message}");
        }
    }

    #[test]
    fn no_mistake_repeats_a_key_or_a_password() {
        for line in [
            "sender --key my hunter2",
            "sender --key=my hunter2",
            "sender --key hunter2 --key hunter2",
            "sender --kye=hunter2",
            "sender --kye hunter2",
            "monitor --mqtt me:hunter2@broker --mqtt me:hunter2@broker",
        ] {
            assert!(!message(line).contains("hunter2"), "{line}");
        }
    }

    #[test]
    fn every_command_has_a_summary_and_an_example() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands() {
            let example = format!("farch {}", command.get_name());
            let after_help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(command.get_about().is_some() && after_help.contains(&example), "{example}");
        }
    }
}
