//! A user's two sequences, as JSON, as two rows or as two named columns.

use farch::hopping::Role;
use farch::input::names::{self, quote};
use serde_json::Value;

use crate::cli::sequence::{Sequences, channel_index, entries};

const FORMS: &str = "write two lines of channels, or columns named sender and receiver";

/// A line's number, from 1, and its text without a comment.
type Line<'a> = (usize, &'a str);
/// A line's number, and what is wrong there.
type Fault = (usize, String);

pub fn parse(file: &str, text: &str) -> Result<Sequences, String> {
    let lines = (1..).zip(text.lines().map(content));
    if text.lines().map(content).find(|line| !line.trim().is_empty()).is_some_and(is_json) {
        let json = Vec::from_iter(lines.map(|(_, line)| line)).join("\n");
        return read_json(&json).map_err(|cause| format!("{file}: {cause}"));
    }
    let lines = Vec::from_iter(lines.filter(|(_, line)| !line.chars().all(is_filler)));
    let heading = lines.iter().enumerate().find_map(|(at, line)| Some((at, Columns::of(line.1)?)));
    let [sender, receiver] = match heading {
        Some((at, columns)) => columns.read(&lines[at + 1..]),
        None => read_rows(&lines),
    }
    .map_err(|(line, cause)| format!("{file}:{line}: {cause}"))?;
    match [(Role::Sender, &sender), (Role::Receiver, &receiver)].iter().find(|it| it.1.is_empty()) {
        Some((role, _)) => Err(format!("{file} has no sequence for the {role}; {FORMS}")),
        None => Ok(Sequences { sender, receiver }),
    }
}

/// A line without its comment, or what spreadsheets and Markdown put around a table.
fn content(line: &str) -> &str {
    if ["sep=", "```", "//"].iter().any(|start| line.trim_start().starts_with(start)) {
        return "";
    }
    // A spreadsheet's #N/A or #REF! stands where a channel should.
    let is_error = |rest: &str| {
        let word = rest.split(is_filler).next().unwrap_or_default();
        word == "#N/A" || word.ends_with(['!', '?'])
    };
    &line[..line.find('#').filter(|&at| !is_error(&line[at..])).unwrap_or(line.len())]
}

fn is_json(line: &str) -> bool {
    line.trim_start().starts_with('{')
}

fn read_json(text: &str) -> Result<Sequences, String> {
    let object: Value = serde_json::from_str(text).map_err(|error| error.to_string())?;
    let [sender, receiver] = Role::BOTH.map(|role| {
        let list = object[role.to_string()].as_array();
        let list = list.ok_or_else(|| format!("\"{role}\" must be a list of channels"))?;
        list.iter()
            .map(|entry| channel(role, unquoted(&entry.to_string())))
            .collect::<Result<_, _>>()
    });
    Ok(Sequences { sender: sender?, receiver: receiver? })
}

fn channel(role: Role, cell: &str) -> Result<usize, String> {
    channel_index(cell).map_err(|cause| format!("{role} {}: {cause}", quote(cell)))
}

fn is_filler(character: char) -> bool {
    character.is_whitespace() || ",;|\"".contains(character)
}

fn unquoted(cell: &str) -> &str {
    cell.trim_matches(|character: char| character.is_whitespace() || "\"'".contains(character))
}

fn role_named(word: &str) -> Option<Role> {
    Role::BOTH.into_iter().find(|role| names::same(unquoted(word), &role.to_string()))
}

/// Each sequence is one line, or follows its role's name over any number of them.
fn read_rows(lines: &[Line]) -> Result<[Vec<usize>; 2], Fault> {
    let label = |line: &str| {
        let line = line.trim_start_matches(is_filler);
        let rest = line.trim_start_matches(char::is_alphabetic);
        let role = role_named(&line[..line.len() - rest.len()])?;
        let rest = rest.trim_start_matches(['"', ' ']);
        Some((role, rest.strip_prefix([':', '=', ',', ';', '|', '\t']).unwrap_or(rest).to_owned()))
    };
    let first_label = lines.iter().position(|line| label(line.1).is_some());
    // Words above the first name, or above the last two lines, are a title.
    let above = &lines[..first_label.unwrap_or(lines.len().saturating_sub(2))];
    let is_title =
        |(_, line): &&Line| line.trim_start_matches(is_filler).starts_with(char::is_alphabetic);
    let titles = above.iter().take_while(is_title).count();
    let (mut sequences, mut current) = ([Vec::new(), Vec::new()], None);
    for (row, &(number, line)) in lines[titles..].iter().enumerate() {
        let (role, list) = match (label(line), current) {
            (Some((role, _)), _) if !sequences[role as usize].is_empty() => {
                return Err((number, format!("the {role}'s sequence is given twice")));
            }
            (Some((role, list)), _) => (*current.insert(role), list),
            (None, Some(role)) => (role, line.into()),
            (None, None) if row < 2 => (Role::BOTH[row], line.into()),
            (None, None) => return Err((number, format!("this is a third sequence; {FORMS}"))),
        };
        let channels = entries(&list).map_err(|cause| (number, cause))?;
        sequences[role as usize].extend(channels);
    }
    Ok(sequences)
}

