//! The user's consent to transmit, with the limits under which it was given.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;

use super::air_time::AirTime;
use super::{Device, Interlock, Limits, Profile};
use crate::input::units::{show_hertz, show_seconds};
use crate::input::{ChannelPlan, Frequency};

/// The user's consent to transmit with one transmitter, on these channels and no others. Clones
/// share one record of air time, so each radio needs a permit of its own.
///
/// Only [`RadioConfig::attach`](crate::RadioConfig::attach) grants one that opens a real radio.
/// `Display` gives the limits, and the files that they came from.
#[derive(Clone, Debug)]
pub struct Permit {
    pub(super) channels: ChannelPlan,
    pub(super) limits: Limits,
    pub(super) air_time: AirTime,
    /// The channels whose latest clear-channel assessment (CCA) found them free, and when it ended.
    pub(super) free_seconds: Arc<Mutex<BTreeMap<Frequency, f64>>>,
    transmitter: Device,
    /// The settings files whose limits apply. It is `None` if they were not looked for, which is
    /// good enough only for a simulated radio.
    files: Option<Vec<PathBuf>>,
    interlock: Interlock,
}

/// Why something may not be transmitted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The profile has no transmitter.
    #[error(
        "it can only receive; to send, use another radio or a profile that pairs it with a \
         transmitter"
    )]
    NoTransmitter,
    /// The user did not name the channel.
    #[error("there is no consent to transmit on {}", show_hertz(*.0))]
    NoConsent(f64),
    /// The channel does not lie wholly inside a range that the device and the limits allow.
    #[error("the channel at {} is not inside its transmit ranges, {allowed}", show_hertz(*hz))]
    OutOfRange {
        /// The channel's centre.
        hz: f64,
        /// The allowed ranges, formatted for display.
        allowed: String,
    },
    /// The gains add up to more than the limit.
    #[error("its transmit gain of {gain_db} dB is over its limit of {max_db} dB")]
    Gain {
        /// Their sum.
        gain_db: f64,
        /// The limit.
        max_db: f64,
    },
    /// There is a limit on the gain, but the gain is left to the driver.
    #[error("it has a max_gain, but no transmit gain is set")]
    GainUnknown,
    /// The same for the gain of this one stage.
    #[error("it has a max_gain, but its {0} transmit gain is not set")]
    StageGainUnknown(String),
    /// The permit is for another transmitter, or only for a simulated one.
    #[error("its permit was not granted for this transmitter")]
    OtherTransmitter,
    /// The radio is not tuned to the burst's channel.
    #[error("it is no longer tuned to {}", show_hertz(*.0))]
    NotTuned(f64),
    /// A carrier or the LO would be on a channel that has not just been found free.
    #[error("{} has not just been found free", show_hertz(*.0))]
    NotSensed(f64),
    /// The burst would exceed the duty cycle.
    #[error("its duty cycle limit is reached")]
    Duty,
    /// The burst is longer than the limit.
    #[error("a burst of {} is over its max_burst", show_seconds(*.0))]
    BurstTooLong(f64),
    /// The burst follows the last one too soon.
    #[error("a pause of {} is under its min_pause", show_seconds(*.0))]
    PauseTooShort(f64),
    /// The record of air time cannot be written, so a restart would lose it.
    #[error("its count of air time cannot be written; is the disk full?")]
    AirTimeNotStored,
    /// A settings file has `transmit = false` for this radio.
    #[error("it may not transmit")]
    Disabled,
    /// Several settings files apply, and no frequency is allowed by them all.
    #[error("the files' transmit ranges have nothing in common")]
    NoCommonRange,
}

impl Permit {
    /// Consents to `channels` on a simulated radio, if the profile's limits allow all of them.
    pub(crate) fn simulated(profile: &Profile, channels: ChannelPlan) -> Result<Self, Refusal> {
        let transmitter = profile.transmit.clone().ok_or(Refusal::NoTransmitter)?;
        check_gain(&transmitter, &profile.limits)?;
        for &hz in channels.centers_hz() {
            check_range(std::slice::from_ref(&transmitter.range_hz), hz, channels.width_hz())?;
            check_range(&profile.limits.ranges_hz, hz, channels.width_hz())?;
        }
        Ok(Self {
            channels,
            limits: profile.limits.clone(),
            air_time: AirTime::default(),
            free_seconds: Arc::default(),
            transmitter,
            files: None,
            interlock: Interlock::default(),
        })
    }

