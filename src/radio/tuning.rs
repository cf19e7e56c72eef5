//! Offset tuning: where the receiver's local oscillator (LO) is placed for a channel.
//!
//! A direct-conversion receiver has a DC spike at its LO, which would hide a carrier there. The LO
//! is therefore placed below the channel, at `centre - max(0.75 * width, 260 kHz)`.

use super::{Device, Fault};
use crate::input::Frequency;
use crate::input::units::show_hertz;

/// The LO's distance below the channel's centre, in channel widths. Half a width reaches the
/// channel's edge, and the other quarter is a guard band for the DC spike. A larger offset would
/// need a higher sample rate for the same channel.
const LO_OFFSET_WIDTHS: f64 = 0.75;
/// The smallest LO offset. The demodulator's channel filter extends at least 250 kHz to each side
/// however narrow the channel is, and the DC spike must lie outside that filter too.
const MIN_LO_OFFSET_HZ: f64 = 260e3;

/// The least distance from the LO to the centre of a channel of this width.
pub(crate) fn lo_offset_hz(width_hz: f64) -> f64 {
    (LO_OFFSET_WIDTHS * width_hz).max(MIN_LO_OFFSET_HZ)
}

/// The value by which a channel centred on `hz` is identified. NaN and the infinities identify no
/// channel; [`Frequency::from_hz`] alone would turn NaN into 0 Hz.
pub(super) fn channel_center(hz: f64) -> Option<Frequency> {
    hz.is_finite().then(|| Frequency::from_hz(hz))
}

/// A [`Tuning`] of the receiver, and the channel that the transmitter is on meanwhile.
#[derive(Clone, Copy, Debug)]
pub(super) struct RadioTuning {
    pub receive: Tuning,
    pub transmit_hz: Option<f64>,
}

impl RadioTuning {
    /// Whether the transmitter is on the channel centred on `hz`.
    pub fn is_for_channel(self, hz: f64) -> bool {
        let tuned = self.transmit_hz.and_then(channel_center);
        tuned.is_some() && tuned == channel_center(hz)
    }
}

impl From<Tuning> for RadioTuning {
    fn from(receive: Tuning) -> Self {
        Self { receive, transmit_hz: receive.channel_hz() }
    }
}

/// The error for an LO frequency that is outside the tuning range of `device`.
pub(super) fn out_of_range(lo_hz: f64, device: &Device) -> Fault {
    let [hz, low, high] = [lo_hz, *device.range_hz.start(), *device.range_hz.end()].map(show_hertz);
    Fault::Setting(format!("it would have to tune to {hz}, outside its range of {low} to {high}"))
}

/// One setting of a radio's local oscillators (LOs).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tuning {
    /// The channel centred on `hz`, in both directions. The receive LO is below it. The transmit LO
    /// is at its centre, so that LO leakage stays inside the channel.
    Channel { hz: f64, width_hz: f64 },
    /// The same, with the receive LO at `center_hz`, to take in the channels that are bonded to it.
    Bonded { hz: f64, center_hz: f64 },
    /// Receiving only, with the LO at `hz`.
    Center { hz: f64 },
}

impl Tuning {
    /// The receive LO's frequency, which is 0 Hz in the received samples.
    pub fn center_hz(self) -> f64 {
        match self {
            Self::Channel { hz, width_hz } => hz - lo_offset_hz(width_hz),
            Self::Bonded { center_hz: hz, .. } | Self::Center { hz } => hz,
        }
    }

    pub fn channel_hz(self) -> Option<f64> {
        match self {
            Self::Channel { hz, .. } | Self::Bonded { hz, .. } => Some(hz),
            Self::Center { .. } => None,
        }
    }

    /// Checks that the LO is within the range of `device`, and that the channel fits in its usable
    /// bandwidth. Drivers cannot be relied on for this: a HackRF reports no error out of range.
    pub fn check(self, device: &Device) -> Result<(), Fault> {
        if !device.range_hz.contains(&self.center_hz()) {
            return Err(out_of_range(self.center_hz(), device));
        }
        let usable_hz = device.usable_hz();
        // The channel's upper edge must be in the passband: LO offset + width / 2 <= usable / 2.
        let max_width_hz = (usable_hz / (1.0 + 2.0 * LO_OFFSET_WIDTHS))
            .min(usable_hz - 2.0 * MIN_LO_OFFSET_HZ)
            .max(0.0);
        match self {
            Self::Channel { width_hz, .. } if width_hz > max_width_hz => {
                let [width, rate, widest] =
                    [width_hz, device.rate_hz, max_width_hz].map(show_hertz);
                Err(Fault::Setting(format!(
                    "a channel width of {width} is too much for a rate of {rate}, which allows \
                     {widest} beside the DC spike"
                )))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_channel_is_identified_despite_rounding_error_and_never_by_nan() {
        let channel = |hz| RadioTuning::from(Tuning::Channel { hz, width_hz: 400e3 });
        assert!(channel(900e6).is_for_channel((0.1 + 0.2) * 3e9));
        assert!(!channel(900e6).is_for_channel(900e6 + 0.001));
        assert!(!RadioTuning::from(Tuning::Center { hz: 900e6 }).is_for_channel(900e6));
        for (tuned_hz, hz) in [(0.0, f64::NAN), (f64::NAN, 0.0), (f64::NAN, f64::NAN)] {
            assert!(!channel(tuned_hz).is_for_channel(hz));
        }
    }
}
