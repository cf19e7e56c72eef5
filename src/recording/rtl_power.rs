//! Writes power spectra as CSV, in the layout of rtl_power.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::ops::Range;
use std::time::{Duration, SystemTime};

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ZonedDateTime};

use crate::dsp::sensing::{Spectra, decibels};
use crate::input::{ChannelPlan, Frequency};

/// A gap in the samples that is this long ends the average. No retune takes as long.
const MIN_GAP_SECONDS: f64 = 1.0;

/// Writes a monitor's [`Spectra`] as rtl_power does, with rows of one length that do not overlap:
/// `date, time, low Hz, high Hz, step Hz, samples, dB, dB, ...`.
///
/// Each tuning is averaged until the interval is over and the sweep is back at its lowest tuning.
/// Only whole sweeps are written, because readers of the format expect each to have the same rows.
#[derive(Debug)]
pub struct RtlPowerWriter<W> {
    out: W,
    interval_seconds: f64,
    started: ZonedDateTime,
    /// When this sweep began. Unless samples are missing, it moves on by whole seconds.
    sweep_seconds: f64,
    last_end_seconds: f64,
    last_center_hz: f64,
    /// By rising centre.
    tunings: Vec<Average>,
    /// The most tunings that a written sweep has had.
    sweep_tunings: usize,
    /// The number of levels in every row, which the first sweep settles.
    row_bins: Option<usize>,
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

impl Average {
    fn step_hz(&self) -> f64 {
        self.layout.rate_hz / self.energy.len() as f64
    }

    /// From its first bin worth showing to the one after its last.
    fn shown_hz(&self) -> Range<f64> {
        let bins = self.layout.shown_bins();
        self.layout.bin_hz(bins.start as f64)..self.layout.bin_hz(bins.end as f64)
    }

    /// The level of the bin nearest to `hz`. It is NaN outside the tuning.
    fn level_db(&self, hz: f64) -> f64 {
        let bin = ((hz - self.layout.bin_hz(0.0)) / self.step_hz()).round();
        let energy = self.energy.get(bin as usize).filter(|_| bin >= 0.0);
        energy.map_or(f64::NAN, |energy| decibels(energy / self.seconds.max(f64::MIN_POSITIVE)))
    }
}

/// The shortest rows that cover each run of overlapping tunings with one row for each tuning.
fn fitting_row_bins(tunings: &[Average]) -> usize {
    let runs = tunings.chunk_by(|low, high| high.shown_hz().start < low.shown_hz().end);
    let row_bins = runs.map(|run| {
        let width_hz = run[run.len() - 1].shown_hz().end - run[0].shown_hz().start;
        ((width_hz / run[0].step_hz()).round() as usize).div_ceil(run.len())
    });
    row_bins.fold(1, usize::max)
}

/// The one of `tunings` whose centre is nearest to `hz`.
fn nearest(tunings: &[Average], hz: f64) -> &Average {
    let above = tunings.partition_point(|it| it.layout.center_hz < hz).min(tunings.len() - 1);
    let [low, high] = [&tunings[above.saturating_sub(1)], &tunings[above]];
    if hz - low.layout.center_hz <= high.layout.center_hz - hz { low } else { high }
}

impl<W: Write> RtlPowerWriter<W> {
    /// A writer that averages over `interval`. Its dates count from now, in whole seconds.
    pub fn new(out: W, interval: Duration) -> Self {
        Self {
            out,
            interval_seconds: interval.as_secs_f64(),
            started: ZonedDateTime::now(),
            sweep_seconds: 0.0,
            last_end_seconds: 0.0,
            last_center_hz: f64::NEG_INFINITY,
            tunings: Vec::new(),
            sweep_tunings: 0,
            row_bins: None,
            awaited_channels: BTreeSet::new(),
        }
    }

