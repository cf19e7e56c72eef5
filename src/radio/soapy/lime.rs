//! The LimeSDR boards: their ports and their ranges, from LimeSuite 22.09.

use std::ops::RangeInclusive;

/// The transmit port that disconnects the transmitter, and so stops its oscillator's leak.
pub const NO_PORT: &str = "NONE";
/// The chip's switches for its two transmit ports. Clearing them by name, unlike choosing
/// [`NO_PORT`], works on every channel and makes no calibration of the transmitter due.
pub const PORT_SWITCHES: [&str; 2] = ["SEL_BAND1_TRF", "SEL_BAND2_TRF"];
/// The synthesizers stop here. Below it the driver shifts the samples digitally.
const LOWEST_OSCILLATOR_HZ: f64 = 30e6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Board {
    /// One connector for each direction, behind a switch.
    Mini,
    /// The USB board and its relatives, with a connector for each port.
    Usb,
}

impl Board {
    /// From the driver's name for the hardware, if that is a LimeSDR.
    pub fn named(hardware: &str) -> Option<Self> {
        let has_switch =
            hardware.starts_with("LimeSDR-Mini") || hardware.starts_with("LimeNET-Micro");
        hardware.starts_with("Lime").then_some(if has_switch { Self::Mini } else { Self::Usb })
    }

    /// `LNAW` is the wideband input; `LNAH` is better above it.
    pub fn receive_port(self, hz: f64) -> &'static str {
        let high_band_hz = if self == Self::Mini { 1.7e9 } else { 2.6e9 };
        if hz < high_band_hz { "LNAW" } else { "LNAH" }
    }

    /// The two boards have their bands the opposite way round.
    pub fn transmit_port(self, hz: f64) -> &'static str {
        if (hz >= 2e9) == (self == Self::Mini) { "BAND1" } else { "BAND2" }
    }

    /// Where it hears, if the digital shift reaches `shift_hz` below the oscillator.
    pub fn range_hz(self, shift_hz: f64) -> RangeInclusive<f64> {
        let (low_hz, high_hz) = if self == Self::Mini { (10e6, 3.5e9) } else { (100e3, 3.8e9) };
        f64::max(low_hz, LOWEST_OSCILLATOR_HZ - shift_hz.max(0.0))..=high_hz
    }
}
