//! An RTL-SDR's settings, and the gains of its E4000 tuner.

use super::device::{Driver, RfChain, failed};
use crate::input::units;
use crate::radio::Fault;

const BIAS_TEE: &str = "biastee";
const DIRECT_SAMPLING: &str = "direct_samp";
/// The stage that takes an E4000's overall gain. The driver would spend that gain on the six IF
/// stages, all of which it writes to the first.
pub const TUNER: &str = "TUNER";
/// The driver cuts a gain to whole decibels, and librtlsdr ignores one that is not in the E4000's
/// table. These pass both.
const E4000_GAINS_DB: [f64; 9] = [-1.0, 4.0, 9.0, 14.0, 19.0, 24.0, 29.0, 34.0, 42.0];

/// The gain nearest to `db` that an E4000 takes.
pub fn nearest_e4000_gain_db(db: f64) -> f64 {
    let gains_db = E4000_GAINS_DB.into_iter();
    gains_db.min_by(|a, b| (a - db).abs().total_cmp(&(b - db).abs())).unwrap_or(db)
}

impl RfChain {
    /// Whether the signal passes through an E4000 tuner.
    pub fn has_e4000(&self) -> bool {
        self.hardware_key == "E4000" && !self.settings.samples_directly()
    }

    /// Writes the arguments that the driver takes only as settings.
    pub fn write_rtlsdr_settings(&self) -> Result<(), Fault> {
        let arg = |key| self.settings.arg(key).filter(|_| self.driver == Driver::RtlSdr);
        let refuse = |key, values| Fault::Setting(format!("its {key}= must be {values}"));
        if let Some(mode) = arg(DIRECT_SAMPLING) {
            if !["0", "1", "2"].contains(&mode) {
                return Err(refuse(DIRECT_SAMPLING, "0 (off), 1 (the I input) or 2 (the Q input)"));
            }
            let written = self.handle.write_setting(DIRECT_SAMPLING, mode);
            written.map_err(failed("set its direct sampling"))?;
        }
        let Some(text) = arg(BIAS_TEE) else { return Ok(()) };
        let is_on = units::switch(text).map_err(|_| refuse(BIAS_TEE, "true or false"))?;
        self.set_bias_tee(is_on)
    }

    fn set_bias_tee(&self, is_on: bool) -> Result<(), Fault> {
        let value = if is_on { "true" } else { "false" };
        self.handle.write_setting(BIAS_TEE, value).map_err(failed("switch its bias tee"))
    }
}

impl Drop for RfChain {
    fn drop(&mut self) {
        // librtlsdr would leave the power on the antenna's connector.
        if self.driver == Driver::RtlSdr && self.settings.arg(BIAS_TEE).is_some() {
            let _ = self.set_bias_tee(false);
        }
    }
}
