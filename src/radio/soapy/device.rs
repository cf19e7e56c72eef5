//! Opens and configures one direction of a SoapySDR device.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use soapysdr::{Args, Direction, Range};

use super::driver_log;
use super::lime::{self, Board};
use crate::input::units::show_hertz;
use crate::radio::tuning::out_of_range;
use crate::radio::{Device, Fault};

/// SoapySDR's index of the RF chain. Only a device's first one is used.
pub const CHANNEL: usize = 0;

/// Makes a converter from a driver's error to a [`Fault`] that names the failed action, because the
/// driver's own message can be empty.
pub fn failed(action: impl std::fmt::Display) -> impl FnOnce(soapysdr::Error) -> Fault {
    move |error| match error.message.trim() {
        "" => Fault::Device(format!("cannot {action}: {:?}", error.code)),
        message => Fault::Device(format!("cannot {action}: {message}")),
    }
}

/// Parses `key=value` pairs. They are checked here because the `soapysdr` crate panics on a NUL,
/// and silently drops an argument that has no `=`.
pub fn parse_args(text: &str) -> Result<Args, Fault> {
    let mut args = Args::new();
    for pair in text.split(',').filter(|pair| !pair.trim().is_empty()) {
        let key_and_value = pair.split_once('=').filter(|_| !pair.contains('\0'));
        let (key, value) = key_and_value
            .ok_or_else(|| Fault::Setting(format!("the argument {pair:?} is not key=value")))?;
        args.set(key.trim(), value.trim());
    }
    Ok(args)
}

pub fn list_devices(driver: &str) -> Result<Vec<BTreeMap<String, String>>, Fault> {
    driver_log::forward();
    let found = soapysdr::enumerate(parse_args(&format!("driver={driver}"))?)
        .map_err(failed("list devices"))?;
    Ok(found
        .iter()
        .map(|args| args.iter().map(|(key, value)| (key.into(), value.into())).collect())
        .collect())
}

/// The drivers that need a workaround.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    B200,
    BladeRf,
    HackRf,
    LimeSuiteNg,
    Pluto,
    RtlSdr,
    SdrPlay,
    Other,
}

impl Driver {
    fn from_key(key: &str) -> Self {
        match key {
            "b200" => Self::B200,
            "bladeRF" => Self::BladeRf,
            "HackRF" => Self::HackRf,
            "limesuiteng" => Self::LimeSuiteNg,
            "PlutoSDR" => Self::Pluto,
            "RTLSDR" => Self::RtlSdr,
            "SDRplay" => Self::SdrPlay,
            _ => Self::Other,
        }
    }
}

/// The receive chain or the transmit chain of an open device.
pub struct RfChain {
    pub handle: soapysdr::Device,
    pub settings: Device,
    pub direction: Direction,
    pub driver: Driver,
    /// The driver's name for the board or, on an RTL-SDR, for the tuner.
    pub hardware_key: String,
    /// Set for a LimeSDR.
    pub board: Option<Board>,
}

impl RfChain {
    /// Opens a device, or shares that of `other`, and applies every setting but the frequency.
    pub fn open(
        settings: &Device,
        direction: Direction,
        other: Option<&Self>,
    ) -> Result<Self, Fault> {
        driver_log::forward();
        let handle = match other {
            Some(other) if other.settings.rate_hz != settings.rate_hz => {
                return Err(Fault::Setting("one device needs one rate for both directions".into()));
            }
            Some(other) => other.handle.clone(),
            None if settings.driver().is_none() => {
                return Err(Fault::Setting("its arguments must name a driver=".into()));
            }
            None => {
                soapysdr::Device::new(parse_args(&settings.args)?).map_err(failed(format_args!(
                    "open {} (is it plugged in, and its SoapySDR module installed?)",
                    settings.args
                )))?
            }
        };
        let driver = Driver::from_key(&handle.driver_key().unwrap_or_default());
        let hardware_key = handle.hardware_key().unwrap_or_default();
        let board = Board::from_hardware_key(&hardware_key);
        if board.is_some() && other.is_none() {
            // The driver opens with its transmitter on.
            let off = |switch| handle.write_setting(switch, "0");
            lime::PORT_SWITCHES
                .into_iter()
                .try_for_each(off)
                .map_err(failed("switch its transmitter off"))?;
        }
        let mut chain =
            Self { handle, settings: settings.clone(), direction, driver, hardware_key, board };
        if chain.handle.num_channels(direction).map_err(failed("count its channels"))? == 0 {
            return Err(Fault::Setting(format!("{} cannot {}", settings.args, chain.verb())));
        }
        chain.write_rtlsdr_settings()?;
        chain.set_rate()?;
        chain.set_bandwidth()?;
        chain.set_antenna()?;
        chain.set_gains()?;
        chain.restrict_range();
        Ok(chain)
    }

    pub fn is_full_duplex(&self) -> bool {
        self.handle.full_duplex(self.direction, CHANNEL).unwrap_or(false)
    }

    /// Whether the device has hardware timestamps. Unless the profile says, only a full-duplex
    /// driver's claim is trusted: an RTL-SDR's "hardware time" is a count kept on the host.
    pub fn has_timestamps(&self) -> bool {
        // A count of a bladeRF's samples cannot be reset, because its queue outlives a restart.
        if self.driver == Driver::BladeRf {
            return true;
        }
        self.settings.timestamps.unwrap_or_else(|| {
            self.is_full_duplex() && self.handle.has_hardware_time(None).unwrap_or(false)
        })
    }

