//! The power spectrum in rtl_power's layout: `date, time, low Hz, high Hz, step Hz, samples, dB, ...`.

use std::fmt::Write;

use farch::dsp::sensing::{Spectra, decibels};
use jiff::{SignedDuration, ZonedDateTime};

use super::files::OutputFile;

/// Averages each tuning until the interval is over and the sweep has come round.
pub struct Csv {
    file: OutputFile,
    interval_seconds: f64,
    started: ZonedDateTime,
    /// The whole second at which this sweep began.
    sweep_seconds: f64,
    last_center_hz: f64,
    /// By rising centre.
    tunings: Vec<Tuning>,
}

struct Tuning {
    /// The latest, without its rows.
    layout: Spectra,
    energy: Vec<f64>,
    seconds: f64,
}

impl Csv {
    pub fn new(file: OutputFile, interval_seconds: f64) -> Self {
        Self {
            file,
            interval_seconds,
            started: ZonedDateTime::now(),
            sweep_seconds: 0.0,
            last_center_hz: f64::NEG_INFINITY,
            tunings: Vec::new(),
        }
    }

    pub fn add(&mut self, spectra: &Spectra) -> anyhow::Result<()> {
        let last_center_hz = std::mem::replace(&mut self.last_center_hz, spectra.center_hz);
        let mut has_come_round = spectra.center_hz < last_center_hz;
        for row in &spectra.rows {
            let is_over = row.seconds.start >= self.sweep_seconds + self.interval_seconds;
            if is_over && (has_come_round || !spectra.is_swept) {
                self.flush()?;
                self.sweep_seconds = row.seconds.start.floor();
            }
            has_come_round = false;
            let tuning = self.tuning(spectra);
            let seconds = row.seconds.end - row.seconds.start;
            tuning.seconds += seconds;
            tuning
                .energy
                .iter_mut()
                .zip(&row.power)
                .for_each(|(sum, &power)| *sum += f64::from(power) * seconds);
        }
        Ok(())
    }

    fn tuning(&mut self, spectra: &Spectra) -> &mut Tuning {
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
                Tuning { layout, energy: vec![0.0; spectra.floor.len()], seconds: 0.0 },
            );
            index
        });
        &mut self.tunings[index]
    }

    /// Writes the sweep so far, a row for each tuning.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        let stamp =
            self.started.saturating_add(SignedDuration::from_secs(self.sweep_seconds as i64));
        let (mut text, mut covered_hz) = (String::new(), f64::NEG_INFINITY);
        let is_swept = self.tunings.len() > 1;
        for Tuning { mut layout, energy, seconds } in self.tunings.drain(..) {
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
            write!(
                text,
                "{}, {low_hz}, {high_hz}, {step_hz:.2}, {samples:.0}",
                stamp.strftime("%Y-%m-%d, %H:%M:%S")
            )?;
            for energy in &energy[first..bins.end] {
                write!(text, ", {:.2}", decibels(energy / seconds.max(f64::MIN_POSITIVE)))?;
            }
            text.push('\n');
        }
        if text.is_empty() { Ok(()) } else { self.file.write(text.as_bytes()) }
    }
}
