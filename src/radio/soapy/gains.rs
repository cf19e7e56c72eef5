//! Checks and sets the gains of one RF chain, and keeps a HackRF's amplifier in the right state.

use soapysdr::{Direction, Range};

use super::device::{CHANNEL, Driver, RfChain, failed};
use super::rtlsdr;
use crate::radio::hardware::drivers::{offset_hackrf_stages, split_overall_gain};
use crate::radio::profile::HACKRF_AMPLIFIER as AMPLIFIER;
use crate::radio::{Fault, Gain, Refusal};

/// A gain that is read back may have been through single precision.
const GAIN_ROUNDING_DB: f64 = 1e-3;

impl RfChain {
    pub fn set_gains(&mut self) -> Result<(), Fault> {
        // Automatic gain would move the noise floor.
        if self.handle.has_gain_mode(self.direction, CHANNEL).unwrap_or(false) {
            let fixed = self.handle.set_gain_mode(self.direction, CHANNEL, false);
            fixed.map_err(failed("switch automatic gain off"))?;
        }
        let transmits = self.direction == Direction::Tx;
        split_overall_gain(&mut self.settings, transmits)
            .map_err(|cause| Fault::Setting(cause.to_string()))?;
        self.settings.gains = self
            .settings
            .gains
            .iter()
            .map(|gain| self.validate_gain(gain))
            .collect::<Result<_, _>>()?;
        if self.starts_muted() {
            return self.set_gain(&Gain { stage: None, db: 0.0 });
        }
        self.apply_gains()
    }

    pub fn apply_gains(&self) -> Result<(), Fault> {
        self.settings.gains.iter().try_for_each(|gain| self.set_gain(gain))
    }

    /// Sets the gain to about `offset_db` above `initial`, and returns the offset that it has set.
    /// Only a HackRF's stages and an overall gain can be moved, since other stages have unknown steps.
    pub fn offset_gain(&mut self, initial: &[Gain], offset_db: f64) -> Result<f64, Fault> {
        let mut gains = initial.to_vec();
        let (is_hackrf, has_e4000) = (self.is_hackrf(), self.has_e4000());
        let index = |stage| initial.iter().position(|gain| gain.stage.as_deref() == Some(stage));
        match (&mut gains[..], index("LNA").zip(index("VGA"))) {
            (gains, Some((lna, vga))) if is_hackrf => {
                let initial_db = [gains[lna].db, gains[vga].db];
                [gains[lna].db, gains[vga].db] = offset_hackrf_stages(initial_db, offset_db);
            }
            ([gain], _) if has_e4000 => {
                gain.db = rtlsdr::nearest_e4000_gain_db(gain.db + offset_db)
            }
            ([Gain { stage: None, db }], _) => {
                let range = self.handle.gain_range(self.direction, CHANNEL);
                let range = range.map_err(failed("read its gain range"))?;
                *db = (*db + offset_db).min(range.maximum).max(range.minimum);
            }
            _ => return Ok(0.0),
        }
        let set_db = gains.iter().zip(initial).map(|(gain, initial)| gain.db - initial.db).sum();
        self.settings.gains = gains;
        self.apply_gains().map(|()| set_db)
    }

    /// Whether the gain is held at its minimum until the first burst. A Pluto's transmit LO may be
    /// on when it is opened, and only closing a stream switches it off.
    pub fn starts_muted(&self) -> bool {
        self.driver == Driver::Pluto
            && self.direction == Direction::Tx
            && !self.settings.gains.is_empty()
    }

    /// Checks the gains as the driver has applied them, because it may round one up.
    pub fn check_gain_limit(&self, max_db: f64) -> Result<(), Fault> {
        self.require_every_gain()?;
        let mut gain_db = 0.0;
        for gain in &self.settings.gains {
            let applied_db = match gain.stage.as_deref() {
                Some(stage) => self.handle.gain_element(self.direction, CHANNEL, stage),
                None => self.handle.gain(self.direction, CHANNEL),
            };
            gain_db += applied_db.map_err(failed("read its gain"))?.max(gain.db);
        }
        match gain_db > max_db + GAIN_ROUNDING_DB {
            true => Err(Refusal::Gain { gain_db, max_db }.into()),
            false => Ok(()),
        }
    }

    /// A stage that is left to the driver could be at any gain, so a limit on the sum could not be
    /// enforced.
    fn require_every_gain(&self) -> Result<(), Fault> {
        let stages = self.handle.list_gains(self.direction, CHANNEL);
        let is_set = |stage: &String| {
            self.settings
                .gains
                .iter()
                .any(|gain| gain.stage.as_ref().is_none_or(|name| name == stage))
        };
        match stages.map_err(failed("list its gains"))?.iter().find(|stage| !is_set(stage)) {
            Some(stage) => Err(Refusal::StageGainUnknown(stage.clone()).into()),
            None => Ok(()),
        }
    }

    /// Sets a HackRF's gains again. Call this after a stream starts, because older firmware
    /// switches the amplifier off at every stop.
    pub fn restore_gains(&self) -> Result<(), Fault> {
        if self.is_hackrf() { self.apply_gains() } else { Ok(()) }
    }

    /// Switches a HackRF's amplifier off. Call this before a stream stops, because newer firmware
    /// would leave the amplifier on for the other direction.
    pub fn switch_amplifier_off(&self) -> Result<(), Fault> {
        let is_on = |gain: &&Gain| {
            self.is_hackrf() && gain.stage.as_deref() == Some(AMPLIFIER) && gain.db > 0.0
        };
        let amplifier = self.settings.gains.iter().find(is_on);
        amplifier.map_or(Ok(()), |gain| self.set_gain(&Gain { db: 0.0, ..gain.clone() }))
    }

    /// Checks that the driver has this stage and this gain. Returns the gain with the driver's
    /// spelling of the stage.
    fn validate_gain(&self, gain: &Gain) -> Result<Gain, Fault> {
        let (handle, direction) = (&self.handle, self.direction);
        let stage = gain.stage.as_deref().or(self.has_e4000().then_some(rtlsdr::TUNER));
        let stage =
            stage.map(|name| self.find("gain", name, handle.list_gains(direction, CHANNEL)));
        let stage = stage.transpose()?;
        let range = match stage.as_deref() {
            Some(stage) => handle.gain_element_range(direction, CHANNEL, stage),
            None => handle.gain_range(direction, CHANNEL),
        };
        let Range { minimum, maximum, .. } = range.map_err(failed("read its gain range"))?;
        if !(minimum..=maximum).contains(&gain.db) {
            let (verb, name) = (self.verb(), stage.as_deref().unwrap_or("overall"));
            let what = if self.driver == Driver::SdrPlay { "gain reduction" } else { "gain" };
            return Err(Fault::Setting(format!(
                "its {name} {verb} {what} of {} dB is outside {minimum} to {maximum} dB",
                gain.db
            )));
        }
        Ok(Gain { stage, db: gain.db })
    }

    fn set_gain(&self, gain: &Gain) -> Result<(), Fault> {
        self.call(|handle| match gain.stage.as_deref() {
            Some(stage @ rtlsdr::TUNER) if self.has_e4000() => {
                let db = rtlsdr::nearest_e4000_gain_db(gain.db);
                handle.set_gain_element(self.direction, CHANNEL, stage, db)
            }
            Some(stage) => handle.set_gain_element(self.direction, CHANNEL, stage, gain.db),
            None => handle.set_gain(self.direction, CHANNEL, gain.db),
        })
        .map_err(failed("set its gain"))
    }
}