    /// Whether a transmit stream can stay open between timed bursts. A bladeRF's transmitter is on
    /// for as long as its stream is set up.
    pub fn can_time_bursts(&self) -> bool {
        self.has_timestamps() && self.driver != Driver::BladeRf
    }

    /// The device's serial number. Drivers call it `serial`, `boardSerialNumber`, `hw_serial` and
    /// so on.
    pub fn serial(&self) -> Option<String> {
        let info = self.handle.hardware_info().ok()?;
        let mut serials = info.iter().filter(|(key, _)| key.to_lowercase().contains("serial"));
        serials.find(|(_, value)| !value.is_empty()).map(|(_, value)| value.into())
    }

    pub fn is_hackrf(&self) -> bool {
        self.driver == Driver::HackRf
    }

    /// Makes a driver call, with the log muted for a HackRF, whose driver crashes while logging a
    /// failed retune, gain or filter setting.
    pub fn call<T>(&self, call: impl FnOnce(&soapysdr::Device) -> T) -> T {
        if self.is_hackrf() { driver_log::muted(|| call(&self.handle)) } else { call(&self.handle) }
    }

    /// Sets the LO. The range is checked here, because drivers clip or ignore a frequency outside
    /// it.
    pub fn tune(&self, hz: f64) -> Result<(), Fault> {
        /// The crystal correction, of at most 1000 ppm, can move a frequency just out of range.
        /// This allows twice that.
        const RANGE_MARGIN: f64 = 1.002;
        let (low_hz, high_hz) = self.settings.range_hz.clone().into_inner();
        if !(low_hz / RANGE_MARGIN..=high_hz * RANGE_MARGIN).contains(&hz) {
            return Err(out_of_range(hz.round(), &self.settings));
        }
        self.call(|handle| handle.set_frequency(self.direction, CHANNEL, hz, ()))
            .map_err(|error| failed(format!("tune to {}", show_hertz(hz.round())))(error))
    }

    /// Selects a port by its name in any case, which differs between the LimeSDR's two drivers.
    pub fn select_port(&self, port: &str) -> Result<(), Fault> {
        let port = self.find("antenna", port, self.handle.antennas(self.direction, CHANNEL))?;
        self.handle.set_antenna(self.direction, CHANNEL, port).map_err(failed("choose its antenna"))
    }

    /// The direction, as a word for messages.
    pub fn verb(&self) -> &'static str {
        match self.direction {
            Direction::Rx => "receive",
            Direction::Tx => "transmit",
        }
    }

    /// Restricts the profile's tuning range to what the board or the driver supports.
    fn restrict_range(&mut self) {
        let (handle, direction) = (&self.handle, self.direction);
        let extent = |ranges: Result<Vec<Range>, _>| -> Option<RangeInclusive<f64>> {
            let ranges: Vec<Range> = ranges.ok()?;
            let low = ranges.iter().map(|range| range.minimum).reduce(f64::min)?;
            Some(low..=ranges.iter().map(|range| range.maximum).reduce(f64::max)?)
        };
        let known_hz = match self.board {
            // LimeSuiteNG tunes with the synthesizer alone.
            Some(board) if self.driver == Driver::LimeSuiteNg => Some(board.range_hz(0.0)),
            Some(board) => {
                let shift_hz = extent(handle.component_frequency_range(direction, CHANNEL, "BB"));
                Some(
                    board.range_hz(
                        shift_hz.map_or(0.0, |shift| shift.end() - self.settings.rate_hz),
                    ),
                )
            }
            // The profile's range is that of another tuner.
            None if self.has_e4000() => extent(handle.frequency_range(direction, CHANNEL)),
            // The driver's range is used only if the profile has none of its own, which shows as a
            // range that starts at 0, as in `generic`.
            None => extent(handle.frequency_range(direction, CHANNEL)).filter(|known| {
                !known.is_empty() && *known.end() > 0.0 && *self.settings.range_hz.start() == 0.0
            }),
        };
        if let Some((low_hz, high_hz)) = known_hz.map(RangeInclusive::into_inner) {
            let range_hz = &mut self.settings.range_hz;
            *range_hz = range_hz.start().max(low_hz)..=range_hz.end().min(high_hz);
        }
    }

    /// Selects the port that the user named. A LimeSDR's transmit port is selected for each burst.
    fn set_antenna(&mut self) -> Result<(), Fault> {
        let ports = || self.handle.antennas(self.direction, CHANNEL);
        let requested =
            self.settings.antenna.as_ref().map(|wanted| self.find("antenna", wanted, ports()));
        // A Mini's own `Auto` would connect the transmitter at every retune.
        self.settings.antenna =
            requested.transpose()?.filter(|port| self.board.is_none() || port != "Auto");
        match (self.board, self.direction) {
            (Some(_), Direction::Tx) => self.select_port(lime::NO_PORT),
            _ => self.settings.antenna.as_ref().map_or(Ok(()), |port| self.select_port(port)),
        }
    }

    /// Finds `wanted` among `names`, ignoring case, and returns the driver's spelling. An unknown
    /// name is an error here, because drivers silently ignore it.
    pub fn find(
        &self,
        what: &str,
        wanted: &str,
        names: Result<Vec<String>, soapysdr::Error>,
    ) -> Result<String, Fault> {
        let names = names.map_err(failed(format_args!("list its {what}s")))?;
        let found = names.iter().find(|name| name.eq_ignore_ascii_case(wanted)).cloned();
        found.ok_or_else(|| {
            Fault::Setting(format!(
                "it has no {} {what} {wanted:?}, only {}",
                self.verb(),
                names.join(", ")
            ))
        })
    }
}
