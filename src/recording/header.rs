//! What a recording's header or metadata states, and how that is combined with the user's overrides
//! and the file's name into a [`Description`].

use std::convert::identity;
use std::fmt::Display;
use std::ops::RangeInclusive;

use jiff::{SignedDuration, Timestamp};

use super::error::{ReadErrorKind, invalid};
use super::file_name::{Candidates, FileNameHints};
use super::{Datatype, Description, Overrides};
use crate::input::ChannelPlan;
use crate::input::units::{show_hertz, show_rate};

// These are plausibility limits. They catch damaged headers, and rates given without a unit.
pub(super) const VALID_RATES_HZ: RangeInclusive<f64> = 100.0..=1e10;
pub(super) const VALID_CENTERS_HZ: RangeInclusive<f64> = -1e12..=1e12;

/// A SigMF capture segment: consecutive samples from one tuning.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Capture {
    pub first_sample: u64,
    /// Bytes that lie before its first sample and are not samples.
    pub header_bytes: u64,
    pub center_hz: Option<f64>,
    pub channel_hz: Option<f64>,
    /// The time of its first sample. Without it, a sample's time is its index over the rate.
    pub start_seconds: Option<f64>,
    /// Whether it only corrects the time, so that no samples are missing before it.
    pub continues: bool,
}

impl Capture {
    pub fn seconds_at(&self, sample: u64, rate_hz: f64) -> f64 {
        match self.start_seconds {
            Some(start) => start + sample.saturating_sub(self.first_sample) as f64 / rate_hz,
            None => sample as f64 / rate_hz,
        }
    }
}

/// A recording's captures in order, each read from the metadata when it is needed.
pub(super) type Captures = Box<dyn Iterator<Item = Result<Capture, ReadErrorKind>> + Send>;

/// The contents of a file's header or of its metadata. A raw file has the default value.
#[derive(Default)]
pub(super) struct Header {
    pub datatype: Option<Datatype>,
    pub rate_hz: Option<f64>,
    pub centers_hz: Vec<f64>,
    pub channels: Option<ChannelPlan>,
    pub captures: Option<Captures>,
    pub last_capture: Capture,
    pub follows_channel: bool,
    /// When the first sample of `dated_capture` was taken.
    pub date: Option<Timestamp>,
    pub dated_capture: Capture,
    /// The sum of the captures' header bytes.
    pub header_bytes: u64,
    /// How many bytes of samples and capture headers there should be.
    pub data_bytes: Option<u64>,
    /// Why it lacks a rate that it should have. This is told only if nothing else gives the rate.
    pub rate_fault: Option<String>,
    /// The same for the centre.
    pub center_fault: Option<String>,
    pub warning: Option<String>,
}

impl Header {
    /// A header that gives the datatype and the rate. Programs write zero for an unknown rate.
    pub fn new(datatype: Datatype, rate_hz: f64) -> Self {
        let rate_hz = Some(rate_hz).filter(|&hz| hz != 0.0);
        Self { datatype: Some(datatype), rate_hz, ..Self::default() }
    }

    /// Takes each value from the overrides, the header or the file's name, in that order.
    /// `stored_bytes` is how much of the file is left after the header.
    pub fn describe(
        &self,
        name: &str,
        hints: &FileNameHints,
        overrides: &Overrides,
        stored_bytes: Option<u64>,
        warnings: &mut Vec<String>,
    ) -> Result<Description, ReadErrorKind> {
        warnings.extend(self.warning.clone());
        let datatype =
            apply_override("format", overrides.datatype, self.datatype, identity, warnings);
        let rate_hz = apply_override("rate", overrides.rate_hz, self.rate_hz, show_hertz, warnings);
        let rate_hz = or_from_name(rate_hz, &hints.rates, "rate", "--rate", warnings)?;
        let (datatype, rate_hz) = match (datatype.or(hints.datatype), rate_hz) {
            (Some(datatype), Some(rate_hz)) => (datatype, rate_hz),
            (datatype, rate_hz) => {
                let message = missing_flags_message(datatype.is_none(), rate_hz.is_none());
                return invalid(after_fault(self.rate_fault.as_deref(), &message));
            }
        };
        if !VALID_RATES_HZ.contains(&rate_hz) {
            return invalid(format!(
                "a rate of {rate_hz:?} samples a second is outside 100 to 10G; \
                 give it with a unit, as in --rate 2.4M"
            ));
        }
        let centers_hz = self.resolve_centers_hz(hints, overrides, rate_hz, warnings)?;
        if let Some(hz) = centers_hz.iter().find(|hz| !VALID_CENTERS_HZ.contains(hz)) {
            return invalid(format!("a centre of {hz:?} Hz is beyond 1000 GHz"));
        }
        let end_seconds = stored_bytes.map(|bytes| {
            let bytes = bytes.min(self.data_bytes.unwrap_or(u64::MAX));
            let samples = bytes.saturating_sub(self.header_bytes) / datatype.sample_bytes() as u64;
            self.last_capture.seconds_at(samples, rate_hz)
        });
        // If the centre was overridden, the recorded channel plan no longer matches the samples.
        let channels = self.channels.clone().filter(|_| centers_hz == self.centers_hz);
        let guesses = [
            overrides.datatype.or(self.datatype).is_none().then(|| format!("format {datatype}")),
            overrides
                .rate_hz
                .or(self.rate_hz)
                .is_none()
                .then(|| format!("rate {}", show_rate(rate_hz))),
            (overrides.center_hz.is_none() && self.centers_hz.is_empty() && centers_hz != [0.0])
                .then(|| format!("centre {}", show_hertz(centers_hz[0]))),
        ];
        let guesses = Vec::from_iter(guesses.into_iter().flatten()).join(", ");
        Ok(Description {
            name: name.into(),
            datatype,
            rate_hz,
            centers_hz,
            end_seconds,
            channels,
            follows_channel: self.follows_channel,
            epoch: self.epoch(rate_hz).or(hints.date),
            guessed: (!guesses.is_empty())
                .then(|| format!("{name}: taken from its name: {guesses}")),
        })
    }

