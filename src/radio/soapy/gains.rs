//! Checks and sets the gains of one RF chain, and keeps a HackRF's amplifier in the right state.

use soapysdr::Range;

use super::device::{CHANNEL, RfChain, failed};
use crate::radio::profile::{HACKRF_AMPLIFIER as AMPLIFIER, HACKRF_AMPLIFIER_DB as AMPLIFIER_DB};
use crate::radio::{Fault, Gain, Refusal};

/// SoapyHackRF switches the amplifier on for an overall gain above these.
const TX_AMPLIFIER_THRESHOLD_DB: f64 = 23.0;
const RX_AMPLIFIER_THRESHOLD_DB: f64 = 51.0;
/// The largest gains of a HackRF's two variable receive stages.
const MAX_LNA_DB: f64 = 40.0;
const MAX_RX_VGA_DB: f64 = 62.0;
/// A gain that is read back may have been through single precision.
const GAIN_ROUNDING_DB: f64 = 1e-3;

impl RfChain {
    pub fn set_gains(&mut self) -> Result<(), Fault> {
        // Automatic gain would move the noise floor.
        if self.handle.has_gain_mode(self.direction, CHANNEL).unwrap_or(false) {
            let fixed = self.handle.set_gain_mode(self.direction, CHANNEL, false);
            fixed.map_err(failed("switch automatic gain off"))?;
        }
        self.settings.gains = self
            .settings
            .gains
            .iter()
            .map(|gain| self.validate_gain(gain))
            .collect::<Result<_, _>>()?;
        if self.is_hackrf() {
            self.settings.gains =
                split_for_hackrf(&self.settings.gains, self.direction == soapysdr::Direction::Tx);
        }
        self.settings.gains.iter().try_for_each(|gain| self.set_gain(gain))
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
            true => Err(Fault::Setting(Refusal::Gain { gain_db, max_db }.to_string())),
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
            Some(stage) => Err(Fault::Setting(format!(
                "it has a max_gain, but its {stage} transmit gain is not set; add it to --tx-gain"
            ))),
            None => Ok(()),
        }
    }

    /// Sets a HackRF's gains again. Call this after a stream starts, because older firmware
    /// switches the amplifier off at every stop.
    pub fn restore_gains(&self) -> Result<(), Fault> {
        let mut gains = self.settings.gains.iter().filter(|_| self.is_hackrf());
        gains.try_for_each(|gain| self.set_gain(gain))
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
        let stage = gain
            .stage
            .as_ref()
            .map(|name| self.find("gain", name, handle.list_gains(direction, CHANNEL)));
        let stage = stage.transpose()?;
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
        Ok(Gain { stage, db: gain.db })
    }

    fn set_gain(&self, gain: &Gain) -> Result<(), Fault> {
        self.call(|handle| match gain.stage.as_deref() {
            Some(stage) => handle.set_gain_element(self.direction, CHANNEL, stage, gain.db),
            None => handle.set_gain(self.direction, CHANNEL, gain.db),
        })
        .map_err(failed("set its gain"))
    }
}

/// Replaces an overall gain with a gain for each stage, so that the amplifier's state is known. The
/// split is the one that SoapyHackRF would make, because stored calibrations depend on it.
fn split_for_hackrf(gains: &[Gain], transmits: bool) -> Vec<Gain> {
    let mut stages: Vec<Gain> = Vec::new();
    for gain in gains {
        if gain.stage.is_some() {
            stages.retain(|earlier| earlier.stage != gain.stage);
            stages.push(gain.clone());
            continue;
        }
        let overall_db = gain.db.floor();
        let threshold_db =
            if transmits { TX_AMPLIFIER_THRESHOLD_DB } else { RX_AMPLIFIER_THRESHOLD_DB };
        let amplifier_db = if overall_db > threshold_db { AMPLIFIER_DB } else { 0.0 };
        let rest_db = overall_db - amplifier_db;
        let vga_db = match rest_db {
            _ if transmits => rest_db,
            // A third of the gain, in the VGA's steps of 2 dB.
            ..=RX_AMPLIFIER_THRESHOLD_DB => 2.0 * (rest_db / 6.0).floor(),
            _ => (rest_db * MAX_LNA_DB / MAX_RX_VGA_DB).floor().min(MAX_RX_VGA_DB),
        };
        let lna = (!transmits).then_some(("LNA", rest_db - vga_db));
        let split = lna.into_iter().chain([("VGA", vga_db), (AMPLIFIER, amplifier_db)]);
        stages = split.map(|(stage, db)| Gain { stage: Some(stage.into()), db }).collect();
    }
    stages
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overall_gain_becomes_stages_that_add_up_to_it_and_stay_in_range() {
        for (transmits, max_db) in [(false, [40.0, 62.0, 14.0].as_slice()), (true, &[47.0, 14.0])] {
            for db in (0..=max_db.iter().sum::<f64>() as u32).map(f64::from) {
                let stages = split_for_hackrf(&[Gain { stage: None, db }], transmits);
                assert_eq!(stages.iter().map(|stage| stage.db).sum::<f64>(), db);
                assert!(
                    stages.iter().zip(max_db).all(|(gain, &max)| (0.0..=max).contains(&gain.db)),
                    "{stages:?}"
                );
            }
        }
    }
}
