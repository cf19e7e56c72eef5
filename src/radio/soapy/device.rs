//! Opening and setting up one direction of a SoapySDR device.

use std::collections::BTreeMap;
use std::ffi::c_int;

use soapysdr::{Args, Direction, Range};

use crate::input::units::show_hertz;
use crate::radio::{Device, Fault};

const CHANNEL: usize = 0;
const LOG_CRITICAL: c_int = 2;

// When a HackRF call fails, its driver formats the error with the wrong argument types, and the
// process dies of a segmentation fault: pulling the cable before a retune shows it. Raising the log
// level stops the formatting, and the `soapysdr` crate does not wrap that function. It takes an
// integer and stores it.
#[allow(unsafe_code)]
unsafe extern "C" {
    safe fn SoapySDR_setLogLevel(level: c_int);
}

/// Names what was being done, since a driver's message can be empty.
pub fn failed(doing: impl std::fmt::Display) -> impl FnOnce(soapysdr::Error) -> Fault {
    move |error| match error.message.trim() {
        "" => Fault::Device(format!("cannot {doing}: {:?}", error.code)),
        message => Fault::Device(format!("cannot {doing}: {message}")),
    }
}

/// The crate panics on a NUL, and drops an argument that has no `=`.
pub fn parse_args(text: &str) -> Result<Args, Fault> {
    let mut args = Args::new();
    for pair in text.split(',').filter(|pair| !pair.trim().is_empty()) {
        let pair_of = pair.split_once('=').filter(|_| !pair.contains('\0'));
        let (key, value) = pair_of
            .ok_or_else(|| Fault::Setting(format!("the argument {pair:?} is not key=value")))?;
        args.set(key.trim(), value.trim());
    }
    Ok(args)
}

pub fn list_devices(driver: &str) -> Result<Vec<BTreeMap<String, String>>, Fault> {
    let found = soapysdr::enumerate(parse_args(&format!("driver={driver}"))?)
        .map_err(failed("list devices"))?;
    Ok(found
        .iter()
        .map(|args| args.iter().map(|(key, value)| (key.into(), value.into())).collect())
        .collect())
}

pub struct Side {
    pub handle: soapysdr::Device,
    pub settings: Device,
    direction: Direction,
}

impl Side {
    /// Opens a device, or takes that of `other`, and applies every setting but the frequency.
    pub fn open(
        settings: &Device,
        direction: Direction,
        other: Option<&Self>,
    ) -> Result<Self, Fault> {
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
        SoapySDR_setLogLevel(LOG_CRITICAL);
        soapysdr::configure_logging();
        let side = Self { handle, settings: settings.clone(), direction };
        if side.handle.num_channels(direction).map_err(failed("count its channels"))? == 0 {
            return Err(Fault::Setting(format!("{} cannot {}", settings.args, side.verb())));
        }
        side.set_rate()?;
        side.set_antenna()?;
        side.set_gains()?;
        Ok(side)
    }

    pub fn is_full_duplex(&self) -> bool {
        self.handle.full_duplex(self.direction, CHANNEL).unwrap_or(false)
    }

    /// A receive-only driver's hardware time can be a mere count, so only a duplex one is believed.
    pub fn has_timestamps(&self) -> bool {
        self.settings.timestamps.unwrap_or_else(|| {
            self.is_full_duplex() && self.handle.has_hardware_time(None).unwrap_or(false)
        })
    }

    /// Drivers name it `serial`, `boardSerialNumber`, `hw_serial` and so on.
    pub fn serial(&self) -> Option<String> {
        let info = self.handle.hardware_info().ok()?;
        let mut serials = info.iter().filter(|(key, _)| key.to_lowercase().contains("serial"));
        serials.find(|(_, value)| !value.is_empty()).map(|(_, value)| value.into())
    }

    /// A stage that is left to the driver could be at any gain.
    pub fn require_every_gain(&self) -> Result<(), Fault> {
        let stages = self.handle.list_gains(self.direction, CHANNEL);
        let is_set = |stage: &String| {
            let mut named = self.settings.gains.iter().map(|gain| gain.stage.as_ref());
            named.any(|name| name.is_none_or(|name| name.eq_ignore_ascii_case(stage)))
        };
        match stages.map_err(failed("list its gains"))?.iter().find(|stage| !is_set(stage)) {
            Some(stage) => Err(Fault::Setting(format!(
                "it has a max_gain, but its {stage} transmit gain is not set; add it to --tx-gain"
            ))),
            None => Ok(()),
        }
    }

