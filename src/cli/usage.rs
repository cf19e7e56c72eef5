//! Rewrites clap's usage errors as one line that names the flag, the value and what is allowed.

use std::error::Error as _;
use std::num::{IntErrorKind, ParseFloatError, ParseIntError};
use std::process::ExitCode;

use crate::input::names::{advise, quote};
use clap::Command;
use clap::error::{ContextKind, ContextValue, ErrorKind};

use super::exit::{bad_input, finish};

/// Prints help, the version or a usage error, and gives the exit code.
pub fn report(error: &clap::Error, root: &Command) -> ExitCode {
    if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        // A closed pipe, as in `farch --help | head -1`, is not a failure.
        let _ = error.print();
        return ExitCode::from(if error.use_stderr() { 2 } else { 0 });
    }
    let words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    finish(Err(bad_input(one_line(error, root, &Vec::from_iter(words)))))
}

/// The message for `error`. `words` are the command line's arguments, without the program's name.
fn one_line(error: &clap::Error, root: &Command, words: &[String]) -> String {
    let context = |kind| match error.get(kind) {
        Some(ContextValue::String(text)) => vec![text.as_str()],
        Some(ContextValue::Strings(texts)) => texts.iter().map(String::as_str).collect(),
        _ => Vec::new(),
    };
    let first = |kind| context(kind).first().copied().unwrap_or_default();
    let (argument, value) = (first(ContextKind::InvalidArg), first(ContextKind::InvalidValue));
    let flag = flag_name(argument);
    let allowed = context(ContextKind::ValidValue).join(", ");
    match error.kind() {
        ErrorKind::InvalidValue if value.is_empty() && allowed.is_empty() => {
            format!("{flag} needs a value: {argument}")
        }
        ErrorKind::InvalidValue if value.is_empty() => format!("{flag} needs one of {allowed}"),
        ErrorKind::InvalidValue => format!("{flag} {}: use one of {allowed}", quote(value)),
        ErrorKind::ValueValidation => {
            format!("{flag} {}: {}", quote(value), invalid_value_cause(error))
        }
        ErrorKind::InvalidSubcommand => no_command(first(ContextKind::InvalidSubcommand), root),
        ErrorKind::UnknownArgument => unknown_argument(argument, root, words),
        ErrorKind::MissingRequiredArgument => {
            format!("it needs {}", context(ContextKind::InvalidArg).join(" and "))
        }
        ErrorKind::ArgumentConflict if first(ContextKind::PriorArg) == argument => {
            format!("{flag} is given twice")
        }
        ErrorKind::ArgumentConflict if !first(ContextKind::PriorArg).is_empty() => {
            let others = Vec::from_iter(context(ContextKind::PriorArg).into_iter().map(flag_name));
            format!("{flag} cannot be used with {}", others.join(" or "))
        }
        _ => {
            let text = error.to_string();
            let summary = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or("");
            Vec::from_iter(summary.split_whitespace()).join(" ")
        }
    }
}

/// The message for an unknown command, with a suggestion.
pub fn no_command(name: &str, root: &Command) -> String {
    let advice = advise(name, root.get_subcommands().map(Command::get_name));
    format!("there is no command {}; {advice}", quote(name))
}

/// Extracts `--width` from clap's `--width <HZ>`.
fn flag_name(argument: &str) -> &str {
    argument.split(' ').next().unwrap_or(argument)
}

/// Says why a value was refused. The standard library's number errors are replaced, because they do
/// not say what to write instead.
fn invalid_value_cause(error: &clap::Error) -> String {
    let Some(source) = error.source() else { return "it is not allowed".into() };
    match source.downcast_ref::<ParseIntError>().map(ParseIntError::kind) {
        Some(IntErrorKind::PosOverflow) => "it is too large".into(),
        Some(IntErrorKind::Zero) => "write a whole number above zero".into(),
        Some(_) => "write a whole number in plain digits".into(),
        None if source.is::<ParseFloatError>() => "write a number, such as 0.5".into(),
        None => source.to_string(),
    }
}

