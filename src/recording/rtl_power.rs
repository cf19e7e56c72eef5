//! Writes power spectra as CSV, in the layout of rtl_power.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ZonedDateTime};

use crate::dsp::sensing::{Spectra, decibels};
use crate::input::{ChannelPlan, Frequency};

/// Writes a monitor's [`Spectra`] as rtl_power does, with a row for each tuning of each sweep:
/// `date, time, low Hz, high Hz, step Hz, samples, dB, dB, ...`.
///
/// Each tuning is averaged until the interval is over and the sweep is back at its lowest tuning.
/// Only whole sweeps are written, because readers of the format expect each to have the same rows.
#[derive(Debug)]
pub struct RtlPowerWriter<W> {
    out: W,
    interval_seconds: f64,
    started: ZonedDateTime,
    /// The whole second at which this sweep began.
    sweep_seconds: f64,
    last_center_hz: f64,
    /// By rising centre.
    tunings: Vec<Average>,
    /// The most tunings that a written sweep has had.
    sweep_tunings: usize,
    /// The channels that the first sweep has yet to reach.
    awaited_channels: BTreeSet<Frequency>,
}

/// The running average of one tuning.
#[derive(Debug)]
struct Average {
    /// The latest, without its rows.
    layout: Spectra,
    energy: Vec<f64>,
    seconds: f64,
}

impl<W: Write> RtlPowerWriter<W> {
    /// A writer that averages over `interval`. Its dates count from now, in whole seconds.
    pub fn new(out: W, interval: Duration) -> Self {
        Self {
            out,
            interval_seconds: interval.as_secs_f64(),
            started: ZonedDateTime::now(),
            sweep_seconds: 0.0,
            last_center_hz: f64::NEG_INFINITY,
            tunings: Vec::new(),
            sweep_tunings: 0,
            awaited_channels: BTreeSet::new(),
        }
    }

    /// Makes its dates count from `start`, such as when a recording began.
    pub fn with_start(self, start: SystemTime) -> Self {
        let seconds = start.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
        let start = Timestamp::from_second(seconds as i64).unwrap_or_default();
        Self { started: start.to_zoned_datetime(TimeZone::system()), ..self }
    }

    /// Names the channels of the sweep, so that the first sweep is known to be whole or not.
    pub fn with_channels(self, plan: &ChannelPlan) -> Self {
        let channels = plan.centers_hz().iter().map(|&hz| Frequency::from_hz(hz));
        Self { awaited_channels: channels.collect(), ..self }
    }

    /// Whether it holds part of a sweep, which [`RtlPowerWriter::flush`] would not write.
    pub fn has_partial_sweep(&self) -> bool {
        !self.tunings.is_empty()
            && (self.tunings.len() < self.sweep_tunings || !self.awaited_channels.is_empty())
    }

    /// Adds spectra to the averages, and writes each sweep that they complete.
    pub fn add(&mut self, spectra: &Spectra) -> io::Result<()> {
        let last_center_hz = std::mem::replace(&mut self.last_center_hz, spectra.center_hz);
        let mut has_wrapped = spectra.center_hz < last_center_hz;
        if has_wrapped {
            self.awaited_channels.clear();
        }
        for row in &spectra.rows {
            let is_over = row.seconds.start >= self.sweep_seconds + self.interval_seconds;
            if is_over && (has_wrapped || !spectra.is_swept) && !self.has_partial_sweep() {
                self.flush()?;
                self.sweep_seconds = row.seconds.start.floor();
            }
            has_wrapped = false;
            let tuning = self.tuning(spectra);
            let seconds = row.seconds.end - row.seconds.start;
            tuning.seconds += seconds;
            tuning
                .energy
                .iter_mut()
                .zip(&row.power)
                .for_each(|(sum, &power)| *sum += f64::from(power) * seconds);
        }
        for channel in &spectra.channels {
            self.awaited_channels.remove(&Frequency::from_hz(channel.channel_hz));
        }
        Ok(())
    }

    fn tuning(&mut self, spectra: &Spectra) -> &mut Average {
        let found = self
            .tunings
            .binary_search_by(|tuning| tuning.layout.center_hz.total_cmp(&spectra.center_hz));
        let index = found.unwrap_or_else(|index| {
            let layout = Spectra {
                rows: Vec::new(),
                channels: Vec::new(),
                floor: spectra.floor.clone(),
                ..*spectra
            };
            self.tunings.insert(
                index,
                Average { layout, energy: vec![0.0; spectra.floor.len()], seconds: 0.0 },
            );
            index
        });
        &mut self.tunings[index]
    }

    /// Writes the last sweep if it is whole, a row for each tuning. Call it at the end of the run.
    pub fn flush(&mut self) -> io::Result<()> {
        if self.has_partial_sweep() {
            return self.out.flush();
        }
        self.sweep_tunings = self.sweep_tunings.max(self.tunings.len());
        let stamp =
            self.started.saturating_add(SignedDuration::from_secs(self.sweep_seconds as i64));
        let (mut text, mut covered_hz) = (String::new(), f64::NEG_INFINITY);
        let is_swept = self.tunings.len() > 1;
        for Average { mut layout, energy, seconds } in self.tunings.drain(..) {
            layout.is_swept |= is_swept;
            let mut bins = layout.shown_bins();
            // Where tunings overlap, the lower one has the row.
            let Some(first) = bins.find(|&bin| layout.bin_hz(bin as f64) >= covered_hz) else {
                continue;
            };
            let [low_hz, high_hz] = [first, bins.end].map(|bin| layout.bin_hz(bin as f64));
            covered_hz = high_hz;
            let (step_hz, samples) =
                (layout.rate_hz / energy.len() as f64, seconds * layout.rate_hz);
            let (low_hz, high_hz) = (low_hz.round() as i64, high_hz.round() as i64);
            let _ = write!(
                text,
                "{}, {low_hz}, {high_hz}, {step_hz:.2}, {samples:.0}",
                stamp.strftime("%Y-%m-%d, %H:%M:%S")
            );
            for energy in &energy[first..bins.end] {
                let _ = write!(text, ", {:.2}", decibels(energy / seconds.max(f64::MIN_POSITIVE)));
            }
            text.push('\n');
        }
        self.out.write_all(text.as_bytes())?;
        self.out.flush()
    }
}