    /// Makes the permit good for a real radio. The limits of `files` must have been applied.
    pub(super) fn granted_under(self, files: Vec<PathBuf>) -> Self {
        Self { files: Some(files), ..self }
    }

    /// The limits that are in force.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Whether anything but the channels limits the transmitter.
    pub(crate) fn has_limits(&self) -> bool {
        self.limits != Limits::default()
    }

    /// Tells the guard of a CCA, with its end if it found the channel free.
    pub(crate) fn record_cca(&self, channel: Frequency, free_seconds: Option<f64>) {
        let mut channels = self.free_seconds.lock();
        match free_seconds {
            Some(seconds) => channels.insert(channel, seconds),
            None => channels.remove(&channel),
        };
    }

    pub(crate) fn interlock(&self) -> &Interlock {
        &self.interlock
    }

    pub(crate) fn air_time(&self) -> &AirTime {
        &self.air_time
    }

    /// Checks that the permit was granted for this transmitter, with these very settings.
    pub(super) fn check_transmitter(&self, device: &Device, is_real: bool) -> Result<(), Refusal> {
        let is_covered = *device == self.transmitter && (self.files.is_some() || !is_real);
        is_covered.then_some(()).ok_or(Refusal::OtherTransmitter)
    }
}

impl fmt::Display for Permit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Limits { ranges_hz, max_gain_db, duty_cycles, max_burst_seconds, min_pause_seconds } =
            &self.limits;
        let mut limits = Vec::from_iter((!ranges_hz.is_empty()).then(|| show_ranges(ranges_hz)));
        limits.extend(max_gain_db.map(|db| format!("max_gain {db} dB")));
        limits.extend(duty_cycles.iter().map(|cycle| {
            let percent = (100.0 * cycle.share) as f32;
            format!("max_duty {percent}% of {}", show_seconds(cycle.window_seconds))
        }));
        limits.extend(max_burst_seconds.map(|it| format!("max_burst {}", show_seconds(it))));
        limits.extend(min_pause_seconds.map(|it| format!("min_pause {}", show_seconds(it))));
        let limits = if limits.is_empty() { "none".into() } else { limits.join(", ") };
        let files = Vec::from_iter(self.files.iter().flatten().map(|it| it.display().to_string()));
        match files.is_empty() {
            true => write!(f, "{limits}; no hardware.toml was found"),
            false => write!(f, "{limits}; from {}", files.join(" and ")),
        }
    }
}

fn check_gain(device: &Device, limits: &Limits) -> Result<(), Refusal> {
    let Some(max_db) = limits.max_gain_db else { return Ok(()) };
    let gain_db = device.total_gain_db();
    if device.gains.is_empty() || (gain_db - max_db).is_nan() {
        return Err(Refusal::GainUnknown);
    }
    if gain_db > max_db { Err(Refusal::Gain { gain_db, max_db }) } else { Ok(()) }
}

/// Checks that the whole channel lies within one of the ranges, if there are any.
fn check_range(ranges_hz: &[RangeInclusive<f64>], hz: f64, width_hz: f64) -> Result<(), Refusal> {
    let edges_hz = [hz - width_hz / 2.0, hz + width_hz / 2.0];
    let holds = |range: &RangeInclusive<f64>| edges_hz.iter().all(|edge| range.contains(edge));
    match ranges_hz.is_empty() || ranges_hz.iter().any(holds) {
        true => Ok(()),
        false => Err(Refusal::OutOfRange { hz, allowed: show_ranges(ranges_hz) }),
    }
}

fn show_ranges(ranges_hz: &[RangeInclusive<f64>]) -> String {
    let show = |range: &RangeInclusive<f64>| {
        format!("{} to {}", show_hertz(*range.start()), show_hertz(*range.end()))
    };
    Vec::from_iter(ranges_hz.iter().map(show)).join(", ")
}
