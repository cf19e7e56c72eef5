//! Checks and sets the sample rate and the analogue filter of one RF chain.

use soapysdr::{Direction, Range};

use super::device::{CHANNEL, Driver, RfChain, failed};
use crate::input::units::{show_hertz, show_rate};
use crate::radio::Fault;

/// The relative error allowed in the sample rate. It is 100 ppm, the order of a crystal's error,
/// and allows for rounding in a driver's clock dividers.
const RATE_TOLERANCE: f64 = 1e-4;
/// The most sample rates that an error message lists.
const MAX_SHOWN_RATES: usize = 16;
/// These drivers support more sample rates than they list. A B200 lists those of its present clock,
/// but changes the clock to suit the rate.
const CONTINUOUS_RATE_DRIVERS: [Driver; 3] = [Driver::HackRf, Driver::RtlSdr, Driver::B200];
/// The lowest rate that a HackRF's makers recommend. Its narrowest filter is 1.75 MHz wide, and
/// only 4 dB down at 1 MHz from the LO.
const MIN_HACKRF_RATE_HZ: f64 = 8e6;

impl RfChain {
    pub fn set_rate(&self) -> Result<(), Fault> {
        let (direction, rate_hz) = (self.direction, self.listed_rate_hz()?);
        self.call(|handle| handle.set_sample_rate(direction, CHANNEL, rate_hz))
            .map_err(failed(format_args!("set a rate of {}", show_hertz(rate_hz))))?;
        let actual_hz =
            self.handle.sample_rate(direction, CHANNEL).map_err(failed("read its rate"))?;
        if (actual_hz / rate_hz - 1.0).abs() > RATE_TOLERANCE {
            return Err(Fault::Setting(format!(
                "it has no rate of {}; the nearest is {}",
                show_hertz(rate_hz),
                show_hertz(actual_hz)
            )));
        }
        if self.is_hackrf() && direction == Direction::Rx && rate_hz < MIN_HACKRF_RATE_HZ {
            log::warn!(
                "under {} a HackRF aliases, so a strong signal can show on another channel",
                show_rate(MIN_HACKRF_RATE_HZ)
            );
        }
        Ok(())
    }

    pub fn set_bandwidth(&self) -> Result<(), Fault> {
        // A bladeRF's filter does not follow its rate.
        let default_hz = (self.driver == Driver::BladeRf).then(|| self.settings.usable_hz());
        let Some(hz) = self.settings.bandwidth_hz.or(default_hz) else { return Ok(()) };
        self.call(|handle| handle.set_bandwidth(self.direction, CHANNEL, hz))
            .map_err(failed(format_args!("set a bandwidth of {}", show_hertz(hz))))
    }

    /// The rate exactly as the driver lists it. Reading the rate back is not enough: some drivers,
    /// such as the Airspy's, echo any rate while the hardware runs at another.
    fn listed_rate_hz(&self) -> Result<f64, Fault> {
        let rate_hz = self.settings.rate_hz;
        let listed = self.handle.get_sample_rate_range(self.direction, CHANNEL).unwrap_or_default();
        let contains_rate = |range: &&Range| {
            (range.minimum * (1.0 - RATE_TOLERANCE)..=range.maximum * (1.0 + RATE_TOLERANCE))
                .contains(&rate_hz)
        };
        if listed.is_empty() || CONTINUOUS_RATE_DRIVERS.contains(&self.driver) {
            return Ok(rate_hz);
        }
        if let Some(range) = listed.iter().find(contains_rate) {
            return Ok(rate_hz.max(range.minimum).min(range.maximum));
        }
        let rates = listed.iter().take(MAX_SHOWN_RATES).map(|range| {
            match [range.minimum, range.maximum].map(show_rate) {
                [low, high] if low == high => low,
                [low, high] => format!("{low} to {high}"),
            }
        });
        let more = if listed.len() > MAX_SHOWN_RATES { " and more" } else { "" };
        Err(Fault::Rate { rate_hz, allowed: Vec::from_iter(rates).join(", ") + more })
    }
}
