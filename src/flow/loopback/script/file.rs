//! Reads a scenario file. Whatever is wrong with it is found here, and refused with its line.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Measure, Script, Source, Unit, end_name};
use crate::flow::Datagrams;
use crate::input::document::{self, DocumentError, Entry};
use crate::input::names::{fold, same};
use crate::input::units::{self, UnitError, refuse, show_seconds};
use crate::input::{TextError, text};
use crate::radio::mock::settings::{self, UserSettings};
use crate::radio::mock::{Replay, User};
use crate::recording::{self, Overrides, Recording};

/// A day, which takes hours to simulate.
const MAX_SECONDS: f64 = 86_400.0;
/// The most tables of one kind. Each user adds to the work for every buffer.
const MAX_TABLES: usize = 1000;
/// The most samples in all of a scenario's recordings. They take 2 GiB.
const MAX_REPLAYED_SAMPLES: usize = 1 << 28;
const DEFAULT_DATAGRAM_BYTES: usize = 1000;

const KEYS: [&str; 6] = ["duration", "primary", "restart", "send", "impairments", "expect"];
const USER_KEYS: [&str; 5] = ["hz", "hidden_from", "recording", "rate", "format"];
const IMPAIRMENT_KEYS: [&str; 12] = [
    "leak",
    "image",
    "echo",
    "echo_delay",
    "loss",
    "fading",
    "ripple",
    "gain_error",
    "droop",
    "hump",
    "noise",
    "drift",
];

#[derive(Debug, thiserror::Error)]
pub enum ScriptError {
    #[error(transparent)]
    Text(#[from] TextError),
    #[error(transparent)]
    Document(#[from] DocumentError),
    #[error(
        "{0}:1: a scenario needs a duration before its first [table], such as duration = \"30s\""
    )]
    NoDuration(String),
}

type Result<T, E = DocumentError> = std::result::Result<T, E>;

impl Script {
    /// Reads a file and its recordings. The entries that have one of `setting_keys` are left for the
    /// caller.
    pub fn read(path: &Path, setting_keys: &[&str]) -> Result<Self, ScriptError> {
        let name = path.display().to_string();
        let entries = document::parse(&name, &text::read(path, document::MAX_BYTES)?)?;
        check_keys(&entries, &[&KEYS, setting_keys].concat())?;
        let find = |key| entries.iter().find(|entry| entry.is(key));
        let duration = find("duration").ok_or(ScriptError::NoDuration(name))?;
        let mut script = Self {
            files: vec![path.into()],
            duration_seconds: duration.parse(|text| match units::seconds(text)? {
                seconds if seconds > 0.0 && seconds <= MAX_SECONDS => Ok(seconds),
                _ => refuse(format!(
                    "it must be above zero, and at most {}",
                    show_seconds(MAX_SECONDS)
                )),
            })?,
            ..Self::empty()
        };
        let tables = |key| match find(key).map_or(&[][..], Entry::items) {
            tables if tables.len() <= MAX_TABLES => Ok(tables),
            tables => Err(tables[MAX_TABLES].refuse(format!("the limit is {MAX_TABLES} of them"))),
        };
        let mut spare_samples = MAX_REPLAYED_SAMPLES;
        tables("primary")?.iter().try_for_each(|it| script.add_user(it, &mut spare_samples))?;
        tables("restart")?.iter().try_for_each(|it| script.add_restart(it))?;
        tables("send")?.iter().try_for_each(|it| script.add_source(it))?;
        find("impairments").map(|it| script.set_impairments(it)).transpose()?;
        find("expect").map(|it| script.set_expectations(it)).transpose()?;
        script.settings = entries;
        script.settings.retain(|entry| !KEYS.iter().any(|key| entry.is(key)));
        Ok(script)
    }

    /// A path in the file, which counts from the file's own folder.
    pub fn path(&self, text: &str) -> PathBuf {
        self.files[0].with_file_name("").join(text)
    }

    /// Refuses a time after the end.
    fn check_time(&self, seconds: f64) -> Result<f64, UnitError> {
        // The nanosecond allows for rounding in a sum of times.
        match seconds <= self.duration_seconds + 1e-9 {
            true => Ok(seconds),
            false => {
                refuse(format!("that is after the end, at {}", show_seconds(self.duration_seconds)))
            }
        }
    }