    pub fn tune(&self, hz: f64) -> Result<(), Fault> {
        self.handle
            .set_frequency(self.direction, CHANNEL, hz, ())
            .map_err(|error| failed(format!("tune to {}", show_hertz(hz.round())))(error))
    }

    /// A HackRF's firmware switches its amplifier off whenever a stream stops.
    pub fn restore_amplifier(&self) -> Result<(), Fault> {
        let mut amplifiers = self.settings.gains.iter().filter(|gain| {
            gain.stage.as_ref().is_some_and(|stage| stage.eq_ignore_ascii_case("AMP"))
        });
        amplifiers
            .try_for_each(|gain| {
                self.handle.set_gain_element(self.direction, CHANNEL, "AMP", gain.db)
            })
            .map_err(failed("set its amplifier"))
    }

    fn verb(&self) -> &'static str {
        match self.direction {
            Direction::Rx => "receive",
            Direction::Tx => "transmit",
        }
    }

    fn set_rate(&self) -> Result<(), Fault> {
        let (handle, rate_hz) = (&self.handle, self.settings.rate_hz);
        handle
            .set_sample_rate(self.direction, CHANNEL, rate_hz)
            .map_err(failed(format_args!("set a rate of {}", show_hertz(rate_hz))))?;
        let got_hz =
            handle.sample_rate(self.direction, CHANNEL).map_err(failed("read its rate"))?;
        if (got_hz / rate_hz - 1.0).abs() > 1e-4 {
            return Err(Fault::Setting(format!(
                "it has no rate of {}; the nearest is {}",
                show_hertz(rate_hz),
                show_hertz(got_hz)
            )));
        }
        let Some(hz) = self.settings.bandwidth_hz else { return Ok(()) };
        handle
            .set_bandwidth(self.direction, CHANNEL, hz)
            .map_err(failed(format_args!("set a bandwidth of {}", show_hertz(hz))))
    }

    fn set_antenna(&self) -> Result<(), Fault> {
        let Some(wanted) = &self.settings.antenna else { return Ok(()) };
        let name = self.find("antenna", wanted, self.handle.antennas(self.direction, CHANNEL))?;
        self.handle.set_antenna(self.direction, CHANNEL, name).map_err(failed("choose its antenna"))
    }

    fn set_gains(&self) -> Result<(), Fault> {
        let (handle, direction) = (&self.handle, self.direction);
        // Automatic gain would move the noise floor.
        if handle.has_gain_mode(direction, CHANNEL).unwrap_or(false) {
            handle
                .set_gain_mode(direction, CHANNEL, false)
                .map_err(failed("switch automatic gain off"))?;
        }
        for gain in &self.settings.gains {
            let stage = gain
                .stage
                .as_ref()
                .map(|stage| self.find("gain", stage, handle.list_gains(direction, CHANNEL)))
                .transpose()?;
            let range = match stage.as_deref() {
                Some(stage) => handle.gain_element_range(direction, CHANNEL, stage),
                None => handle.gain_range(direction, CHANNEL),
            };
            let Range { minimum, maximum, .. } = range.map_err(failed("read its gain range"))?;
            if !(minimum..=maximum).contains(&gain.db) {
                let (verb, name) = (self.verb(), stage.as_deref().unwrap_or("overall"));
                return Err(Fault::Setting(format!(
                    "its {name} {verb} gain of {} dB is outside {minimum} to {maximum} dB",
                    gain.db
                )));
            }
            match stage {
                Some(stage) => handle.set_gain_element(direction, CHANNEL, stage, gain.db),
                None => handle.set_gain(direction, CHANNEL, gain.db),
            }
            .map_err(failed("set its gain"))?;
        }
        Ok(())
    }

    /// The driver's spelling of a name. Drivers ignore a name that they do not know.
    fn find(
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
