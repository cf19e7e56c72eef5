//! Primary users and impairments as they are written, in a scenario or in the flags of `farch air`.

use super::{Activity, Primary, User};
use crate::input::units::{self, UnitError, refuse};

/// Shorter times on or off would make much work for each buffer.
const MIN_PACKET_SECONDS: f64 = 1e-3;

/// The values that have been given for one primary user.
#[derive(Clone, Copy, Default)]
pub struct UserSettings {
    pub width_hz: Option<f64>,
    level_db: Option<f64>,
    from_seconds: Option<f64>,
    until_seconds: Option<f64>,
    on_seconds: Option<f64>,
    off_seconds: Option<f64>,
    pub every_seconds: Option<f64>,
}

impl UserSettings {
    pub const KEYS: [&str; 7] = ["width", "level", "from", "until", "on", "off", "every"];

    /// Returns whether `key` is one of the keys.
    pub fn set(&mut self, key: &str, text: &str) -> Result<bool, UnitError> {
        let packet_time =
            |text| within(units::seconds(text), MIN_PACKET_SECONDS.., "at least 1 ms");
        let (setting, value) = match key {
            "width" => (&mut self.width_hz, within(units::hertz(text), 0.0.., "0 or more")),
            "level" => (&mut self.level_db, units::decibels(text)),
            "from" => (&mut self.from_seconds, units::seconds(text)),
            "until" => (&mut self.until_seconds, units::seconds(text)),
            "on" => (&mut self.on_seconds, packet_time(text)),
            "off" => (&mut self.off_seconds, packet_time(text)),
            "every" => (&mut self.every_seconds, packet_time(text)),
            _ => return Ok(false),
        };
        *setting = Some(value?);
        Ok(true)
    }

    /// The user, with its centre at `hz`.
    pub fn user(&self, hz: f64) -> Result<User, UnitError> {
        let during = self.from_seconds.unwrap_or(0.0)..self.until_seconds.unwrap_or(f64::INFINITY);
        let activity = match (self.on_seconds, self.off_seconds, self.every_seconds) {
            _ if during.is_empty() => return refuse("`until` must be later than `from`"),
            (None, None, None) => Activity::Always,
            (Some(on_seconds), Some(off_seconds), None) => {
                Activity::Bursty { on_seconds, off_seconds }
            }
            (Some(on_seconds), None, Some(period_seconds)) if on_seconds < period_seconds => {
                Activity::Periodic { during: during.clone(), period_seconds, on_seconds }
            }
            _ => return refuse("packets need `on`, and either `off` or a longer `every`"),
        };
        let primary =
            Primary::new(hz, self.width_hz.unwrap_or(200e3), self.level_db.unwrap_or(15.0));
        Ok(User { during, ..Primary { activity, ..primary }.into() })
    }
}

fn within(
    value: Result<f64, UnitError>,
    allowed: impl std::ops::RangeBounds<f64>,
    as_text: &str,
) -> Result<f64, UnitError> {
    value.and_then(|it| {
        if allowed.contains(&it) { Ok(it) } else { refuse(format!("it must be {as_text}")) }
    })
}

pub fn relative_level(text: &str) -> Result<f64, UnitError> {
    within(
        units::decibels(text),
        ..=0.0,
        "written with a minus sign, as it is relative to a stronger signal",
    )
}

pub fn echo_delay(text: &str) -> Result<f64, UnitError> {
    within(units::seconds(text), 0.0..=1e-3, "from 0 to 1 ms")
}

pub fn loss_interval(text: &str) -> Result<f64, UnitError> {
    within(units::seconds(text), 0.01.., "at least 10 ms")
}

pub fn doppler(text: &str) -> Result<f64, UnitError> {
    within(units::hertz(text), 0.0..=1e3, "from 0 to 1 kHz")
}

pub fn ripple(text: &str) -> Result<f64, UnitError> {
    within(units::decibels(text), 0.0..=20.0, "from 0 to 20 dB")
}

pub fn level(text: &str) -> Result<f64, UnitError> {
    within(units::decibels(text), -100.0..=100.0, "from -100 to 100 dB")
}

/// Gives the time and the level.
pub fn noise_step(text: &str) -> Result<(f64, f64), UnitError> {
    let Some((db, time)) = text.split_once('@') else {
        return refuse("write a level and a time, such as 7@30s");
    };
    Ok((units::seconds(time)?, level(db)?))
}