    /// Makes its dates count from `start`, such as when a recording began.
    pub fn with_start(self, start: SystemTime) -> Self {
        let since_1970 = start.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let since_1970 = SignedDuration::try_from(since_1970).unwrap_or_default();
        let start = Timestamp::default().checked_add(since_1970).unwrap_or_default();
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
            let last_end_seconds = std::mem::replace(&mut self.last_end_seconds, row.seconds.end);
            let is_after_gap = row.seconds.start - last_end_seconds >= MIN_GAP_SECONDS;
            let elapsed_seconds = row.seconds.start - self.sweep_seconds;
            let is_over =
                elapsed_seconds >= self.interval_seconds && (has_wrapped || !spectra.is_swept);
            if (is_over || is_after_gap) && !self.has_partial_sweep() {
                self.flush()?;
                self.sweep_seconds +=
                    if is_after_gap { elapsed_seconds } else { elapsed_seconds.floor() };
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

    /// Writes the last sweep if it is whole. Call it at the end of the run.
    pub fn flush(&mut self) -> io::Result<()> {
        if self.tunings.is_empty() || self.has_partial_sweep() {
            return self.out.flush();
        }
        self.sweep_tunings = self.sweep_tunings.max(self.tunings.len());
        let elapsed = SignedDuration::try_from_secs_f64(self.sweep_seconds).unwrap_or_default();
        let stamp = self.started.saturating_add(elapsed);
        let mut tunings = std::mem::take(&mut self.tunings);
        // A file that began with rows of a whole tuning goes on so.
        let is_swept =
            self.row_bins.map_or(tunings.len() > 1 || tunings[0].layout.is_swept, |bins| {
                bins < tunings[0].energy.len()
            });
        tunings.iter_mut().for_each(|tuning| tuning.layout.is_swept = is_swept);
        let row_bins = *self.row_bins.get_or_insert_with(|| fitting_row_bins(&tunings));
        let (mut text, mut covered_hz) = (String::new(), f64::NEG_INFINITY);
        for tuning in &tunings {
            let (shown_hz, step_hz) = (tuning.shown_hz(), tuning.step_hz());
            let rest_hz = shown_hz.end - covered_hz.max(shown_hz.start);
            for _ in 0..((rest_hz / step_hz).round() as usize).div_ceil(row_bins) {
                let low_hz = covered_hz.max(shown_hz.start);
                covered_hz = low_hz + row_bins as f64 * step_hz;
                let middle = nearest(&tunings, low_hz.midpoint(covered_hz));
                let _ = write!(
                    text,
                    "{}, {}, {}, {step_hz:.2}, {:.0}",
                    stamp.strftime("%Y-%m-%d, %H:%M:%S"),
                    low_hz.round() as i64,
                    covered_hz.round() as i64,
                    middle.seconds * middle.layout.rate_hz
                );
                for hz in (0..row_bins).map(|bin| low_hz + bin as f64 * step_hz) {
                    let _ = write!(text, ", {:.2}", nearest(&tunings, hz).level_db(hz));
                }
                text.push('\n');
            }
        }
        self.out.write_all(text.as_bytes())?;
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::sensing::WaterfallRow;

    /// The numbers of each row, after a second on each centre in turn. A tuning has 64 bins of
    /// 1 kHz, and a bin's level in dB is its frequency in kHz less 100.
    fn rows(centers_khz: &[u8]) -> Vec<Vec<f64>> {
        let mut text = Vec::new();
        let mut csv = RtlPowerWriter::new(&mut text, Duration::from_secs(1));
        for (second, &khz) in (0u8..).zip(centers_khz) {
            let power = |bin: u8| 10f32.powf((f32::from(khz + bin) - 132.0) / 10.0);
            let seconds = f64::from(second)..f64::from(second + 1);
            let spectra = Spectra {
                center_hz: 1e3 * f64::from(khz),
                rate_hz: 64e3,
                is_swept: centers_khz[..=second.into()].iter().any(|&other| other != khz),
                rows: vec![WaterfallRow {
                    seconds,
                    power: (0..64).map(power).collect(),
                    peak: Vec::new(),
                }],
                floor: vec![1.0; 64],
                channels: Vec::new(),
            };
            csv.add(&spectra).unwrap();
        }
        csv.flush().unwrap();
        let numbers = |line: &str| line.split(", ").skip(2).map(|it| it.parse().unwrap()).collect();
        String::from_utf8(text).unwrap().lines().map(numbers).collect()
    }

    #[test]
    fn rows_have_one_length_and_cover_every_tuning_once_with_its_own_levels() {
        for (centers_khz, has_nan) in [
            (&[40, 85, 130, 141][..], false),
            (&[40, 100, 160], false),
            (&[40, 45, 50], false),
            (&[40, 50, 160], true),
        ] {
            let rows = rows(&centers_khz.repeat(2));
            let sweep = &rows[..rows.len() / 2];
            assert!(rows.iter().all(|row| row.len() == rows[0].len()), "{centers_khz:?}");
            assert!(sweep.array_windows().all(|[low, high]| low[1] <= high[0]), "{centers_khz:?}");
            let levels = sweep.iter().flat_map(|row| (row[0] as i32 / 1000..).zip(&row[4..]));
            let levels = Vec::from_iter(levels.map(|(khz, &db)| (khz, db)));
            for khz in centers_khz.iter().flat_map(|&khz| khz - 24..=khz + 24).map(i32::from) {
                assert!(levels.contains(&(khz, f64::from(khz - 100))), "{centers_khz:?} at {khz}");
            }
            assert_eq!(levels.iter().any(|(_, db)| db.is_nan()), has_nan, "{centers_khz:?}");
        }
    }

    #[test]
    fn a_late_retune_does_not_change_the_rows_length() {
        let rows = rows(&[100, 100, 100, 40, 100]);
        assert!(rows.len() > 3 && rows.iter().all(|row| row.len() == 4 + 64), "{rows:?}");
    }
}
