//! Reads the sample rate, the centre frequency, the datatype and the date from a file's name.

mod figures;
mod start;

use std::path::Path;
use std::sync::LazyLock;

pub(super) use figures::ungrouped;
use figures::{Figure, Role};
use jiff::Timestamp;
use regex_lite::Regex;

use super::datatype::{Datatype, Scalar};
use crate::input::units::{self, show_hertz};

/// The names that programs write, in lower case, and the type of their samples if they have only
/// one. rtl_433, SatDump and SDR++ need no pattern, because they write [`figures`] with units.
const PROGRAMS: [(&str, Option<Scalar>); 6] = [
    // Gqrx: gqrx_20240101_120000_433920000_2400000_fc.raw
    (r"gqrx_[^_]*_[^_]*_(?<center>\d+)_(?<rate>\d+)_fc", Some(Scalar::F32)),
    // SigDigger: sigdigger_20250304_102030Z_2400000_433920000_float32_iq.raw
    (r"sigdigger_(.*_)?(?<rate>\d+)_(?<center>-?\d+)_float32_iq", Some(Scalar::F32)),
    // osmocom_fft, whose user may reorder the fields: name-f4.339200e+08-s2.400000e+06-t….cfile
    (r"f(?<center>\d[.,\d]*e\+?\d+)[-_ ](.*[-_ ])?s(?<rate>\d[.,\d]*e\+?\d+)", Some(Scalar::F32)),
    (r"s(?<rate>\d[.,\d]*e\+?\d+)[-_ ](.*[-_ ])?f(?<center>\d[.,\d]*e\+?\d+)", Some(Scalar::F32)),
    // Universal Radio Hacker, with _ for the point: HackRF-20240101_120000-433_92MHz-2_4MSps.cs8
    // Two digits before the centre would be the month of a date, as in 03-14_433MHz.
    (r"(\D\d?|\d{3})-(?<center>\d{1,3}(_\d+)?[kmg])hz-(?<rate>\d{1,3}(_\d+)?[km])sps", None),
    // KiwiSDR: 20250304T102030Z_77500_station_iq.wav
    (r"\dt\d{6}z_(?<center>\d+)_(.*_)?iq\.wav$", None),
];

/// The extensions of SatDump and PortaPack. They are not names of a [`Datatype`], where one without
/// a `c` would suggest real-valued samples.
const EXTENSIONS: [(&str, Scalar); 7] = [
    ("u8", Scalar::U8),
    ("s8", Scalar::I8),
    ("c8", Scalar::I8),
    ("s16", Scalar::I16),
    ("c16", Scalar::I16),
    ("s32", Scalar::I32),
    ("f32", Scalar::F32),
];
/// rtl_433 puts one of these before the same extensions when its samples are not I/Q.
const REAL_VALUED_MARKS: [&str; 5] = [".am", ".fm", ".i", ".q", ".logic"];

/// The highest rate of the AD9361, and so of most fast SDRs. A higher figure is a centre.
const MAX_LIKELY_RATE_HZ: f64 = 61.44e6;
/// The highest rate of an RTL-SDR. Few recordings are centred lower.
const MAX_UNLIKELY_CENTER_HZ: f64 = 3.2e6;

/// What a name says of its recording.
#[derive(Default)]
pub(super) struct FileNameHints {
    pub datatype: Option<Datatype>,
    pub rates: Candidates,
    pub centers: Candidates,
    pub date: Option<Timestamp>,
}

/// What a name gives for one quantity.
#[derive(Default)]
pub(super) struct Candidates {
    /// The distinct values.
    pub values_hz: Vec<f64>,
    /// Why a figure in the name has no certain value.
    pub doubt: Option<String>,
}

impl Candidates {
    fn add(&mut self, figure: &Figure) {
        match figure.readings_hz[..] {
            [hz] if self.values_hz.contains(&hz) => {}
            [hz] => self.values_hz.push(hz),
            [first, second, ..] => self.doubt = Some(ambiguity(first, second)),
            [] => self.doubt = Some(format!("{:?} in its name is no plain number", figure.text)),
        }
    }
}

pub(super) fn ambiguity(first_hz: f64, second_hz: f64) -> String {
    format!("by its name it could be {} or {}", show_hertz(first_hz), show_hertz(second_hz))
}

impl FileNameHints {
    pub fn from_path(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut hints = Self::from_program(&name).unwrap_or_else(|| Self::from_figures(&name));
        hints.datatype = extension_datatype(&name).or(hints.datatype);
        hints.date = start::find(&name);
        hints
    }

    fn from_program(name: &str) -> Option<Self> {
        static PATTERNS: LazyLock<[(Regex, Option<Scalar>); 6]> =
            LazyLock::new(|| PROGRAMS.map(|(pattern, it)| (Regex::new(pattern).unwrap(), it)));
        let (fields, scalar) =
            PATTERNS.iter().find_map(|(regex, scalar)| Some((regex.captures(name)?, scalar)))?;
        let [rates, centers] = ["rate", "center"].map(|field| {
            let number = fields.name(field).map(|it| it.as_str().replace([',', '_'], "."));
            let hz = number.and_then(|number| units::hertz(&number).ok());
            Candidates { values_hz: Vec::from_iter(hz), doubt: None }
        });
        Some(Self { datatype: scalar.map(Datatype::little_endian), rates, centers, date: None })
    }

    fn from_figures(name: &str) -> Self {
        let (mut hints, mut undecided) = (Self::default(), Vec::new());
        for figure in figures::find(name) {
            match figure.role {
                Role::Center => hints.centers.add(&figure),
                Role::Rate => hints.rates.add(&figure),
                Role::Either => undecided.push(figure),
            }
        }
        // The highest comes first, because a centre helps to tell which figure is the rate.
        let value_hz = |figure: &Figure| figure.readings_hz.first().copied().unwrap_or_default();
        undecided.sort_by(|one, other| value_hz(other).total_cmp(&value_hz(one)));
        let lacks_rate = hints.rates.values_hz.is_empty();
        for figure in &undecided {
            let hz = value_hz(figure);
            let is_below_center = hints.centers.values_hz.iter().any(|&center| hz < center);
            let max_hz = if is_below_center { MAX_LIKELY_RATE_HZ } else { MAX_UNLIKELY_CENTER_HZ };
            match lacks_rate && hz <= max_hz {
                true => hints.rates.add(figure),
                false => hints.centers.add(figure),
            }
        }
        hints
    }
}

fn extension_datatype(name: &str) -> Option<Datatype> {
    let (stem, extension) = name.rsplit_once('.')?;
    match EXTENSIONS.iter().find(|(known, _)| *known == extension) {
        Some(_) if REAL_VALUED_MARKS.iter().any(|mark| stem.ends_with(mark)) => None,
        Some(&(_, scalar)) => Some(Datatype::little_endian(scalar)),
        None => extension.parse().ok(),
    }
}
