//! Parses the sample rate, the centre frequency, the datatype and the date from a file's name,
//! whether a program or a person chose it.

mod figures;
mod locale;
mod patterns;
mod plain;
mod start;

use std::path::Path;

use figures::Role;
use jiff::Timestamp;
pub(super) use locale::whole_number;

use super::datatype::{Datatype, Scalar};

/// The highest rate of the AD9361, and so of most fast SDRs. A higher figure is a centre.
const MAX_LIKELY_RATE_HZ: f64 = 61.44e6;
/// The highest rate of an RTL-SDR. Few recordings are centred lower.
const MAX_UNLIKELY_CENTER_HZ: f64 = 3.2e6;

/// The extensions of SatDump and PortaPack. They are not names for `--format` or SigMF, where one
/// without a `c` would suggest real-valued samples.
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

/// What a name says of its recording.
#[derive(Default)]
pub(super) struct FileNameHints {
    pub datatype: Option<Datatype>,
    pub rates: Candidates,
    pub centers: Candidates,
    pub date: Option<Timestamp>,
}

/// The distinct values that a name may give for one quantity.
#[derive(Default)]
pub(super) struct Candidates {
    /// Those written as in `433.92M`, which can be read in only one way.
    pub plain_hz: Vec<f64>,
    /// Those written in any other form.
    pub other_hz: Vec<f64>,
}

impl Candidates {
    pub fn without(&self, excluded_hz: f64) -> Self {
        let keep = |all: &[f64]| all.iter().copied().filter(|&hz| hz != excluded_hz).collect();
        Self { plain_hz: keep(&self.plain_hz), other_hz: keep(&self.other_hz) }
    }

    fn plain(plain_hz: Vec<f64>) -> Self {
        Self { plain_hz, other_hz: Vec::new() }
    }

    fn add(&mut self, hz: f64) {
        if !self.plain_hz.contains(&hz) && !self.other_hz.contains(&hz) {
            self.other_hz.push(hz);
        }
    }

    fn highest_hz(&self) -> Option<f64> {
        self.plain_hz.iter().chain(&self.other_hz).copied().reduce(f64::max)
    }
}

impl FileNameHints {
    pub fn from_path(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let (datatype, date) = (extension_datatype(&name), start::find(&name));
        let or_floats = datatype.or(Some(Datatype::little_endian(Scalar::F32)));
        if let Some((center_hz, rate_hz)) = patterns::gqrx(&name) {
            let [rates, centers] = [rate_hz, center_hz].map(|hz| Candidates::plain(vec![hz]));
            return Self { datatype: or_floats, rates, centers, date };
        }
        let restored = plain::restore_decimal_points(&name);
        let mut hints = Self {
            datatype,
            rates: Candidates::plain(plain::quantities(&restored, &plain::RATE_UNITS)),
            centers: Candidates::plain(plain::quantities(&restored, &plain::CENTER_UNITS)),
            date,
        };
        patterns::kiwisdr_center_hz(&name).into_iter().for_each(|hz| hints.centers.add(hz));
        match patterns::sigdigger(&name).or_else(|| patterns::osmocom_fft(&name)) {
            Some((center_hz, rate_hz)) => {
                hints.datatype = or_floats;
                hints.centers.add(center_hz);
                hints.rates.add(rate_hz);
            }
            None if has_date_before_field(&name) => hints.add_figures(&name),
            None => hints.add_figures(&restored),
        }
        hints
    }

    fn add_figures(&mut self, name: &str) {
        let mut undecided_hz = Vec::new();
        for figure in figures::find(name) {
            let candidates = match figure.role {
                Role::Center => &mut self.centers,
                Role::Rate => &mut self.rates,
                Role::Either => {
                    undecided_hz.extend(figure.readings_hz);
                    continue;
                }
            };
            candidates.plain_hz.retain(|&hz| Some(hz) != figure.fragment_hz);
            figure.readings_hz.into_iter().for_each(|hz| candidates.add(hz));
        }
        // The highest comes first, because a centre helps to tell which figure is the rate.
        undecided_hz.sort_by(|one, other| other.total_cmp(one));
        let lacks_rate = self.rates.highest_hz().is_none();
        for hz in undecided_hz {
            let is_below_center = self.centers.highest_hz().is_some_and(|center| hz < center);
            let max_hz = if is_below_center { MAX_LIKELY_RATE_HZ } else { MAX_UNLIKELY_CENTER_HZ };
            if lacks_rate && hz <= max_hz { self.rates.add(hz) } else { self.centers.add(hz) }
        }
    }
}

/// Whether `name` has the likes of `03-14_433`, where the `_` is unlikely to be a decimal point.
fn has_date_before_field(name: &str) -> bool {
    let shape = name.replace(|c: char| c.is_ascii_digit(), "0");
    shape.contains("-00-00_0")
}

fn extension_datatype(name: &str) -> Option<Datatype> {
    let (stem, extension) = name.rsplit_once('.')?;
    match EXTENSIONS.iter().find(|(known, _)| *known == extension) {
        Some(_) if REAL_VALUED_MARKS.iter().any(|mark| stem.ends_with(mark)) => None,
        Some(&(_, scalar)) => Some(Datatype::little_endian(scalar)),
        None => extension.parse().ok(),
    }
}
