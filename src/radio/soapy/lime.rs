//! The LimeSDR boards: their ports and their ranges, from LimeSuite 22.09.

use std::ops::RangeInclusive;

/// The port name that disconnects the transmitter, and so stops its LO leakage.
pub const NO_PORT: &str = "NONE";
/// The chip's switches for its two transmit ports. Clearing them by name works on every channel
/// and, unlike selecting [`NO_PORT`], does not make the driver calibrate the transmitter.
pub const PORT_SWITCHES: [&str; 2] = ["SEL_BAND1_TRF", "SEL_BAND2_TRF"];
/// The stream argument that keeps the driver from calibrating when the stream starts.
pub const SKIP_CALIBRATION: (&str, &str) = ("skipCal", "true");
/// Users report about 250 ms for each direction. The rest is a margin.
pub const CALIBRATION_SECONDS: f64 = 0.6;
/// The lowest frequency of the synthesizers. Below it, the driver tunes by a digital shift.
const MIN_LO_HZ: f64 = 30e6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Board {
    /// One connector for each direction, behind a switch.
    Mini,
    /// The USB board and its relatives, with a connector for each port.
    Usb,
}

impl Board {
    /// The board that the driver's hardware key names, if it is a LimeSDR.
    pub fn from_hardware_key(hardware: &str) -> Option<Self> {
        let has_switch =
            hardware.starts_with("LimeSDR-Mini") || hardware.starts_with("LimeNET-Micro");
        hardware.starts_with("Lime").then_some(if has_switch { Self::Mini } else { Self::Usb })
    }

    /// The best receive port at `hz`: the wideband input `LNAW`, or `LNAH` in the high band.
    pub fn receive_port(self, hz: f64) -> &'static str {
        let high_band_hz = if self == Self::Mini { 1.7e9 } else { 2.6e9 };
        if hz < high_band_hz { "LNAW" } else { "LNAH" }
    }

    /// The best transmit port at `hz`. `BAND1` is the high band on a Mini, but the low band on the
    /// USB board.
    pub fn transmit_port(self, hz: f64) -> &'static str {
        if (hz >= 2e9) == (self == Self::Mini) { "BAND1" } else { "BAND2" }
    }

    /// The board's tuning range, if the digital shift reaches `shift_hz` below the LO.
    pub fn range_hz(self, shift_hz: f64) -> RangeInclusive<f64> {
        let (low_hz, high_hz) = if self == Self::Mini { (10e6, 3.5e9) } else { (100e3, 3.8e9) };
        f64::max(low_hz, MIN_LO_HZ - shift_hz.max(0.0))..=high_hz
    }
}