    fn epoch(&self, rate_hz: f64) -> Option<Timestamp> {
        let seconds = self.dated_capture.seconds_at(self.dated_capture.first_sample, rate_hz);
        self.date?.checked_sub(SignedDuration::try_from_secs_f64(seconds).ok()?).ok()
    }

    fn resolve_centers_hz(
        &self,
        hints: &FileNameHints,
        overrides: &Overrides,
        rate_hz: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>, ReadErrorKind> {
        match (self.centers_hz.len(), overrides.center_hz) {
            (0 | 1, _) => {}
            (_, None) => return Ok(self.centers_hz.clone()),
            (count, Some(_)) => {
                return invalid(format!("it has {count} centres of its own; leave out --center"));
            }
        }
        let stated_hz = self.centers_hz.first().copied();
        let center_hz =
            apply_override("centre", overrides.center_hz, stated_hz, show_hertz, warnings);
        // In `capture_915M_2M.cs8`, read at 2 MS/s, the second figure is the rate.
        let named = hints.centers.without(rate_hz);
        let fault = match (center_hz, &named.plain_hz[..], &named.other_hz[..]) {
            (None, [], []) => self.center_fault.clone(),
            // Unlike the rate, the centre can be done without.
            (None, [], &[first, second, ..]) => Some(ambiguity("centre", first, second)),
            _ => {
                let center_hz = or_from_name(center_hz, &named, "centre", "--center", warnings)?;
                return Ok(Vec::from_iter(center_hz));
            }
        };
        let message = "no centre is known, so frequencies are offsets; --center gives it";
        warnings.push(after_fault(fault.as_deref(), message));
        Ok(vec![0.0])
    }
}

/// Chooses the user's value over the header's, with a warning if the two differ.
fn apply_override<T: Copy + PartialEq, S: Display>(
    quantity: &str,
    given: Option<T>,
    stated: Option<T>,
    show: impl Fn(T) -> S,
    warnings: &mut Vec<String>,
) -> Option<T> {
    if let Some((given, stated)) = given.zip(stated).filter(|(given, stated)| given != stated) {
        let (given, stated) = (show(given), show(stated));
        warnings.push(format!("it says that its {quantity} is {stated}, but is read as {given}"));
    }
    given.or(stated)
}

/// Falls back on the value in the file's name. Several candidates of the same rank are an error. A
/// plain one outranks the others, with a warning.
fn or_from_name(
    known: Option<f64>,
    named: &Candidates,
    quantity: &str,
    flag: &str,
    warnings: &mut Vec<String>,
) -> Result<Option<f64>, ReadErrorKind> {
    if known.is_some() {
        return Ok(known);
    }
    match (&named.plain_hz[..], &named.other_hz[..]) {
        (&[first, second, ..], _) | ([], &[first, second, ..]) => {
            invalid(format!("{}; give it with {flag}", ambiguity(quantity, first, second)))
        }
        (&[plain], &[other, ..]) => {
            let doubt = ambiguity(quantity, plain, other);
            warnings.push(format!("{doubt}; it is read as the first, unless you give {flag}"));
            Ok(Some(plain))
        }
        (&[hz], []) | ([], &[hz]) => Ok(Some(hz)),
        ([], []) => Ok(None),
    }
}

fn ambiguity(quantity: &str, first_hz: f64, second_hz: f64) -> String {
    let [first, second] = [first_hz, second_hz].map(show_hertz);
    format!("by its name the {quantity} could be {first} or {second}")
}

fn after_fault(fault: Option<&str>, message: &str) -> String {
    fault.map_or(message.into(), |fault| format!("{fault}; {message}"))
}

/// Names the flags that would supply what is missing.
fn missing_flags_message(lacks_datatype: bool, lacks_rate: bool) -> String {
    let causes = [
        (lacks_datatype, "its sample format is unknown: give --format cu8, cs8, cs16 or cf32"),
        (lacks_rate, "its sample rate is unknown: give --rate, as in --rate 2.4M"),
    ];
    Vec::from_iter(causes.iter().filter(|(lacks, _)| *lacks).map(|(_, cause)| *cause)).join("; ")
}
