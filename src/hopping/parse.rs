//! Parses hopping sequences from text: JSON, two rows, or two named columns.
//!
//! The text often comes from a spreadsheet or a Markdown page, so titles, comments, quotes and
//! padding are skipped. Anything that could mean a lost entry is an error, because a sequence with
//! one entry missing has quite different worst cases.

use std::io::Cursor;

use serde_json::Value;

use super::{CHANNELS, HoppingError, Pair, Role};
use crate::input::names::{self, quote};
use crate::input::units::{self, UnitError};

/// Enough for three columns of the longest period that can be analysed, EJS's 2.6 million slots.
const MAX_CELLS: usize = 10_000_000;
const DELIMITERS: [char; 3] = [',', ';', '|'];
const FORMAT_HINT: &str = "write two lines of channels, or columns named sender and receiver";

/// The sender's channels, then the receiver's.
type Sequences = [Vec<usize>; 2];
/// A line number, counted from 1, and the line's text without its comment.
type Line<'a> = (usize, &'a str);

/// What is wrong with a list of channels, or with a line of a file.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ParseError {
    #[error("entry {0} is empty")]
    EmptyEntry(usize),
    #[error("{}: {}", quote(.0), .1)]
    BadChannel(String, UnitError),
    #[error("{0} {1}")]
    InSequence(Role, Box<Self>),
    #[error("the {0}'s sequence is given twice")]
    GivenTwice(Role),
    #[error("this is a third sequence; {FORMAT_HINT}")]
    ThirdSequence,
    #[error("it has {found} cells; the heading has {expected}")]
    CellCount { found: usize, expected: usize },
    #[error("the {0}'s column has a gap above this")]
    Gap(Role),
    #[error("a quotation mark is not closed on this line")]
    OpenQuote,
    #[error("{0}")]
    Csv(#[from] csv::Error),
    #[error("{0}")]
    Json(#[from] serde_json::Error),
}

impl From<ParseError> for HoppingError {
    fn from(error: ParseError) -> Self {
        Self::Sequence(error.to_string())
    }
}

impl Pair {
    /// Parses a pair from text that holds one period of each sequence, in one of these forms:
    ///
    /// - two lines of channels, the sender's first;
    /// - `sender` and `receiver`, each followed by its channels on any number of lines;
    /// - a table with columns named `sender` and `receiver`, such as CSV;
    /// - a JSON object with the lists `"sender"` and `"receiver"`.
    ///
    /// `#` starts a comment. `source` names the text in error messages, and is usually a file name.
    /// If `n` is `None`, the number of channels is one more than the highest that is visited, and
    /// at least 2.
    ///
    /// ```
    /// use farch::hopping::{Pair, Role};
    ///
    /// let pair = Pair::parse("pair.csv", "sender,receiver\n0,2\n1,0\n2,\n", None)?;
    /// assert_eq!((pair.channels(), pair.period(Role::Receiver)), (3, Some(2)));
    /// # Ok::<(), farch::hopping::HoppingError>(())
    /// ```
    pub fn parse(source: &str, text: &str, n: Option<usize>) -> Result<Self, HoppingError> {
        let [sender, receiver] = read_sequences(source, text)?;
        let highest = sender.iter().chain(&receiver).copied().fold(1, usize::max);
        Self::from_sequences(n.unwrap_or(highest + 1), sender, receiver)
    }
}

/// Parses a list of channel numbers, separated by commas, semicolons, `|` or spaces.
pub(crate) fn parse_channels(list: &str) -> Result<Vec<usize>, ParseError> {
    let is_padding = |character: char| character.is_whitespace() || "[]\"".contains(character);
    let mut channels = Vec::new();
    // A spreadsheet pads the shorter row with empty cells, so those at the end are dropped. An
    // empty cell anywhere else is a lost entry.
    let list = list.trim_end_matches(|c| is_padding(c) || DELIMITERS.contains(&c));
    for cell in list.split_terminator(DELIMITERS) {
        if cell.chars().all(is_padding) {
            return Err(ParseError::EmptyEntry(channels.len() + 1));
        }
        for word in cell.split(is_padding).filter(|word| !word.is_empty()) {
            channels.push(parse_channel(word)?);
        }
    }
    Ok(channels)
}

fn parse_channel(text: &str) -> Result<usize, ParseError> {
    let channel = units::count(text, 0..=CHANNELS.end() - 1);
    channel.map_err(|cause| ParseError::BadChannel(text.into(), cause))
}

fn parse_cell(role: Role, cell: &str) -> Result<usize, ParseError> {
    parse_channel(unquoted(cell)).map_err(|cause| ParseError::InSequence(role, cause.into()))
}

/// Detects which form the text has, and reads it.
fn read_sequences(source: &str, text: &str) -> Result<Sequences, HoppingError> {
    let refuse = |cause: String| HoppingError::Sequence(format!("{source}{cause}"));
    // Each cell takes memory, so they are counted before any is kept.
    let ends_cell = |&[last, next]: &[u8; 2]| {
        b",;|\t\n".contains(&next) || next == b' ' && last.is_ascii_alphanumeric()
    };
    if text.as_bytes().array_windows().filter(|bytes| ends_cell(bytes)).count() > MAX_CELLS {
        return Err(refuse(format!(" has more than the limit of {MAX_CELLS} entries")));
    }
    let lines = text.lines().map(strip_comment);
    if lines.clone().flat_map(|line| line.trim_start().chars()).next() == Some('{') {
        let json = Vec::from_iter(lines).join("\n");
        return read_json(&json).map_err(|cause| refuse(format!(": {cause}")));
    }
    let lines =
        Vec::from_iter((1..).zip(lines).filter(|(_, line)| !line.chars().all(is_separator)));
    let heading = lines.iter().enumerate().find_map(|(at, line)| Some((at, Columns::of(line.1)?)));
    let sequences = match heading {
        Some((at, columns)) => columns.read(&lines[at + 1..]),
        None => read_rows(&lines),
    }
    .map_err(|(line, cause)| refuse(format!(":{line}: {cause}")))?;
    match Role::BOTH.into_iter().find(|&role| sequences[role as usize].is_empty()) {
        Some(role) => Err(refuse(format!(" has no sequence for the {role}; {FORMAT_HINT}"))),
        None => Ok(sequences),
    }
}

/// Removes a line's comment. A spreadsheet's `sep=` line and a Markdown code fence count as
/// comments too.
fn strip_comment(line: &str) -> &str {
    if ["sep=", "```", "//"].iter().any(|start| line.trim_start().starts_with(start)) {
        return "";
    }
    // A spreadsheet's error value, such as #N/A or #REF!, is not a comment. It has replaced a
    // channel, so it is kept and reported.
    let is_error_value = |rest: &str| {
        let word = rest.split(is_separator).next().unwrap_or_default();
        word == "#N/A" || word.ends_with(['!', '?'])
    };
    &line[..line.find('#').filter(|&at| !is_error_value(&line[at..])).unwrap_or(line.len())]
}

fn read_json(text: &str) -> Result<Sequences, ParseError> {
    #[derive(serde::Deserialize)]
    struct Lists {
        sender: Vec<Value>,
        receiver: Vec<Value>,
    }
    let Lists { sender, receiver } = serde_json::from_str(text)?;
    let channels = |role, list: Vec<Value>| -> Result<_, _> {
        list.iter().map(|entry| parse_cell(role, &entry.to_string())).collect()
    };
    Ok([channels(Role::Sender, sender)?, channels(Role::Receiver, receiver)?])
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || ",;|\"".contains(character)
}

fn unquoted(cell: &str) -> &str {
    cell.trim_matches(|character: char| character.is_whitespace() || "\"'".contains(character))
}

fn role_named(word: &str) -> Option<Role> {
    Role::BOTH.into_iter().find(|role| names::same(unquoted(word), &role.to_string()))
}

/// Reads sequences written as rows. An unlabelled sequence is one line. A sequence that is labelled
/// with its role may continue over any number of lines.
fn read_rows(lines: &[Line]) -> Result<Sequences, (usize, ParseError)> {
    let label = |line: &str| {
        let line = line.trim_start_matches(is_separator);
        let rest = line.trim_start_matches(char::is_alphabetic);
        let role = role_named(&line[..line.len() - rest.len()])?;
        let rest = rest.trim_start_matches(['"', ' ']);
        Some((role, rest.strip_prefix([':', '=', ',', ';', '|', '\t']).unwrap_or(rest).to_owned()))
    };
    let first_label = lines.iter().position(|line| label(line.1).is_some());
    // Leading lines that start with a letter are a title, if they are above the first label. If
    // there are no labels, they must be above the last two lines.
    let above = &lines[..first_label.unwrap_or(lines.len().saturating_sub(2))];
    let is_title =
        |(_, line): &&Line| line.trim_start_matches(is_separator).starts_with(char::is_alphabetic);
    let titles = above.iter().take_while(is_title).count();
    let (mut sequences, mut current) = ([Vec::new(), Vec::new()], None);
    for (row, &(number, line)) in lines[titles..].iter().enumerate() {
        let (role, list) = match (label(line), current) {
            (Some((role, _)), _) if !sequences[role as usize].is_empty() => {
                return Err((number, ParseError::GivenTwice(role)));
            }
            (Some((role, list)), _) => (*current.insert(role), list),
            (None, Some(role)) => (role, line.into()),
            (None, None) if row < 2 => (Role::BOTH[row], line.into()),
            (None, None) => return Err((number, ParseError::ThirdSequence)),
        };
        let channels = parse_channels(&list).map_err(|cause| (number, cause))?;
        sequences[role as usize].extend(channels);
    }
    Ok(sequences)
}

/// The layout of a table, as given by its heading. Columns other than the two roles are ignored.
struct Columns {
    /// A space stands for any run of white space.
    delimiter: u8,
    /// The sender's column, then the receiver's.
    indices: [usize; 2],
    /// The number of cells in the heading.
    count: usize,
}

impl Columns {
    /// Returns `None` unless the line has a cell for each role, with one of the delimiters.
    fn of(heading: &str) -> Option<Self> {
        // Most lines are ruled out here, which is far quicker than reading each as CSV.
        heading.to_lowercase().find("sender")?;
        b",;\t| ".iter().find_map(|&delimiter| {
            let cells = records(&[(0, heading)], delimiter).next()?.ok()?;
            let index = |role| cells.iter().position(|cell| role_named(cell) == Some(role));
            let indices = [index(Role::Sender)?, index(Role::Receiver)?];
            Some(Self { delimiter, indices, count: cells.len() })
        })
    }

    /// Reads the rows below the heading.
    fn read(&self, lines: &[Line]) -> Result<Sequences, (usize, ParseError)> {
        let mut sequences = [Vec::new(), Vec::new()];
        for (row, (record, line)) in records(lines, self.delimiter).zip(lines).enumerate() {
            self.read_row(row, record, &mut sequences).map_err(|cause| (line.0, cause))?;
        }
        Ok(sequences)
    }

    /// A column may end in empty cells, but may not have a gap.
    fn read_row(
        &self,
        row: usize,
        record: csv::Result<csv::StringRecord>,
        sequences: &mut Sequences,
    ) -> Result<(), ParseError> {
        let cells = record?;
        if cells.as_slice().contains('\n') {
            return Err(ParseError::OpenQuote);
        }
        let is_short = self.delimiter == b' ' && cells.len() < self.count;
        if is_short || cells.iter().skip(self.count).any(|cell| !unquoted(cell).is_empty()) {
            return Err(ParseError::CellCount { found: cells.len(), expected: self.count });
        }
        for ((role, index), sequence) in Role::BOTH.into_iter().zip(self.indices).zip(sequences) {
            let Some(cell) = cells.get(index).filter(|it| !unquoted(it).is_empty()) else {
                continue;
            };
            if sequence.len() < row {
                return Err(ParseError::Gap(role));
            }
            sequence.push(parse_cell(role, cell)?);
        }
        Ok(())
    }
}

/// Reads lines as CSV.
fn records(lines: &[Line], delimiter: u8) -> csv::StringRecordsIntoIter<Cursor<String>> {
    let mut text = String::new();
    for (_, line) in lines {
        match delimiter {
            b' ' => text += &Vec::from_iter(line.split_whitespace()).join(" "),
            // CSV allows no space between a delimiter and an opening quote, but people type one.
            _ => {
                text +=
                    &Vec::from_iter(line.split('"').map(|it| it.trim_end_matches(' '))).join("\"")
            }
        }
        text.push('\n');
    }
    let mut format = csv::ReaderBuilder::new();
    format.delimiter(delimiter).has_headers(false).flexible(true);
    format.from_reader(Cursor::new(text)).into_records()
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
            "note, \"sender\", receiver\n \"a,1\", 0, 2\n, 1, 0\n, 2\n",
            "sep=,\nTrial 7\n0,1,2\n2,0,\n",
            "sender,receiver,note\n0,2,#REF!\n1,0\n2\n",
            r#"{"sender": [0, 1.0, "2"], "receiver": [2, 0]}"#,
        ] {
            let [sender, receiver] = read_sequences("f", text).unwrap();
            assert_eq!((sender, receiver), (vec![0, 1, 2], vec![2, 0]), "{text}");
        }
    }

    #[test]
    fn a_list_may_have_brackets_but_no_empty_entry() {
        assert_eq!(parse_channels("[1, 4, 3]").unwrap(), [1, 4, 3]);
        assert!(matches!(parse_channels("1,,3"), Err(ParseError::EmptyEntry(2))));
    }

    #[test]
    fn too_many_entries_are_refused_before_they_are_parsed() {
        let error = read_sequences("f", &",".repeat(MAX_CELLS + 2)).unwrap_err().to_string();
        assert_eq!(error, "f has more than the limit of 10000000 entries");
    }

    #[test]
    fn ambiguous_input_is_refused_with_its_line_number() {
        for (text, message) in [
            ("", "f has no sequence for the sender"),
            ("0 1\n", "f has no sequence for the receiver"),
            ("0,1\n1,0\n1,1\n", "f:3: this is a third sequence"),
            ("0 1\n1 x\n", "f:2: \"x\": write a whole number from 0 to 1023"),
            ("sender 0\nsender 1\n", "f:2: the sender's sequence is given twice"),
            ("sender,receiver\n0,\n1,1\n", "f:3: the receiver's column has a gap"),
            ("sender,receiver\n0,1,1\n", "f:2: it has 3 cells"),
            ("sender receiver\n0 1\n   1\n", "f:3: it has 1 cells"),
            ("sender,receiver\n0,1.5\n", "f:2: receiver \"1.5\""),
            (r#"{"sender": [0]}"#, "f: missing field `receiver`"),
            ("sender,receiver,note\n0,1,\"a\n1,0\n", "f:2: a quotation mark is not closed"),
            ("0,,1\n1,0\n", "f:1: entry 2 is empty"),
            ("sender,,1\nreceiver,0\n", "f:1: entry 1 is empty"),
            ("0,#N/A,1\n1,0\n", "f:1: \"#N/A\""),
        ] {
            let error = read_sequences("f", text).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
