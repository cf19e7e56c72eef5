//! Parses versioned TOML files. Each value keeps its line number, so that an error can point to it.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::names::{advise, fold, quote};

/// The size limit for a settings file or a flowgraph file.
pub const MAX_BYTES: u64 = 1 << 20;

/// What is wrong with a document, and where.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct DocumentError(String);

/// A key and its value, an item of a list, or a whole document.
#[derive(Clone, Debug)]
pub struct Entry {
    file: Arc<str>,
    line: usize,
    key: Arc<str>,
    value: Value,
}

#[derive(Clone, Debug)]
enum Value {
    /// Any scalar. Numbers and booleans are kept as text, so quoting them makes no difference.
    Text(String),
    List(Vec<Entry>),
    Table(Vec<Entry>),
}

/// Reads the document `file`, which must say `version = 1`, and gives its other top-level entries.
pub fn parse(file: &str, text: &str) -> Result<Vec<Entry>, DocumentError> {
    if text.len() as u64 > MAX_BYTES {
        return Err(DocumentError(format!("{file} is larger than the limit of 1 MiB")));
    }
    let newlines = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let source = SourceText { file: file.into(), text, newlines };
    let table = DeTable::parse(text).map_err(|error| source.syntax_error(&error))?;
    let mut entries = source.table(table.get_ref())?;
    let Some(index) = entries.iter().position(|entry| entry.is("version")) else {
        return Err(DocumentError(format!("{file}:1: the file must begin with version = 1")));
    };
    entries.remove(index).parse(|version| match version.trim().parse() {
        Ok(1.0) => Ok(()),
        _ => Err("this farch reads version 1"),
    })?;
    Ok(entries)
}

impl Entry {
    /// The key as it was written. The items of a list have the list's key.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// Whether the key is `name`, in any letter case.
    pub fn is(&self, name: &str) -> bool {
        super::names::same(&self.key, name)
    }

    /// The line on which the entry begins, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// A single value, read by `parse`.
    pub fn parse<'a, T, E: Display>(
        &'a self,
        parse: impl FnOnce(&'a str) -> Result<T, E>,
    ) -> Result<T, DocumentError> {
        match &self.value {
            Value::Text(text) => parse(text).map_err(|cause| self.refuse(cause)),
            _ => Err(self.refuse("it takes a single value, not a list or a table")),
        }
    }

    /// A single value, as written.
    pub fn text(&self) -> Result<&str, DocumentError> {
        self.parse(Ok::<_, DocumentError>)
    }

    /// The items of a list. Anything else counts as a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// A single value, or the items of a list with commas between.
    pub fn joined(&self) -> Result<String, DocumentError> {
        Ok(self.items().iter().map(Self::text).collect::<Result<Vec<_>, _>>()?.join(","))
    }

    /// The entries of a table, in the file's order.
    pub fn table(&self) -> Result<&[Self], DocumentError> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.refuse("it must be a table, with a [heading] or in { braces }")),
        }
    }

    /// The entry of a table that has the key `name`.
    pub fn get(&self, name: &str) -> Option<&Self> {
        self.table().ok()?.iter().find(|entry| entry.is(name))
    }

    /// An error that names the file, the line, the key and the value.
    pub fn refuse(&self, cause: impl Display) -> DocumentError {
        let key = quote(&self.key).replace('"', "");
        self.locate(match &self.value {
            Value::Text(text) => format!("{key} = {}: {cause}", quote(text)),
            _ => format!("{key}: {cause}"),
        })
    }

    /// The error for a key that is not among `known`.
    pub fn unknown<'a>(&self, known: impl IntoIterator<Item = &'a str>) -> DocumentError {
        self.locate(format!("unknown key {}; {}", quote(&self.key), advise(&self.key, known)))
    }

    fn locate(&self, message: String) -> DocumentError {
        DocumentError(format!("{}:{}: {message}", self.file, self.line))
    }
}

/// A document's text, from which entries and errors get their line numbers.
struct SourceText<'a> {
    file: Arc<str>,
    text: &'a str,
    /// The byte offset of each newline.
    newlines: Vec<usize>,
}

