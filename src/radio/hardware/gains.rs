//! Parses and checks gains. Drivers cannot be relied on to check them: they silently ignore an
//! unknown stage, and clamp a value that is out of range.

use std::fmt;
use std::ops::RangeInclusive;

use super::error::{HardwareError, ProfileError};
use crate::input::names::{advise, same};
use crate::input::units;
use crate::radio::Gain;

/// A bound on bad input, far above what any radio has.
pub const MAX_STAGES: usize = 32;

/// The range for a radio whose profile has no `gain_ranges`. It is the range of any value in
/// decibels that farch parses.
const DEFAULT_RANGE_DB: RangeInclusive<f64> = -300.0..=300.0;

impl Gain {
    /// Reads an overall gain, such as `30`, or gains by stage, such as `LNA=16,VGA=20`.
    pub fn parse_list(text: &str) -> Result<Vec<Self>, HardwareError> {
        let decibels = |text| units::decibels(text).map_err(HardwareError::new);
        if !text.contains('=') {
            return Ok(vec![Self { stage: None, db: decibels(text)? }]);
        }
        let stages = text.split(',').map(|item| match item.split_once('=') {
            Some((stage, db)) => Ok(Self { stage: Some(stage.into()), db: decibels(db)? }),
            None => Err(HardwareError::new("write each stage as NAME=DB")),
        });
        stages.collect()
    }
}

/// Writes the gain as [`Gain::parse_list`] reads it.
impl fmt::Display for Gain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.stage.iter().try_for_each(|stage| write!(f, "{stage}="))?;
        write!(f, "{}", self.db)
    }
}

/// The name and the range in dB of each of a radio's gain stages. It is empty if the profile does
/// not list them.
#[derive(Clone, Debug, Default)]
pub struct GainRanges(pub Vec<(String, RangeInclusive<f64>)>);

impl GainRanges {
    /// Checks `requested` and puts it in `gains`. The gain of one stage leaves the other stages as
    /// they are, but an overall gain replaces them all.
    pub fn set(&self, gains: &mut Vec<Gain>, requested: &Gain) -> Result<(), ProfileError> {
        let ((stage, allowed_db), db) = (self.find(requested.stage.as_deref())?, requested.db);
        if !allowed_db.contains(&db) {
            return Err(ProfileError::Gain { stage, db, allowed_db });
        }
        if stage.is_none() {
            gains.clear();
        }
        match gains.iter().position(|gain| gain.stage == stage) {
            Some(index) => gains[index].db = db,
            None if gains.len() < MAX_STAGES => gains.push(Gain { stage, db }),
            None => return Err(ProfileError::TooMany { what: "stages", max: MAX_STAGES }),
        }
        Ok(())
    }

    /// The driver's spelling of a stage, and its range. `None` stands for the overall gain,
    /// whose range is the sum of the stages' ranges.
    fn find(
        &self,
        stage: Option<&str>,
    ) -> Result<(Option<String>, RangeInclusive<f64>), ProfileError> {
        if self.0.is_empty() {
            return Ok((stage.map(|stage| stage.trim().into()), DEFAULT_RANGE_DB));
        }
        let Some(stage) = stage else {
            let low = self.0.iter().map(|(_, range)| range.start()).sum();
            let high = self.0.iter().map(|(_, range)| range.end()).sum();
            return Ok((None, low..=high));
        };
        let Some((name, range)) = self.0.iter().find(|(name, _)| same(name, stage)) else {
            let advice = advise(stage, self.0.iter().map(|(name, _)| name.as_str()));
            return Err(ProfileError::UnknownStage { stage: stage.into(), advice });
        };
        Ok((Some(name.clone()), range.clone()))
    }
}
