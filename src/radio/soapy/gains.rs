//! One direction's gains.

use soapysdr::Range;

use super::device::{CHANNEL, Side, failed};
use crate::radio::{Fault, Gain};

/// The HackRF's RF amplifier. One setting serves both directions.
const AMPLIFIER: &str = "AMP";

impl Side {
    pub fn set_gains(&mut self) -> Result<(), Fault> {
        // Automatic gain would move the noise floor.
        if self.handle.has_gain_mode(self.direction, CHANNEL).unwrap_or(false) {
            let fixed = self.handle.set_gain_mode(self.direction, CHANNEL, false);
            fixed.map_err(failed("switch automatic gain off"))?;
        }
        self.settings.gains =
            self.settings.gains.iter().map(|it| self.checked(it)).collect::<Result<_, _>>()?;
        if self.is_hackrf() {
            self.settings.gains =
                split_for_hackrf(&self.settings.gains, self.direction == soapysdr::Direction::Tx);
        }
        self.settings.gains.iter().try_for_each(|gain| self.set_gain(gain))
    }

    /// A stage that is left to the driver could be at any gain.
    pub fn require_every_gain(&self) -> Result<(), Fault> {
        let stages = self.handle.list_gains(self.direction, CHANNEL);
        let is_set = |stage: &String| {
            self.settings.gains.iter().any(|gain| gain.stage.as_ref().is_none_or(|it| it == stage))
        };
        match stages.map_err(failed("list its gains"))?.iter().find(|stage| !is_set(stage)) {
            Some(stage) => Err(Fault::Setting(format!(
                "it has a max_gain, but its {stage} transmit gain is not set; add it to --tx-gain"
            ))),
            None => Ok(()),
        }
    }

    /// Call after a stream starts. A HackRF's older firmware drops the amplifier at every stop.
    pub fn restore_gains(&self) -> Result<(), Fault> {
        let mut gains = self.settings.gains.iter().filter(|_| self.is_hackrf());
        gains.try_for_each(|gain| self.set_gain(gain))
    }

    /// Call before a stream stops. Newer firmware keeps the amplifier on, into the other direction.
    pub fn release_amplifier(&self) -> Result<(), Fault> {
        let is_on = |gain: &&Gain| {
            self.is_hackrf() && gain.stage.as_deref() == Some(AMPLIFIER) && gain.db > 0.0
        };
        let amplifier = self.settings.gains.iter().find(is_on);
        amplifier.map_or(Ok(()), |gain| self.set_gain(&Gain { db: 0.0, ..gain.clone() }))
    }

    /// The gain with the driver's spelling of its stage, if the driver has it.
    fn checked(&self, gain: &Gain) -> Result<Gain, Fault> {
        let (handle, direction) = (&self.handle, self.direction);
        let stage = gain
            .stage
            .as_ref()
            .map(|it| self.find("gain", it, handle.list_gains(direction, CHANNEL)));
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

/// Replaces an overall gain with a value for each stage, so that the amplifier's is known. The
/// values are those that the driver would choose, which stored calibrations depend on.
fn split_for_hackrf(gains: &[Gain], transmits: bool) -> Vec<Gain> {
    let mut stages: Vec<Gain> = Vec::new();
    for gain in gains {
        if gain.stage.is_some() {
            stages.retain(|earlier| earlier.stage != gain.stage);
            stages.push(gain.clone());
            continue;
        }
        let overall_db = gain.db.floor();
        let amplifier_db =
            if overall_db > if transmits { 23.0 } else { 51.0 } { 14.0 } else { 0.0 };
        let rest_db = overall_db - amplifier_db;
        let vga_db = match rest_db {
            _ if transmits => rest_db,
            ..=51.0 => 2.0 * (rest_db / 6.0).floor(),
            _ => (rest_db * 40.0 / 62.0).floor().min(62.0),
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
        for (transmits, most_db) in [(false, [40.0, 62.0, 14.0].as_slice()), (true, &[47.0, 14.0])]
        {
            for db in (0..=most_db.iter().sum::<f64>() as u32).map(f64::from) {
                let stages = split_for_hackrf(&[Gain { stage: None, db }], transmits);
                assert_eq!(stages.iter().map(|stage| stage.db).sum::<f64>(), db);
                assert!(
                    stages.iter().zip(most_db).all(|(it, &most)| (0.0..=most).contains(&it.db)),
                    "{stages:?}"
                );
            }
        }
    }
}