/// Where a heading puts the two sequences. Other columns are ignored.
struct Columns {
    /// `None` stands for runs of spaces.
    delimiter: Option<char>,
    places: [usize; 2],
    count: usize,
}

impl Columns {
    fn of(heading: &str) -> Option<Self> {
        [Some(','), Some(';'), Some('\t'), Some('|'), None].into_iter().find_map(|delimiter| {
            heading.contains(char::is_alphabetic).then_some(())?;
            let cells = cells(heading, delimiter);
            let place = |role| cells.iter().position(|cell| role_named(cell) == Some(role));
            let places = [place(Role::Sender)?, place(Role::Receiver)?];
            Some(Self { delimiter, places, count: cells.len() })
        })
    }

    /// The shorter sequence ends in empty cells.
    fn read(&self, lines: &[Line]) -> Result<[Vec<usize>; 2], Fault> {
        let mut sequences = [Vec::new(), Vec::new()];
        for (row, &(number, line)) in lines.iter().enumerate() {
            let cells = cells(line, self.delimiter);
            let is_short = self.delimiter.is_none() && cells.len() < self.count;
            if is_short || cells.iter().skip(self.count).any(|cell| !cell.is_empty()) {
                let cause = format!("it has {} cells; the heading has {}", cells.len(), self.count);
                return Err((number, cause));
            }
            for ((role, place), sequence) in Role::BOTH.iter().zip(self.places).zip(&mut sequences)
            {
                let Some(cell) = cells.get(place).filter(|cell| !cell.is_empty()) else { continue };
                if sequence.len() < row {
                    return Err((number, format!("the {role}'s column has a gap above this")));
                }
                sequence.push(channel(*role, cell).map_err(|cause| (number, cause))?);
            }
        }
        Ok(sequences)
    }
}

fn cells(line: &str, delimiter: Option<char>) -> Vec<&str> {
    let Some(delimiter) = delimiter else { return line.split_whitespace().map(unquoted).collect() };
    let mut is_quoted = false;
    let ends_cell = |character| {
        is_quoted ^= character == '"';
        character == delimiter && !is_quoted
    };
    line.split(ends_cell).map(unquoted).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_gives_the_same_sequences() {
        for text in [
            "0 1 2\n2 0\n",
            "# mine\n\n[0, 1, 2]\n[2, 0]  # short",
            "\"0\";\"1\";\"2\"\n;;\n\"2\";\"0\";\n",
            "Trial 7\nReceiver: 2 0\nsender = 0 1\n  2\n",
            "sender,0,1,2\nreceiver,2,0,\n",
            "slot,sender,receiver\n0,0,2\n1,1,0\n2,2,\n",
            "sep=;\nMy pair;;\n\"Receiver\";note;Sender \n2;\"a;b\";0.0\n0;;1\n;;\n;;2\n",
            "sender\treceiver\n0\t2\n1\t0\n2\n",
            "sep=,\nTrial 7\n0,1,2\n2,0,\n",
            "sender,receiver,note\n0,2,#REF!\n1,0\n2\n",
            r#"{"sender": [0, 1.0, "2"], "receiver": [2, 0]}"#,
        ] {
            let Sequences { sender, receiver } = parse("f", text).unwrap();
            assert_eq!((sender, receiver), (vec![0, 1, 2], vec![2, 0]), "{text}");
        }
    }

    #[test]
    fn what_is_in_doubt_is_refused_with_its_line() {
        for (text, refusal) in [
            ("", "f has no sequence for the sender"),
            ("0 1\n", "f has no sequence for the receiver"),
            ("0,1\n1,0\n1,1\n", "f:3: this is a third sequence"),
            ("0 1\n1 x\n", "f:2: \"x\": write a whole number from 0 to 1023"),
            ("sender 0\nsender 1\n", "f:2: the sender's sequence is given twice"),
            ("sender,receiver\n0,\n1,1\n", "f:3: the receiver's column has a gap"),
            ("sender,receiver\n0,1,1\n", "f:2: it has 3 cells"),
            ("sender receiver\n0 1\n   1\n", "f:3: it has 1 cells"),
            ("sender,receiver\n0,1.5\n", "f:2: receiver \"1.5\""),
            (r#"{"sender": [0]}"#, "f: \"receiver\" must be a list"),
            ("0,,1\n1,0\n", "f:1: entry 2 is empty"),
            ("sender,,1\nreceiver,0\n", "f:1: entry 1 is empty"),
            ("0,#N/A,1\n1,0\n", "f:1: \"#N/A\""),
        ] {
            let error = parse("f", text).err().unwrap();
            assert!(error.starts_with(refusal), "{error}");
        }
    }
}