/// The message for a negative value that was taken for a flag, a stray word, or an unknown flag.
fn unknown_argument(argument: &str, root: &Command, words: &[String]) -> String {
    let command = words.first().and_then(|name| root.find_subcommand(name));
    let help = command
        .map_or("farch --help".into(), |command| format!("farch {} --help", command.get_name()));
    // clap reads `--offset -12k` as the flags -1, -2 and -k.
    let is_number = argument.strip_prefix('-').is_some_and(|rest| {
        rest.starts_with(|character: char| character.is_ascii_digit() || character == '.')
    });
    let is_flag_and_value =
        |[flag, value]: &&[String; 2]| flag.starts_with('-') && value.starts_with(argument);
    if let Some([flag, value]) = words.array_windows().find(is_flag_and_value).filter(|_| is_number)
    {
        return format!(
            "{flag} {}: if it takes a negative value, write {flag}={value}; see {help}",
            quote(value)
        );
    }
    if !argument.starts_with('-') {
        return format!(
            "{} belongs to no flag; put a value with spaces in quotes, or see {help}",
            quote(argument)
        );
    }
    let flags = command.unwrap_or(root).get_arguments().filter(|flag| !flag.is_hide_set());
    let flags = flags.filter_map(|flag| {
        let short = || flag.get_short().map(|short| format!("-{short}"));
        flag.get_long().map(|long| format!("--{long}")).or_else(short)
    });
    let flags = Vec::from_iter(flags.chain(["--help".into()]));
    let advice = advise(argument, flags.iter().map(String::as_str));
    format!("there is no flag {}; {advice}", quote(argument))
}

#[cfg(test)]
mod tests {
    use crate::input::units;
    use clap::{Arg, ArgAction, CommandFactory, value_parser};

    use super::*;
    use crate::cli::Cli;

    fn message(line: &str) -> String {
        let tune = Command::new("tune").args([
            Arg::new("file").required(true),
            Arg::new("n").short('n').value_parser(value_parser!(usize)),
            Arg::new("center").long("center").value_name("HZ").value_parser(units::radio_hertz),
            Arg::new("like").long("like").value_parser(["hackrf", "lime"]),
            Arg::new("json").long("json").action(ArgAction::SetTrue).conflicts_with("like"),
        ]);
        let root = Command::new("farch").subcommand(tune);
        let words = Vec::from_iter(line.split(' ').map(String::from));
        let error = root.clone().no_binary_name(true).try_get_matches_from(&words).unwrap_err();
        one_line(&error, &root, &words)
    }

    #[test]
    fn each_kind_of_mistake_gets_one_line() {
        for (line, expected) in [
            ("tnue", r#"there is no command "tnue"; did you mean "tune"?"#),
            ("tune", "it needs <file>"),
            ("tune f --center 915", r#"--center "915": it needs a unit: 915Hz, 915k or 915M"#),
            ("tune f --center", "--center needs a value: --center <HZ>"),
            ("tune f --centre 1M", r#"there is no flag "--centre"; did you mean "--center"?"#),
            ("tune f -n five", r#"-n "five": write a whole number in plain digits"#),
            ("tune f -n 1 -n 2", "-n is given twice"),
            ("tune f --like usrp", r#"--like "usrp": use one of hackrf, lime"#),
            ("tune f --json --like lime", "--json cannot be used with --like"),
            ("tune f --center -12k", r#"--center "-12k": if it takes a negative value, write"#),
            ("tune f --center 915M Hz", r#""Hz" belongs to no flag; put a value with spaces"#),
            ("tune f --json=1", "unexpected value '1' for '--json' found; no more were expected"),
        ] {
            let message = message(line);
            assert!(message.starts_with(expected) && !message.contains('\n'), "{line}: {message}");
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
