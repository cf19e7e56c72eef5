//! A monitor's totals.

use crate::dsp::sensing::{Calibration, Occupancy, Resolution};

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
