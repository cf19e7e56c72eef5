//! Gains, checked here because drivers ignore a stage that they lack and clamp without a word.

use std::ops::RangeInclusive;

use farch::input::names::{advise, quote, same};
use farch::input::units;
use farch::radio::Gain;

/// Far more than any radio has.
pub const MAX_STAGES: usize = 32;

/// A radio's amplifiers and what each can be set to; empty when nobody has said.
#[derive(Clone, Debug, Default)]
pub struct Stages(pub Vec<(String, RangeInclusive<f64>)>);

impl Stages {
    /// Sets one stage and keeps the others, or sets the overall gain in place of them all.
    pub fn set(&self, gains: &mut Vec<Gain>, stage: Option<&str>, db: &str) -> Result<(), String> {
        let db = units::decibels(db).map_err(|cause| cause.to_string())?;
        let (stage, allowed_db) = self.find(stage)?;
        if let Some(allowed_db) = allowed_db.filter(|allowed_db| !allowed_db.contains(&db)) {
            let name = stage.as_deref().unwrap_or("the overall gain");
            let (low, high) = allowed_db.into_inner();
            return Err(format!("{name} must be from {low} to {high} dB"));
        }
        if stage.is_none() {
            gains.clear();
        }
        match gains.iter().position(|gain| gain.stage == stage) {
            Some(index) => gains[index].db = db,
            None if gains.len() < MAX_STAGES => gains.push(Gain { stage, db }),
            None => return Err(format!("the limit is {MAX_STAGES} stages")),
        }
        Ok(())
    }

    /// The driver's spelling of a stage, and its range if that is known.
    fn find(
        &self,
        stage: Option<&str>,
    ) -> Result<(Option<String>, Option<RangeInclusive<f64>>), String> {
        if self.0.is_empty() {
            return Ok((stage.map(|stage| stage.trim().into()), None));
        }
        let Some(stage) = stage else {
            let low = self.0.iter().map(|(_, range)| range.start()).sum();
            let high = self.0.iter().map(|(_, range)| range.end()).sum();
            return Ok((None, Some(low..=high)));
        };
        let Some((name, range)) = self.0.iter().find(|(name, _)| same(name, stage)) else {
            let advice = advise(stage, self.0.iter().map(|(name, _)| name.as_str()));
            return Err(format!("there is no stage {}; {advice}", quote(stage)));
        };
        Ok((Some(name.clone()), Some(range.clone())))
    }
}
