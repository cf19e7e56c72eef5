//! The commands that are shown without their output.

use crate::common::farch;
use crate::page::Page;
use crate::succeed;

/// The arguments of the farch command in a line of shell, if it has one.
fn arguments(line: &str) -> Option<Vec<&str>> {
    let mut words = line.split_whitespace().take_while(|word| *word != "#");
    words.find(|word| *word == "farch" || word.ends_with("/bin/farch"))?;
    let ends_the_command = |word: &str| ["|", "&", "<", ">", "2>"].contains(&word);
    Some(words.take_while(|word| !ends_the_command(word)).collect())
}

/// Each line of shell in a page, from its blocks and from the code in its sentences.
fn shell_lines(page: &Page) -> Vec<String> {
    let mut lines = Vec::new();
    for block in page.blocks("sh").chain(page.blocks("ini")) {
        lines.extend(block.replace("\\\n", " ").lines().map(str::to_owned));
    }
    for block in page.blocks("console") {
        lines.extend(block.lines().filter(|line| line.starts_with("$ ")).map(str::to_owned));
    }
    lines.extend(page.prose().split('`').skip(1).step_by(2).map(str::to_owned));
    // This is the unit file's title, and these are the protocol's contexts for deriving keys.
    lines.retain(|line| !line.starts_with("Description=") && !line.starts_with("farch 1 "));
    lines
}

/// The parser's complaint, if it has one. It checks each flag and value before it comes to `--help`,
/// so nothing is run.
fn complaint(arguments: &[&str]) -> Option<String> {
    // A number can stand in for any placeholder, such as N or FILE.
    let is_placeholder = |word: &str| word.chars().all(|letter| letter.is_ascii_uppercase());
    let words = arguments.iter().map(|&word| if is_placeholder(word) { "2" } else { word });
    let output = farch("").args(words).arg("--help").output().unwrap();
    (!output.status.success()).then(|| String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_parser_accepts_every_command() {
    for wrong in [&["listen"][..], &["sender", "--slots", "20ms"], &["sender", "--slot", "20"]] {
        assert!(complaint(wrong).is_some(), "--help hides the mistake in {wrong:?}");
    }
    let mut checked = 0;
    for page in Page::all() {
        for line in shell_lines(&page) {
            let Some(arguments) = arguments(&line) else { continue };
            assert_eq!(complaint(&arguments), None, "{}: {line}", page.path.display());
            checked += 1;
        }
    }
    assert!(checked > 50, "only {checked} commands were found");
}

#[test]
fn the_readmes_commands_run_in_an_empty_folder() {
    let folder = tempfile::tempdir().unwrap();
    let readme = Page::read("README.md");
    let commands = Vec::from_iter(readme.blocks("sh").flat_map(str::lines).filter_map(arguments));
    assert!(!commands.is_empty());
    for command in commands {
        // The demonstration would run until it is stopped, on a port that may be in use.
        let line = command.join(" ").replace("--web 8080", "--web 0 --duration 1s");
        assert!(!succeed(farch(&line).current_dir(&folder)).is_empty(), "{line}");
    }
}
