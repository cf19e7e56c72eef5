//! The detector's events.

use std::fmt::{self, Display};
use std::sync::Arc;

use serde_json::{Value, json};

use crate::dsp::sensing::{Signal, SignalUpdate, Spectra};
use crate::flow::event_kind::duration;
use crate::flow::{Busy, EventKind, Report, Summary};
use crate::input::Frequency;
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
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::Busy {
            channel: Frequency::from_hz(self.channel_hz),
            width: Frequency::from_hz(self.width_hz),
            start: duration(self.start_seconds),
            end: duration(self.end_seconds),
            snr_db: self.snr_db,
        }
    }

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
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::Signal(Self::clone(&self))
    }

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

impl Report for SignalUpdate {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::SignalUpdate(self)
    }
}

impl Display for Spectra {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} spectra at {}", self.rows.len(), show_hertz(self.center_hz))
    }
}

impl Report for Spectra {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::Spectra(self)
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
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::MonitorSummary(self)
    }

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