    fn time(&self, text: &str) -> Result<f64, UnitError> {
        self.check_time(units::seconds(text)?)
    }

    /// The span between a table's `from` and `until`.
    fn span(&self, table: &Entry) -> Result<Range<f64>> {
        let from_seconds = optional(table, "from", |text| self.time(text))?.unwrap_or(0.0);
        let until_seconds = optional(table, "until", |text| match self.time(text)? {
            seconds if seconds > from_seconds => Ok(seconds),
            _ => refuse("it must be later than `from`"),
        })?;
        Ok(from_seconds..until_seconds.unwrap_or(f64::INFINITY))
    }

    fn add_user(&mut self, table: &Entry, spare_samples: &mut usize) -> Result<()> {
        check_keys(table.table()?, &[&USER_KEYS[..], &UserSettings::KEYS].concat())?;
        self.span(table)?;
        let mut settings = UserSettings::default();
        for entry in table.table()? {
            entry.parse(|text| settings.set(&fold(entry.key()), text))?;
        }
        let user = match table.get("recording") {
            Some(path) => self.replayed_user(table, path, settings, spare_samples)?,
            None => {
                forbid(table, &["rate", "format"], "it is only for a `recording`")?;
                let hz = required(table, "hz", units::radio_hertz)?;
                settings.user(hz).map_err(|cause| table.refuse(cause))?
            }
        };
        self.users.push(User { hidden_from: optional(table, "hidden_from", site)?, ..user });
        Ok(())
    }

    fn replayed_user(
        &mut self,
        table: &Entry,
        entry: &Entry,
        mut settings: UserSettings,
        spare_samples: &mut usize,
    ) -> Result<User> {
        forbid(table, &["width", "on", "off"], "a `recording` has its own")?;
        let overrides = Overrides {
            rate_hz: optional(table, "rate", units::width_hertz)?,
            center_hz: optional(table, "hz", units::radio_hertz)?,
            datatype: optional(table, "format", str::parse)?,
        };
        let path = self.path(entry.text()?);
        let mut recording = Recording::open(&path, &overrides).map_err(|it| entry.refuse(it))?;
        let hz = match recording.description().centers_hz[..] {
            [0.0] => return Err(entry.refuse("its centre is not known, so it needs `hz`")),
            [hz] => hz,
            _ => return Err(entry.refuse("it was retuned, and a user has one centre")),
        };
        settings.width_hz = Some(recording.description().rate_hz);
        let every_seconds = settings.every_seconds.take();
        let user = settings.user(hz).map_err(|cause| table.refuse(cause))?;
        let during = user.during.start..user.during.end.min(self.duration_seconds);
        let replay =
            Replay::new(&mut recording, &user.primary, &during, every_seconds, spare_samples);
        let replay = Some(Arc::new(replay.map_err(|cause| entry.refuse(cause))?));
        self.warnings.extend(recording.take_warnings());
        self.files.extend(recording::paths_read(&path));
        Ok(User { replay, ..user })
    }

    fn add_restart(&mut self, table: &Entry) -> Result<()> {
        check_keys(table.table()?, &["end", "at", "off"])?;
        let (site, at) =
            (required(table, "end", site)?, required(table, "at", |it| self.time(it))?);
        let on = optional(table, "off", |text| self.check_time(at + units::seconds(text)?))?;
        let on = on.unwrap_or(at);
        if self
            .restarts
            .iter()
            .any(|(other, off)| *other == site && off.start <= on && at <= off.end)
        {
            return Err(table.refuse("that end has another restart at the same time"));
        }
        self.restarts.push((site, at..on));
        Ok(())
    }

    fn add_source(&mut self, table: &Entry) -> Result<()> {
        check_keys(table.table()?, &["end", "from", "until", "bytes", "rate", "size"])?;
        let size = optional(table, "size", |text| units::count(text, 1..=Datagrams::MAX_BYTES))?;
        self.sources.push(Source {
            site: optional(table, "end", site)?.unwrap_or(0),
            during: self.span(table)?,
            bytes: optional(table, "bytes", bytes)?.unwrap_or(u64::MAX),
            rate_hz: optional(table, "rate", units::width_hertz)?.unwrap_or(f64::INFINITY),
            datagram_bytes: size.unwrap_or(DEFAULT_DATAGRAM_BYTES) as u64,
        });
        Ok(())
    }

