//! A recording as a primary user's signal.
//!
//! A receiver gets the part of the recording's band that lies in its passband, cut out and
//! oversampled by a pair of FFTs, so that nothing aliases whatever the two rates are. Where and
//! when the recording is *on* comes from a spectrogram, and not from the link's own detector.

use std::cell::RefCell;
use std::f32::consts::PI;
use std::ops::{Range, RangeInclusive};

use num_complex::Complex32;
use rustfft::FftPlanner;

use super::waveforms::{self, Envelope};
use super::{Activity, Primary};
use crate::dsp::IqBuffer;
use crate::input::units::{show_rate, show_seconds};
use crate::recording::{ReadError, Recording};

/// A cell of the spectrogram. It averages 100 bins, so that noise varies by only 0.4 dB.
pub(super) const CELL_HZ: f64 = 100e3;
const CELL_SECONDS: f64 = 1e-3;
/// A cell is on from this SNR, which is 0 dB in a channel of the default width.
const ON_SNR_DB: f64 = 6.0;
/// A cell that is this close to the strongest is on however weak the user is.
const ON_RANGE_DB: f64 = 10.0;
/// The work for each received buffer grows with the recording's rate.
const RATES_HZ: RangeInclusive<f64> = 1e3..=250e6;
/// It keeps the images of linear interpolation 47 dB down.
const OVERSAMPLING: usize = 8;
/// The tapered margin at each end of an FFT, in samples of the slower of the recording and the
/// receiver. The band's edge is then sharp to about 2% of that rate.
const MARGIN_SAMPLES: f64 = 64.0;

thread_local! {
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

#[derive(Debug, thiserror::Error)]
pub enum ReplayError {
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("its rate must be from {} to {}", show_rate(*RATES_HZ.start()), show_rate(*RATES_HZ.end()))]
    Rate,
    #[error("it is too long to hold; end it with `until` after at most {}", show_seconds(*.0))]
    TooLong(f64),
    #[error("it lasts {}, which is longer than `every`", show_seconds(*.0))]
    Overlaps(f64),
    #[error("it holds no signal, or lasts under {}", show_seconds(CELL_SECONDS))]
    Silent,
}

pub struct Replay {
    /// Without their mean, which is the DC offset of the radio that recorded them.
    samples: Vec<Complex32>,
    rate_hz: f64,
    from_seconds: f64,
    /// From the start of one playing to that of the next.
    period_samples: usize,
    /// The rms of the strongest cell.
    peak: f64,
    /// Each signal in the recording, as the rectangle of time and frequency that holds it.
    pub(super) signals: Vec<Primary>,
}

impl Replay {
    /// Plays `recording` with the centre and the level of `primary`, over and over `during` a
    /// finite span, or `every_seconds`. Its samples are taken from `spare_samples`.
    pub fn new(
        recording: &mut Recording,
        primary: &Primary,
        during: &Range<f64>,
        every_seconds: Option<f64>,
        spare_samples: &mut usize,
    ) -> Result<Self, ReplayError> {
        let rate_hz = recording.description().rate_hz;
        if !RATES_HZ.contains(&rate_hz) {
            return Err(ReplayError::Rate);
        }
        let needed = ((during.end - during.start) * rate_hz).ceil() as usize;
        let (mut samples, mut buffer) = (Vec::new(), IqBuffer::default());
        while samples.len() < needed && recording.read(&mut buffer)?.is_some() {
            buffer.as_iq().append_to(&mut samples);
            samples.truncate(needed);
            if samples.len() > *spare_samples {
                return Err(ReplayError::TooLong(*spare_samples as f64 / rate_hz));
            }
        }
        *spare_samples -= samples.len();
        let period_samples =
            every_seconds.map_or(samples.len(), |it| (it * rate_hz).round() as usize);
        if period_samples < samples.len() {
            return Err(ReplayError::Overlaps(samples.len() as f64 / rate_hz));
        }
        // Summing in parts keeps the rounding small.
        let sum: Complex32 = samples.chunks(4096).map(|it| it.iter().sum::<Complex32>()).sum();
        let mean = sum / samples.len() as f32;
        samples.iter_mut().for_each(|sample| *sample -= mean);
        let from_seconds = during.start;
        let mut replay =
            Self { samples, rate_hz, from_seconds, period_samples, peak: 0.0, signals: Vec::new() };
        replay.find_signals(primary)?;
        Ok(replay)
    }

