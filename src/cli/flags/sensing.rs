//! The flags of a link's check before each burst.

use std::time::Duration;

use crate::flow::blocks::sensing::cca_settings::CcaSettings;
use crate::input::units;

#[derive(clap::Args, Clone, Default)]
#[command(about = None, long_about = None)]
pub struct SensingFlags {
    /// Check the channel for longer than this slot's default before each burst [default: 1/40 of a
    /// slot, and at most 5ms]
    #[arg(long, value_name = "TIME", value_parser = units::duration, help_heading = "Sensing")]
    sensing_time: Option<Duration>,
    /// The highest probability that noise alone is called busy, up to 1e-6 [default: 1e-9]
    #[arg(long, alias = "pfa", value_name = "PROBABILITY", value_parser = units::share)]
    #[arg(help_heading = "Sensing")]
    false_alarm: Option<f64>,
    /// How far a channel's power must exceed its noise floor to be busy, down to 0 [default: 1.8dB]
    #[arg(long, value_name = "DB", value_parser = units::decibels, allow_hyphen_values = true)]
    #[arg(help_heading = "Sensing")]
    margin: Option<f64>,
}

impl SensingFlags {
    pub fn settings(&self) -> CcaSettings {
        let Self { sensing_time, false_alarm, margin } = *self;
        CcaSettings { sensing_time, false_alarm, margin_db: margin }
    }
}
