//! Reads the `.TXT` file that a PortaPack writes beside each `.C8` or `.C16` capture. Its lines are
//! `KEY=VALUE`. People also write one by hand, to replay other recordings on a PortaPack.

use std::fs;
use std::path::{Path, PathBuf};

use crate::input::names::{quote, same};
use crate::input::text;
use crate::input::units::{self, UnitError};
use crate::recording::Overrides;
use crate::recording::file_name::ungrouped;
use crate::recording::header::Header;
use crate::recording::sigmf::has_extension;

/// A PortaPack writes about a hundred bytes.
const MAX_BYTES: u64 = 64 << 10;

/// Why the text gives no value for a key.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("has no line {0}=NUMBER")]
    NoLine(&'static str),
    #[error("has {} on line {line}: {cause}", quote(value))]
    BadValue { value: String, line: usize, cause: UnitError },
    #[error("has a second, different {key} on line {line}")]
    SecondValue { key: &'static str, line: usize },
}

pub(in crate::recording) fn is_capture(path: &Path) -> bool {
    has_extension(path, "c8") || has_extension(path, "c16")
}

/// The rate and the centre of the capture at `path`. No fault is an error here, because an override
/// or the capture's name may give the value instead.
pub(in crate::recording) fn read_metadata(path: &Path) -> Header {
    let expected = path.with_extension("TXT");
    let name = |path: &Path| quote(&path.file_name().unwrap_or_default().to_string_lossy());
    let Some(path) = find_in_any_case(&expected) else {
        let rate_fault = Some(format!("there is no {} beside it", name(&expected)));
        return Header { rate_fault, ..Header::default() };
    };
    let name = name(&path);
    // The keys and the values are ASCII, which is the same in most code pages.
    let text = text::read_bytes(&path, MAX_BYTES).and_then(|bytes| text::decode(&name, &bytes));
    let get = |key, parse| match &text {
        Ok((text, _)) => value_hz(text, key, parse).map_err(|fault| format!("{name} {fault}")),
        Err(error) => Err(error.to_string()),
    };
    let rate_hz = get("sample_rate", units::width_hertz as Parse);
    let center_hz = get("center_frequency", Overrides::parse_center);
    Header {
        rate_hz: rate_hz.as_ref().ok().copied(),
        centers_hz: Vec::from_iter(center_hz.as_ref().ok().copied()),
        rate_fault: rate_hz.err(),
        center_fault: center_hz.err(),
        ..Header::default()
    }
}

/// A PortaPack's card is FAT, which ignores case, so a copy of a file may have any.
fn find_in_any_case(path: &Path) -> Option<PathBuf> {
    if path.is_file() {
        return Some(path.into());
    }
    let name = path.file_name()?;
    let entries = fs::read_dir(Path::new(".").join(path.parent()?)).ok()?.map_while(Result::ok);
    let matches = entries.filter(|entry| entry.file_name().eq_ignore_ascii_case(name));
    matches.map(|entry| entry.path()).filter(|path| path.is_file()).min()
}

type Parse = fn(&str) -> Result<f64, UnitError>;

/// The value of `key`. `parse` reads one that is not simply digits, as a person may have typed it.
fn value_hz(text: &str, key: &'static str, parse: Parse) -> Result<f64, Fault> {
    let mut found_hz = None;
    for (line, setting) in (1..).zip(text.lines()) {
        let setting = setting.split_once('#').map_or(setting, |(setting, _comment)| setting);
        let Some((_, value)) = setting.split_once('=').filter(|(name, _)| same(name, key)) else {
            continue;
        };
        let value = value.trim().trim_matches('"');
        let parsed = if value.bytes().all(|byte| byte.is_ascii_digit()) {
            units::hertz(value)
        } else {
            parse(ungrouped(value).as_deref().unwrap_or(value))
        };
        let hz = parsed.map_err(|cause| Fault::BadValue { value: value.into(), line, cause })?;
        if found_hz.replace(hz).is_some_and(|earlier_hz| earlier_hz != hz) {
            return Err(Fault::SecondValue { key, line });
        }
    }
    found_hz.ok_or(Fault::NoLine(key))
}