    fn find_signals(&mut self, primary: &Primary) -> Result<(), ReplayError> {
        let bins = (CELL_SECONDS * self.rate_hz).round() as usize;
        let (row_seconds, bin_hz) = (bins as f64 / self.rate_hz, self.rate_hz / bins as f64);
        let cell_bins = (CELL_HZ / bin_hz).round() as usize;
        let rows = Vec::from_iter(self.samples.chunks_exact(bins).map(|row| {
            let power = |cell: &[Complex32]| cell.iter().map(Complex32::norm_sqr).sum::<f32>();
            Vec::from_iter(spectrum(row.to_vec()).chunks(cell_bins).map(power))
        }));
        let peak = rows.iter().flatten().copied().fold(0.0, f32::max);
        if !peak.is_normal() {
            return Err(ReplayError::Silent);
        }
        self.peak = f64::from(peak).sqrt();
        let range_db = (primary.level_db - ON_SNR_DB).max(ON_RANGE_DB);
        let threshold = peak * 10f32.powf(-range_db as f32 / 10.0);

        // Each edge is put in the middle of its cell, since the signal may fill only part of that.
        let hz = |cell: usize| {
            let middle_bin = (cell * cell_bins + bins.min((cell + 1) * cell_bins)) / 2;
            primary.hz + (middle_bin as f64 - (bins / 2) as f64) * bin_hz
        };
        let seconds = |row: usize, part: f64| self.from_seconds + (row as f64 + part) * row_seconds;
        for (on_rows, cells) in rectangles(&rows, threshold) {
            let (start, end) = (seconds(on_rows.start, 0.4), seconds(on_rows.end, -0.4));
            let activity =
                match on_rows.len() == rows.len() && self.period_samples == self.samples.len() {
                    true => Activity::Always,
                    false => Activity::Periodic {
                        during: start..f64::INFINITY,
                        period_seconds: self.period_samples as f64 / self.rate_hz,
                        on_seconds: end - start,
                    },
                };
            let (low_hz, high_hz) = (hz(cells.start), hz(cells.end - 1));
            let signal = Primary::new((low_hz + high_hz) / 2.0, high_hz - low_hz, primary.level_db);
            self.signals.push(Primary { activity, ..signal });
        }
        Ok(())
    }

    /// Adds the recording from `start_seconds` on to `out`, whose rate is `rate_hz`. There its
    /// centre is at `center_hz`, only `band_hz` passes, and its strongest cell has the rms `peak`.
    pub(super) fn add_to(
        &self,
        (center_hz, band_hz): (f64, Range<f64>),
        peak: f64,
        (start_seconds, rate_hz): (f64, f64),
        out: &mut [Complex32],
    ) {
        let step = self.rate_hz / rate_hz;
        let margin = (MARGIN_SAMPLES * step.max(1.0)) as usize;
        let position = (start_seconds - self.from_seconds) * self.rate_hz;
        let first = position as i64 - margin as i64;
        let length = (out.len() as f64 * step) as usize + 2 + 2 * margin;
        let mut segment = Vec::from_iter((first..).take(length).map(|index| {
            let index = usize::try_from(index).ok();
            index
                .and_then(|it| self.samples.get(it % self.period_samples).copied())
                .unwrap_or_default()
        }));
        if segment.iter().all(|sample| *sample == Complex32::ZERO) {
            return;
        }
        for index in 0..margin {
            let taper = 0.5 - 0.5 * (PI * index as f32 / margin as f32).cos();
            segment[index] *= taper;
            segment[length - 1 - index] *= taper;
        }
        let size = length.next_power_of_two();
        segment.resize(size, Complex32::ZERO);
        let bin_hz = self.rate_hz / size as f64;
        let bin =
            |hz: f64| (((hz - center_hz) / bin_hz + (size / 2) as f64).round() as usize).min(size);
        let bins = bin(band_hz.start)..bin(band_hz.end);
        let middle_hz = ((bins.start + bins.len() / 2) as f64 - (size / 2) as f64) * bin_hz;

        let mut baseband = spectrum(segment)[bins.clone()].to_vec();
        baseband.resize((OVERSAMPLING * bins.len()).next_power_of_two(), Complex32::ZERO);
        baseband.rotate_left(bins.len() / 2);
        PLANNER.with_borrow_mut(|it| it.plan_fft_inverse(baseband.len())).process(&mut baseband);
        let (skipped, scale) = (position - first as f64, baseband.len() as f64 / size as f64);
        waveforms::add_modulated(
            Envelope::Waveform {
                samples: &baseband,
                from: skipped * scale,
                step: step * scale,
                is_wide: false,
            },
            peak / self.peak,
            center_hz * start_seconds + middle_hz * skipped / self.rate_hz,
            (center_hz + middle_hz) / rate_hz,
            out,
        );
    }
}

