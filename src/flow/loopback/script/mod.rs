//! The script in a scenario file: what happens to a pair and when, and what is expected of it.

mod data;
mod expectations;
mod file;
mod run;

use std::ops::Range;
use std::path::PathBuf;

use self::data::Source;
pub use self::expectations::{Measure, Results, Unit};
pub use self::run::Happening;
use crate::input::document::Entry;
use crate::radio::mock::{Air, Impairments, User};

#[derive(Default)]
pub struct Script {
    /// The scenario file, and then the recordings that it names.
    pub files: Vec<PathBuf>,
    /// What the user should know about those recordings.
    pub warnings: Vec<String>,
    /// The settings of the ends and the air, which the caller reads.
    pub settings: Vec<Entry>,
    pub duration_seconds: f64,
    pub users: Vec<User>,
    pub impairments: Impairments,
    /// Each time from which the noise has a new level, and that level in dB.
    pub noise_steps: Vec<(f64, f64)>,
    /// Each site that is switched off, and for how long.
    pub restarts: Vec<(usize, Range<f64>)>,
    pub sources: Vec<Source>,
    /// Each limit on a measure.
    pub expectations: Vec<(Measure, f64)>,
}

impl Script {
    /// A script in which nothing happens, for ever.
    pub fn empty() -> Self {
        let impairments = Impairments { echo_seconds: 4e-6, ..Impairments::default() };
        Self { duration_seconds: f64::INFINITY, impairments, ..Self::default() }
    }

    /// Gives an air the script's users and impairments.
    pub fn prepare(&self, air: &Air) {
        air.set_impairments(self.impairments);
        self.noise_steps.iter().for_each(|&(seconds, db)| air.add_noise_step(seconds, db));
        self.users.iter().for_each(|user| air.add_user(user.clone()));
    }
}

/// The name of the end at a site.
pub fn end_name(has_peers: bool, site: usize) -> &'static str {
    (if has_peers { ["peer-a", "peer-b"] } else { ["sender", "receiver"] })[site]
}