    fn set_impairments(&mut self, table: &Entry) -> Result<()> {
        check_keys(table.table()?, &IMPAIRMENT_KEYS)?;
        let it = &mut self.impairments;
        it.leak_db = optional(table, "leak", settings::relative_level)?;
        it.image_db = optional(table, "image", settings::relative_level)?;
        it.echo_db = optional(table, "echo", settings::relative_level)?;
        it.echo_seconds =
            optional(table, "echo_delay", settings::echo_delay)?.unwrap_or(it.echo_seconds);
        it.loss_seconds = optional(table, "loss", settings::loss_interval)?;
        it.fading_hz = optional(table, "fading", settings::doppler)?;
        it.ripple_db = optional(table, "ripple", settings::ripple)?;
        it.gain_db = optional(table, "gain_error", settings::level)?.unwrap_or(0.0);
        it.droop_db = optional(table, "droop", settings::level)?;
        it.hump_db = optional(table, "hump", settings::level)?;
        it.drift_db_per_hour = optional(table, "drift", settings::level)?.unwrap_or(0.0);
        if it.echo_db.is_none() {
            forbid(table, &["echo_delay"], "it needs `echo`")?;
        }
        for entry in table.get("noise").map_or(&[][..], Entry::items) {
            let step = entry.parse(|text| {
                let (seconds, db) = settings::noise_step(text)?;
                self.check_time(seconds).map(|seconds| (seconds, db))
            })?;
            self.noise_steps.push(step);
        }
        Ok(())
    }

    fn set_expectations(&mut self, table: &Entry) -> Result<()> {
        check_keys(table.table()?, &Measure::ALL.map(|measure| measure.key))?;
        if self.sources.is_empty() {
            forbid(table, &[Measure::DELIVERED.key, Measure::STALL.key], "there is no [[send]]")?;
        }
        for measure in Measure::ALL {
            let limit = optional(table, measure.key, |text| match measure.unit {
                Unit::Seconds => units::seconds(text),
                Unit::Count => units::count(text, 0..=1_000_000_000).map(|count| count as f64),
                Unit::Bytes => bytes(text).map(|bytes| bytes as f64),
            })?;
            self.expectations.extend(limit.map(|limit| (measure, limit)));
        }
        Ok(())
    }
}

fn check_keys(entries: &[Entry], known: &[&str]) -> Result<()> {
    let unknown = entries.iter().find(|entry| !known.iter().any(|key| entry.is(key)));
    unknown.map_or(Ok(()), |entry| Err(entry.unknown(known.iter().copied())))
}

fn forbid(table: &Entry, keys: &[&str], cause: &str) -> Result<()> {
    keys.iter().find_map(|key| table.get(key)).map_or(Ok(()), |entry| Err(entry.refuse(cause)))
}

fn optional<T, E: std::fmt::Display>(
    table: &Entry,
    key: &str,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>> {
    table.get(key).map(|entry| entry.parse(parse)).transpose()
}

fn required<T>(
    table: &Entry,
    key: &str,
    parse: impl FnOnce(&str) -> Result<T, UnitError>,
) -> Result<T> {
    optional(table, key, parse)?.ok_or_else(|| table.refuse(format!("it needs `{key}`")))
}

/// An end's site. Either of its names will do, so that a file can be run with peers too.
fn site(text: &str) -> Result<usize, UnitError> {
    let is_named = |&site: &usize| [false, true].iter().any(|&it| same(text, end_name(it, site)));
    (0..2)
        .find(is_named)
        .map_or_else(|| refuse("it must be sender, receiver, peer-a or peer-b"), Ok)
}

/// Unlike a limit on a disk, this may well be a small number with no unit.
fn bytes(text: &str) -> Result<u64, UnitError> {
    units::count(text, 0..=1_000_000).map(|count| count as u64).or_else(|_| units::bytes(text))
}
