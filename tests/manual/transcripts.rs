//! Runs each `console` block in an empty folder, and compares what it shows with what is printed.
//!
//! In a block, `$ ` begins a command, and a line of `...` stands for any number of lines. A command
//! must end by itself, unless `&` follows it, and `kill %1` ends the air. A command for a real
//! radio or a broker belongs in an `sh` block.

use std::io::read_to_string;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::common::{Running, farch};
use crate::page::Page;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// It prints the same in every run.
    Seeded,
    /// The same, but with a hundred trials or more.
    Long,
    /// It runs on the host's clock, so its numbers vary.
    RealTime,
}

impl Kind {
    fn of(block: &str) -> Self {
        let commands = String::from_iter(block.lines().filter(|line| line.starts_with("$ ")));
        let mut counts = commands.split("--trials ").skip(1);
        if commands.contains("--radio mock") || commands.contains("--demo") {
            Self::RealTime
        } else if counts.any(|rest| rest.bytes().take_while(u8::is_ascii_digit).count() > 2) {
            Self::Long
        } else {
            Self::Seeded
        }
    }
}

/// A command that was started with `&`. It is killed when dropped.
struct Background(Child);

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A shell that runs `line` in `folder`, with the farch under test.
fn shell(line: &str, folder: &Path) -> Command {
    let line = line.strip_prefix("farch ").map_or(line.into(), |rest| format!("\"$0\" {rest}"));
    let isolated = farch("");
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("exec {line}")]).arg(isolated.get_program());
    for (name, value) in isolated.get_envs() {
        match value {
            Some(value) => shell.env(name, value),
            None => shell.env_remove(name),
        };
    }
    shell.current_dir(folder).stdin(Stdio::null());
    shell
}

/// Runs `line` to its end, and returns its standard output and error as a terminal would mix them.
fn run(line: &str, folder: &Path) -> String {
    let (reader, writer) = std::io::pipe().unwrap();
    let mut child =
        shell(line, folder).stderr(writer.try_clone().unwrap()).stdout(writer).spawn().unwrap();
    let printed = read_to_string(reader).unwrap();
    let expected = if printed.contains("no rendezvous within --timeout") { 3 } else { 0 };
    assert_eq!(child.wait().unwrap().code(), Some(expected), "{line}\n{printed}");
    printed
}

/// `analyze` only reads a radio's profile.
fn needs_equipment(command: &str) -> bool {
    let names_a_real_radio = command.contains("--radio") && !command.contains("--radio mock");
    (names_a_real_radio && !command.starts_with("farch analyze")) || command.contains("--mqtt")
}

fn check(page: &Page, block: &str, kind: Kind) {
    let folder = tempfile::tempdir().unwrap();
    let (mut airs, mut background) = (Vec::new(), Vec::new());
    let mut radio = String::from("--radio mock");
    for step in format!("\n{block}").split("\n$ ").skip(1) {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        assert!(!needs_equipment(command), "{}: `{command}`", page.path.display());
        let line = command.replace("--radio mock", &radio);
        if let Some(flags) = line.strip_prefix("farch air") {
            // The default port may be in use.
            let (air, port) = Running::air(flags.split(['>', '&']).next().unwrap());
            airs.push(air);
            radio = format!("--radio driver=mock,port={port}");
        } else if line.starts_with("kill %") {
            airs.clear();
        } else if let Some(line) = line.strip_suffix('&') {
            background.push(Background(shell(line, folder.path()).spawn().unwrap()));
        } else {
            // An end that finds no partner would search for ever.
            let is_end = line.contains("--once") || line.contains("--pipe");
            let line = if is_end { format!("{line} --timeout 60s") } else { line };
            let printed = run(&line, folder.path());
            let agrees = match kind {
                Kind::Seeded | Kind::Long => shows_exactly(&lines(shown), &lines(&printed)),
                Kind::RealTime => shows_in_outline(shown, &printed),
            };
            assert!(agrees, "{}: `{command}` printed:\n{printed}", page.path.display());
        }
    }
}

fn lines(text: &str) -> Vec<&str> {
    text.lines().collect()
}

fn shows_exactly(shown: &[&str], printed: &[&str]) -> bool {
    match (shown, printed) {
        ([], []) => true,
        (["...", rest @ ..], _) => (0..=printed.len()).any(|n| shows_exactly(rest, &printed[n..])),
        ([a, shown @ ..], [b, printed @ ..]) => is_same_line(a, b) && shows_exactly(shown, printed),
        _ => false,
    }
}

/// The last digit of an SNR or a carrier offset depends on the processor's vector instructions, so
/// it may be one off.
fn is_same_line(shown: &str, printed: &str) -> bool {
    let [shown, printed] = [shown, printed].map(|line| Vec::from_iter(line.split_whitespace()));
    let digits = |word: &str| word.replace('.', "").parse::<i64>().ok();
    let is_close = |i: usize| {
        let unit = shown.get(i + 1).map(|unit| unit.trim_end_matches(','));
        let pair = digits(shown[i]).zip(digits(printed[i]));
        matches!(unit, Some("dB" | "kHz")) && pair.is_some_and(|(a, b)| a.abs_diff(b) <= 1)
    };
    shown.len() == printed.len() && (0..shown.len()).all(|i| shown[i] == printed[i] || is_close(i))
}

/// Whether the shown lines are among the printed ones, in order, apart from their numbers and
/// their units of time.
fn shows_in_outline(shown: &str, printed: &str) -> bool {
    fn words(line: &str) -> Vec<&str> {
        let words = line.split(|letter: char| !letter.is_alphabetic());
        words.filter(|word| !["", "s", "ms", "µs"].contains(word)).collect()
    }
    let mut printed = printed.lines().map(words);
    shown.lines().map(words).filter(|it| !it.is_empty()).all(|line| printed.any(|it| it == line))
}

fn check_all(kind: Kind) {
    let mut checked = 0;
    for page in Page::all() {
        for block in page.blocks("console") {
            if block.contains("$ farch ") && Kind::of(block) == kind {
                check(&page, block, kind);
                checked += 1;
            }
        }
    }
    assert!(checked > 0, "the manual has no block of this kind");
}

#[test]
#[ignore = "slow"]
fn seeded_commands_print_what_is_shown() {
    check_all(Kind::Seeded);
}

#[test]
#[ignore = "slow"]
fn real_time_commands_print_the_lines_that_are_shown() {
    check_all(Kind::RealTime);
}

#[test]
#[ignore = "simulates hundreds of links"]
fn long_commands_print_what_is_shown() {
    check_all(Kind::Long);
}

#[test]
fn a_stale_output_is_noticed() {
    let printed = ["heard in slot 7: SNR 25.5 dB", "linked"];
    assert!(shows_exactly(&["heard in slot 7: SNR 25.4 dB", "..."], &printed));
    assert!(!shows_exactly(&["heard in slot 7: SNR 25.3 dB", "..."], &printed));
    assert!(!shows_exactly(&["heard in slot 8: SNR 25.5 dB", "..."], &printed));
    assert!(!shows_exactly(&["linked"], &printed));
    assert!(shows_in_outline("heard in slot 12: SNR 9 dB", &printed.join("\n")));
    assert!(!shows_in_outline("linked\nheard in slot 7: SNR 25.5 dB", &printed.join("\n")));
}
