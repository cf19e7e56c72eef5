//! What a recording's header or metadata states, and how that is combined with the user's overrides
//! and the file's name into a [`Description`].

use std::convert::identity;
use std::fmt::Display;
use std::ops::RangeInclusive;

use jiff::{SignedDuration, Timestamp};

use super::error::{ReadErrorKind, ReadWarning, invalid};
use super::file_name::{FileNameHints, ambiguity};
use super::timeline::{Capture, Captures, Timeline};
use super::{Datatype, Description, Overrides};
use crate::input::ChannelPlan;
use crate::input::units::{show_hertz, show_rate};

// These are plausibility limits. They catch damaged headers, and rates given without a unit.
pub(super) const VALID_RATES_HZ: RangeInclusive<f64> = 100.0..=1e10;
pub(super) const VALID_CENTERS_HZ: RangeInclusive<f64> = -1e12..=1e12;

/// The contents of a file's header or of its metadata. A raw file has the default value.
#[derive(Default)]
pub(super) struct Header {
    pub datatype: Option<Datatype>,
    pub rate_hz: Option<f64>,
    pub centers_hz: Vec<f64>,
    pub channels: Option<ChannelPlan>,
    pub captures: Option<Box<dyn Captures>>,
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
    pub warnings: Vec<ReadWarning>,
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
        &mut self,
        name: &str,
        hints: &FileNameHints,
        overrides: &Overrides,
        stored_bytes: Option<u64>,
        warnings: &mut Vec<ReadWarning>,
    ) -> Result<Description, ReadErrorKind> {
        warnings.append(&mut self.warnings);
        let stated_datatype =
            apply_override("format", overrides.datatype, self.datatype, identity, warnings);
        let stated_rate_hz =
            apply_override("rate", overrides.rate_hz, self.rate_hz, show_hertz, warnings);
        let rate_hz = match (stated_rate_hz, &hints.rates.values_hz[..], &hints.rates.doubt) {
            (Some(hz), ..) | (None, &[hz], None) => Ok(hz),
            (None, &[first, second, ..], _) => Err(Some(ambiguity(first, second))),
            (None, _, doubt) => Err(doubt.clone().or(self.rate_fault.clone())),
        };
        let (datatype, rate_hz) = match (stated_datatype.or(hints.datatype), rate_hz) {
            (Some(datatype), Ok(hz)) if VALID_RATES_HZ.contains(&hz) => (datatype, hz),
            (Some(_), Ok(hz)) => return Err(ReadErrorKind::ImplausibleRate(hz)),
            (Some(_), Err(cause)) => return Err(ReadErrorKind::NoRate(cause)),
            (None, Ok(_)) => return Err(ReadErrorKind::NoFormat),
            (None, Err(cause)) => return Err(ReadErrorKind::NoFormatOrRate(cause)),
        };
        let centers_hz = self.resolve_centers_hz(hints, overrides, rate_hz, warnings)?;
        if let Some(hz) = centers_hz.iter().find(|hz| !VALID_CENTERS_HZ.contains(hz)) {
            return invalid(format!("a centre of {hz:?} Hz is beyond 1000 GHz"));
        }
        let samples = stored_bytes.map(|bytes| {
            let bytes = bytes.min(self.data_bytes.unwrap_or(u64::MAX));
            bytes.saturating_sub(self.header_bytes) / datatype.sample_bytes() as u64
        });
        if self.last_capture.start_seconds.is_none() {
            self.time_captures(rate_hz, samples.unwrap_or(u64::MAX), warnings)?;
        }
        let end_seconds = samples.map(|samples| self.last_capture.seconds_at(samples, rate_hz));
        // If the centre was overridden, the recorded channel plan no longer matches the samples.
        let channels = self.channels.clone().filter(|_| centers_hz == self.centers_hz);
        let guesses = [
            stated_datatype.is_none().then(|| format!("format {datatype}")),
            stated_rate_hz.is_none().then(|| format!("rate {}", show_rate(rate_hz))),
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
            is_live: false,
        })
    }

    /// Finds the times of the dated capture, and of the last that holds any of the `samples`. They
    /// depend on the rate, and on every gap before them.
    fn time_captures(
        &mut self,
        rate_hz: f64,
        samples: u64,
        warnings: &mut Vec<ReadWarning>,
    ) -> Result<(), ReadErrorKind> {
        let Some(captures) = &mut self.captures else { return Ok(()) };
        let (mut timeline, mut dated) = (Timeline::new(rate_hz), None);
        for capture in &mut *captures {
            let capture = timeline.place(capture?)?;
            dated = dated.or(capture.date.and(Some(capture)));
            if capture.first_sample < samples {
                self.last_capture = capture;
            }
        }
        self.dated_capture = dated.unwrap_or_default();
        warnings.extend(timeline.first_overlap_seconds.map(ReadWarning::DateGoesBack));
        Ok(captures.rewind()?)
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
        warnings: &mut Vec<ReadWarning>,
    ) -> Result<Vec<f64>, ReadErrorKind> {
        match (self.centers_hz.len(), overrides.center_hz) {
            (0 | 1, _) => {}
            (_, None) => return Ok(self.centers_hz.clone()),
            (count, Some(_)) => return Err(ReadErrorKind::SeveralCenters(count)),
        }
        let stated_hz = self.centers_hz.first().copied();
        let center_hz =
            apply_override("centre", overrides.center_hz, stated_hz, show_hertz, warnings);
        // In `capture_915M_2M.cs8`, read at 2 MS/s, the second figure is the rate.
        let mut named_hz = hints.centers.values_hz.clone();
        named_hz.retain(|&hz| hz != rate_hz);
        match (center_hz, &named_hz[..], &hints.centers.doubt) {
            (Some(hz), ..) | (None, &[hz], None) => Ok(vec![hz]),
            (None, &[first, second, ..], _) => {
                Err(ReadErrorKind::AmbiguousCenter(ambiguity(first, second)))
            }
            // Unlike the rate, the centre can be done without.
            (None, _, doubt) => {
                warnings.push(ReadWarning::NoCenter(doubt.clone().or(self.center_fault.clone())));
                Ok(vec![0.0])
            }
        }
    }
}

/// Chooses the user's value over the header's, with a warning if the two differ.
fn apply_override<T: Copy + PartialEq, S: Display>(
    quantity: &'static str,
    given: Option<T>,
    stated: Option<T>,
    show: impl Fn(T) -> S,
    warnings: &mut Vec<ReadWarning>,
) -> Option<T> {
    if let Some((given, stated)) = given.zip(stated).filter(|(given, stated)| given != stated) {
        let (given, stated) = (show(given).to_string(), show(stated).to_string());
        warnings.push(ReadWarning::Overridden { quantity, stated, given });
    }
    given.or(stated)
}
