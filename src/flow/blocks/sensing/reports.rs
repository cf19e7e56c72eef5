//! The detector's events.

use std::fmt::{self, Display};

use serde_json::{Value, json};

use crate::dsp::sensing::{Calibration, Occupancy, Resolution, Signal, SignalUpdate, Spectra};
use crate::flow::{Busy, Report};
use crate::input::units::{rounded, show_hertz, show_seconds};

impl Display for Busy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "busy  {:>14}  from {:.4} s for {:>9}  SNR {:5.1} dB",
            show_hertz(self.channel_hz),
            self.start_seconds,
            show_seconds(rounded(self.end_seconds - self.start_seconds, 4)),
            self.snr_db
        )
    }
}

impl Report for Busy {
    fn json(&self) -> Option<Value> {
        Some(json!({
            "event": "busy",
            "hz": self.channel_hz,
            "start": rounded(self.start_seconds, 6),
            "end": rounded(self.end_seconds, 6),
            "snr_db": rounded(self.snr_db, 1),
        }))
    }
}

impl Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The centre is known to no better than a hundredth of the width.
        let step_hz = 10f64.powf((self.width_hz.max(1.0).log10().floor() - 1.0).clamp(0.0, 3.0));
        let show = |hz: f64| show_hertz((hz / step_hz).round() * step_hz);
        write!(
            f,
            "signal  {:>13}  {:>9} wide  from {:.4} s for {:>9}  SNR {:5.1} dB",
            show(self.center_hz),
            show(self.width_hz),
            self.seconds.start,
            show_seconds(rounded(self.seconds.end - self.seconds.start, 4)),
            self.snr_db
        )
    }
}

impl Report for Signal {
    fn json(&self) -> Option<Value> {
        Some(json!({
            "event": "signal",
            "hz": rounded(self.center_hz, 0),
            "width_hz": rounded(self.width_hz, 0),
            "start": rounded(self.seconds.start, 6),
            "end": rounded(self.seconds.end, 6),
            "snr_db": rounded(self.snr_db, 1),
            "power_dbfs": rounded(self.power_dbfs, 1),
        }))
    }
}

impl Display for SignalUpdate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} signals ended, {} ongoing", self.ended.len(), self.ongoing.len())
    }
}

impl Report for SignalUpdate {}

impl Display for Spectra {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} spectra at {}", self.rows.len(), show_hertz(self.center_hz))
    }
}

impl Report for Spectra {}

/// The detector's last event.
#[derive(Clone, Debug)]
pub struct Summary {
    /// The time from the first sample to the last.
    pub seconds: f64,
    /// The width of every channel.
    pub width_hz: f64,
    /// The window and the FFT that were used.
    pub resolution: Resolution,
    /// Each channel's totals.
    pub channels: Vec<Occupancy>,
    /// The estimated noise floor, which can be saved for later runs.
    pub calibration: Option<Calibration>,
}

impl Summary {
    /// The sweep rate: the channels' combined width over their mean revisit time. It is `None`
    /// unless a sweep came back to some channel.
    pub fn sweep_hz_per_second(&self) -> Option<f64> {
        let revisits_seconds =
            Vec::from_iter(self.channels.iter().filter_map(Occupancy::revisit_seconds));
        let mean_seconds = revisits_seconds.iter().sum::<f64>() / revisits_seconds.len() as f64;
        let visited = self.channels.iter().filter(|channel| channel.watched_seconds > 0.0).count();
        (mean_seconds > 0.0).then(|| visited as f64 * self.width_hz / mean_seconds)
    }

    /// The fraction of the run for which the radio was tuned to cover `channel`.
    pub fn watched(&self, channel: &Occupancy) -> f64 {
        if self.seconds > 0.0 { (channel.watched_seconds / self.seconds).min(1.0) } else { 0.0 }
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let busy = self.channels.iter().filter(|channel| channel.busy_intervals > 0);
        let busy = busy.map(|channel| {
            format!(
                "{} {:.1}%",
                show_hertz(channel.channel_hz),
                100.0 * channel.duty().unwrap_or(0.0)
            )
        });
        let busy: Vec<String> = busy.collect();
        write!(f, "{} of {} channels were busy", busy.len(), self.channels.len())?;
        if busy.is_empty() { Ok(()) } else { write!(f, ": {}", busy.join(", ")) }
    }
}

impl Report for Summary {
    fn json(&self) -> Option<Value> {
        let channels = self.channels.iter().map(|channel| {
            json!({
                "hz": channel.channel_hz,
                "duty": channel.duty().map(|duty| rounded(duty, 6)),
                "power_dbfs": channel.power_dbfs().map(|db| rounded(db, 2)),
                "floor_dbfs": channel.floor_dbfs().map(|db| rounded(db, 2)),
                "longest_gap_seconds": rounded(channel.longest_gap_seconds, 6),
                "watched": rounded(self.watched(channel), 6),
                "stretches": channel.busy_intervals,
                "revisit_seconds": channel.revisit_seconds().map(|seconds| rounded(seconds, 6)),
            })
        });
        Some(json!({
            "event": "summary",
            "width_hz": self.width_hz,
            "window_seconds": self.resolution.window_seconds(),
            "fft": self.resolution.fft(),
            "sweep_hz_per_second": self.sweep_hz_per_second().map(f64::round),
            "channels": Value::from_iter(channels),
        }))
    }
}