impl SourceText<'_> {
    fn line(&self, offset: usize) -> usize {
        self.newlines.partition_point(|&newline| newline < offset) + 1
    }

    fn table(&self, table: &DeTable<'_>) -> Result<Vec<Entry>, DocumentError> {
        let mut lines = HashMap::new();
        let entries = table.iter().map(|(key, value)| {
            let entry = self.entry(key.get_ref().trim().into(), key.span().start, value)?;
            match lines.insert(fold(&entry.key), entry.line) {
                Some(line) => Err(entry.refuse(format!("line {line} has the same key"))),
                None => Ok(entry),
            }
        });
        entries.collect()
    }

    fn entry(
        &self,
        key: Arc<str>,
        offset: usize,
        value: &Spanned<DeValue<'_>>,
    ) -> Result<Entry, DocumentError> {
        let value = match value.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(number) => Value::Text(number.to_string()),
            DeValue::Float(number) => Value::Text(number.as_str().into()),
            DeValue::Boolean(switch) => Value::Text(switch.to_string()),
            DeValue::Datetime(time) => Value::Text(time.to_string()),
            DeValue::Table(table) => Value::Table(self.table(table)?),
            DeValue::Array(items) => Value::List(
                items
                    .iter()
                    .map(|item| self.entry(Arc::clone(&key), item.span().start, item))
                    .collect::<Result<_, _>>()?,
            ),
        };
        let entry = Entry { file: Arc::clone(&self.file), line: self.line(offset), key, value };
        // "C:\new\take" is valid TOML, with a newline and a tab in it.
        if matches!(&entry.value, Value::Text(text) if text.contains(char::is_control)) {
            return Err(entry.refuse(format!("it holds a control character; {BACKSLASH_ADVICE}")));
        }
        Ok(entry)
    }

    fn syntax_error(&self, error: &toml::de::Error) -> DocumentError {
        let line = self.line(error.span().map_or(0, |span| span.start));
        let written = self.text.lines().nth(line - 1).unwrap_or_default();
        let cause = syntax_advice(written).unwrap_or(error.message()).replace('\n', "; ");
        DocumentError(format!("{}:{line}: {}: {cause}", self.file, quote(written.trim_ascii())))
    }
}

const BACKSLASH_ADVICE: &str = "put a path with backslashes in 'single quotes'";

/// Advice for a line that is not valid TOML, if it shows one of the common mistakes.
fn syntax_advice(line: &str) -> Option<&'static str> {
    let code = line.split('#').next().unwrap_or_default();
    let value = code.split_once('=').map_or("", |(_, value)| value.trim());
    let is_invisible =
        |c: char| !c.is_ascii() && c.is_whitespace() || "\u{feff}\u{200b}".contains(c);
    let is_unquoted = value.starts_with(char::is_alphanumeric) && DeValue::parse(value).is_err();
    if code.contains(['\u{201c}', '\u{201d}', '\u{201e}', '\u{2018}', '\u{2019}']) {
        Some("it has curly quotes; use straight ones")
    } else if code.trim_start().starts_with("```") {
        Some("this is a Markdown fence; remove the line")
    } else if code.contains(is_invisible) {
        Some("it has a no-break or invisible space; use a plain one")
    } else if value.starts_with('"') && value.contains('\\') {
        Some(BACKSLASH_ADVICE)
    } else if is_unquoted && value.contains(',') && !value.contains('=') {
        Some("a comma is ambiguous: write decimals with a point, and put a list in quotes")
    } else if is_unquoted {
        Some("put the value in quotes")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_text_with_a_line() {
        let text = "Version = 1\n\n[A]\nn = 915_000_000\nlist = [\n  1.5,\n  'x',\n]\n";
        let entries = parse("f", text).unwrap();
        let [table] = &entries[..] else { panic!("{entries:?}") };
        assert!(table.is("a"));
        assert_eq!(table.get("N").unwrap().text().unwrap(), "915000000");
        let list = table.get("list").unwrap();
        assert_eq!(list.joined().unwrap(), "1.5,x");
        assert_eq!(list.items()[1].refuse("no").to_string(), "f:7: list = \"x\": no");
    }

    #[test]
    fn each_error_names_the_line_and_the_cause() {
        for (line, cause) in [
            ("rate = 20M", "put the value in quotes"),
            ("on = True", "put the value in quotes"),
            ("ppm = 1,5", "a comma is ambiguous"),
            ("rate = \u{201c}20M\u{201d}", "curly quotes"),
            ("rate\u{a0}= 1", "no-break"),
            (r#"path = "C:\Users""#, "single quotes"),
            (r#"path = "C:\new""#, "single quotes"),
            ("```", "Markdown fence"),
            ("VERSION = 1", "line 1 has the same key"),
            ("version = 1", "duplicate key"),
        ] {
            let message = parse("f", &format!("version = 1\n{line}\n")).unwrap_err().to_string();
            assert!(message.starts_with("f:2: ") && message.contains(cause), "{message}");
        }
    }

    #[test]
    fn the_version_must_be_known() {
        assert!(parse("f", "").unwrap_err().to_string().contains("must begin with version = 1"));
        assert!(parse("f", "version = 2").unwrap_err().to_string().contains("reads version 1"));
    }

    #[test]
    fn deep_nesting_is_refused() {
        assert!(parse("f", &format!("version = 1\na = {}", "[".repeat(100_000))).is_err());
        assert!(parse("f", &format!("version = 1\n{}a = 1", "a.".repeat(100_000))).is_err());
    }
}
