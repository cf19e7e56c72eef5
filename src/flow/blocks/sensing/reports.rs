//! The detector's events.

use std::fmt::{self, Display};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use jiff::Timestamp;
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

/// A signal's centre and width, as two columns.
fn show_band(signal: &Signal) -> String {
    // The centre is known to no better than a hundredth of the width.
    let step_hz = 10f64.powf((signal.width_hz.max(1.0).log10().floor() - 1.0).clamp(0.0, 3.0));
    let show = |hz: f64| show_hertz((hz / step_hz).round() * step_hz);
    format!("{:>13}  {:>9} wide", show(signal.center_hz), show(signal.width_hz))
}

/// The JSON of a signal, with one field that only this kind of event has.
fn signal_json(event: &str, signal: &Signal, (key, value): (&str, Value)) -> Option<Value> {
    let mut object = json!({
        "event": event,
        "id": signal.number,
        "hz": rounded(signal.center_hz, 0),
        "width_hz": rounded(signal.width_hz, 0),
        "start": rounded(signal.seconds.start, 6),
        key: value,
        "snr_db": rounded(signal.snr_db, 1),
        "power_dbfs": rounded(signal.power_dbfs, 1),
    });
    if let Some(name) = &signal.recording {
        object["recording"] = name.as_str().into();
    }
    Some(object)
}

impl Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "signal  {}  from {:.4} s for {:>9}  SNR {:5.1} dB",
            show_band(self),
            self.seconds.start,
            show_seconds(rounded(self.duration_seconds(), 4)),
            self.snr_db
        )
    }
}

impl Report for Signal {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::Signal(Self::clone(&self))
    }

    fn json(&self) -> Option<Value> {
        signal_json("signal", self, ("end", rounded(self.seconds.end, 6).into()))
    }
}

/// A signal has been on for a second.
#[derive(Clone, Debug)]
pub(crate) struct SignalStart {
    pub signal: Signal,
    pub date: Timestamp,
}

impl Display for SignalStart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { signal, date } = self;
        write!(
            f,
            "on air  {}  from {:.4} s, and still on  SNR {:5.1} dB  since {date:.0}",
            show_band(signal),
            signal.seconds.start,
            signal.snr_db
        )?;
        signal.recording.iter().try_for_each(|name| write!(f, "  in {name}"))
    }
}

impl Report for SignalStart {
    fn kind(self: Arc<Self>) -> EventKind {
        let date = UNIX_EPOCH + self.date.as_duration().try_into().unwrap_or_default();
        EventKind::SignalStart { signal: self.signal.clone(), date }
    }

    fn json(&self) -> Option<Value> {
        signal_json("signal_start", &self.signal, ("date", format!("{:.3}", self.date).into()))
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
