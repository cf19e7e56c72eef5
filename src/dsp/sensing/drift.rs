//! Follows the slow drift of a receiver's noise away from its calibration.

use super::{decibels, power_ratio};

/// Twice the drift that farch is built for, which is 1 dB in half an hour. A signal comes on at once.
const MAX_DB_PER_SECOND: f64 = 2.0 / 1800.0;
/// A level is followed only while it is this close. A larger step is a wide signal, or a change that
/// the noise references must confirm.
const MAX_STEP_DB: f64 = 0.3;
/// The furthest that the drift goes beyond what the noise references have confirmed.
const MAX_UNCONFIRMED_DB: f64 = 3.5;

#[derive(Debug, Default)]
pub(super) struct Drift {
    db: f64,
    confirmed_db: f64,
    last_seconds: Option<f64>,
}

impl Drift {
    /// The factor for the calibrated floor.
    pub fn ratio(&self) -> f32 {
        power_ratio(self.db) as f32
    }

    /// Takes a band's noise level as a ratio to its calibration. Returns whether it has risen too
    /// far to be followed.
    pub fn follow(&mut self, ratio: f32, seconds: f64) -> bool {
        let elapsed_seconds = self.last_seconds.replace(seconds).map_or(0.0, |last| seconds - last);
        let max_db = MAX_DB_PER_SECOND * elapsed_seconds.abs();
        let step_db = decibels(ratio.into()) - self.db;
        if step_db.abs() <= MAX_STEP_DB {
            self.db += step_db.clamp(-max_db, max_db);
            self.db = self.db.min(self.confirmed_db + MAX_UNCONFIRMED_DB);
        }
        step_db > MAX_STEP_DB
    }

    /// Takes the ratio by which the noise references have risen since the start.
    pub fn confirm(&mut self, rise: f32) {
        let rise_db = decibels(rise.into());
        if (rise_db - self.confirmed_db).abs() > MAX_STEP_DB / 2.0 {
            self.confirmed_db = rise_db;
            if (rise_db - self.db).abs() > MAX_STEP_DB / 2.0 {
                self.db = rise_db;
            }
        }
    }
}