/// The amplitude in each bin, from the lowest frequency up.
fn spectrum(mut samples: Vec<Complex32>) -> Vec<Complex32> {
    let size = samples.len();
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size)).process(&mut samples);
    samples.iter_mut().for_each(|bin| *bin /= size as f32);
    samples.rotate_right(size / 2);
    samples
}

/// The rows and the columns of a rectangle around each patch of cells that reach `threshold`.
fn rectangles(rows: &[Vec<f32>], threshold: f32) -> Vec<(Range<usize>, Range<usize>)> {
    let (mut ended, mut open) = (Vec::new(), Vec::<(Range<usize>, Range<usize>)>::new());
    for (row, cells) in rows.iter().enumerate() {
        for column in (0..cells.len()).filter(|&column| cells[column] >= threshold) {
            let (mut first_row, mut columns) = (row, column..column + 1);
            for (rows, other) in
                open.extract_if(.., |(_, it)| it.start <= column + 1 && column <= it.end)
            {
                first_row = first_row.min(rows.start);
                columns = columns.start.min(other.start)..columns.end.max(other.end);
            }
            open.push((first_row..row + 1, columns));
        }
        ended.extend(open.extract_if(.., |(rows, _)| rows.end <= row));
    }
    ended.extend(open);
    ended
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;
    use std::io::Cursor;

    use num_complex::Complex64;

    use super::*;
    use crate::recording::Overrides;

    /// 20 ms at 10 MS/s with a DC offset, played every 50 ms from 1 s on. A tone at +3.05 MHz lasts
    /// throughout, and one at -1.95 MHz from 5 to 10 ms.
    fn two_tones() -> Replay {
        let samples = Vec::from_iter((0..200_000).map(|index| {
            let tone = |hz: f64| Complex64::cis(TAU * hz * f64::from(index) / 10e6);
            let sum = 2.0 + tone(3.05e6) + tone(-1.95e6) * f64::from(index / 50_000 == 1);
            Complex32::new(sum.re as f32, sum.im as f32)
        }));
        let bytes = Cursor::new(bytemuck::cast_slice(&samples).to_vec());
        let overrides = Overrides { rate_hz: Some(10e6), ..Overrides::default() };
        let mut recording = Recording::from_reader("tones.cf32", bytes, &overrides).unwrap();
        let primary = Primary::new(915e6, 10e6, 15.0);
        Replay::new(&mut recording, &primary, &(1.0..9.0), Some(0.05), &mut 200_000).unwrap()
    }

    #[test]
    fn each_signal_is_found_at_its_own_frequency_and_times() {
        let found = Vec::from_iter(two_tones().signals.iter().map(|signal| {
            let on = signal.activity.on_times(0, 1.05..1.1).next().unwrap();
            [signal.hz / 1e3, signal.width_hz, on.start * 1e3, on.end * 1e3].map(f64::round)
        }));
        assert_eq!(found, [[913_050.0, 0.0, 1055.0, 1060.0], [918_050.0, 0.0, 1050.0, 1070.0]]);
    }

    #[test]
    fn a_receiver_at_any_rate_gets_only_what_is_in_its_passband_with_no_seams() {
        let replay = two_tones();
        // Each receiver has the steady tone 250 kHz over its LO, and the other outside its band.
        for rate_hz in [1e6, 2.000_03e6, 10e6] {
            let tuning = (-2.8e6, -0.45 * rate_hz..0.45 * rate_hz);
            let received = |from_seconds: f64| {
                let mut out = vec![Complex32::ZERO; 3000];
                for (index, part) in out.chunks_mut(316).enumerate() {
                    let seconds = from_seconds + (316 * index) as f64 / rate_hz;
                    replay.add_to(tuning.clone(), 0.5, (seconds, rate_hz), part);
                }
                out
            };
            for (index, sample) in received(1.056).into_iter().enumerate() {
                let tone = 0.5 * Complex64::cis(TAU * 250e3 * index as f64 / rate_hz);
                let error = Complex64::new(sample.re.into(), sample.im.into()) - tone;
                assert!(error.norm() < 0.005, "{rate_hz} {index}: {error}");
            }
            assert!(received(1.03).iter().all(|sample| *sample == Complex32::ZERO));
        }
    }
}
