//! The one place that decides whether a burst may be sent.

use std::collections::VecDeque;

use super::{Device, Limits, Profile};
use crate::input::ChannelPlan;
use crate::input::units::show_hertz;

const DEFAULT_DUTY_WINDOW_SECONDS: f64 = 3600.0;
/// Air time is summed in this many parts of the window, so memory does not grow with the bursts.
const DUTY_PARTS: f64 = 256.0;

/// The user's consent to transmit, on these channels and no others.
#[derive(Clone, Debug)]
pub struct Permit(ChannelPlan);

/// Why something may not be transmitted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The profile has no transmitter.
    #[error(
        "it can only receive; to send, use another radio or a profile that pairs it with a transmitter"
    )]
    NoTransmitter,
    /// The user did not name the channel.
    #[error("there is no consent to transmit on {}", show_hertz(*.0))]
    NoConsent(f64),
    /// The channel is not whole inside a range that the device and the limits allow.
    #[error("the channel at {} is not inside its transmit ranges, {allowed}", show_hertz(*hz))]
    OutOfRange {
        /// The channel's centre.
        hz: f64,
        /// The ranges, for people.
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
    /// The radio is not tuned to the burst's channel.
    #[error("it is no longer tuned to {}", show_hertz(*.0))]
    NotTuned(f64),
    /// The burst would exceed the duty cycle.
    #[error("its duty cycle limit is reached")]
    Duty,
}

impl Permit {
    /// Consents to `channels`, if the profile's limits allow all of them.
    pub fn new(profile: &Profile, channels: ChannelPlan) -> Result<Self, Refusal> {
        let device = profile.transmit.as_ref().ok_or(Refusal::NoTransmitter)?;
        channels
            .centers_hz()
            .iter()
            .try_for_each(|&hz| check(device, &profile.limits, hz, channels.width_hz()))?;
        Ok(Self(channels))
    }
}

fn check(device: &Device, limits: &Limits, hz: f64, width_hz: f64) -> Result<(), Refusal> {
    let gain_db = device.gains.iter().map(|gain| gain.db).sum();
    if let Some(max_db) = limits.max_gain_db.filter(|&max_db| gain_db > max_db) {
        return Err(Refusal::Gain { gain_db, max_db });
    }
    for ranges in [std::slice::from_ref(&device.range_hz), &limits.ranges_hz] {
        let edges_hz = [hz - width_hz / 2.0, hz + width_hz / 2.0];
        if !ranges.is_empty()
            && !ranges.iter().any(|range| edges_hz.iter().all(|edge| range.contains(edge)))
        {
            let shown: Vec<_> = ranges
                .iter()
                .map(|range| {
                    format!("{} to {}", show_hertz(*range.start()), show_hertz(*range.end()))
                })
                .collect();
            return Err(Refusal::OutOfRange { hz, allowed: shown.join(", ") });
        }
    }
    Ok(())
}

pub(super) struct Guard {
    permit: Option<Permit>,
    /// The latest end and the summed air time of the bursts in each part of the window.
    air_time: VecDeque<(f64, f64)>,
}

impl Guard {
    pub fn new(permit: Option<Permit>) -> Self {
        Self { permit, air_time: VecDeque::new() }
    }

    /// Allows the transmitter to be on for `keyed_seconds` up to `end_seconds`, and charges for it.
    pub fn admit(
        &mut self,
        profile: &Profile,
        hz: f64,
        end_seconds: f64,
        keyed_seconds: f64,
    ) -> Result<(), Refusal> {
        let Permit(channels) = self
            .permit
            .as_ref()
            .filter(|permit| permit.0.centers_hz().contains(&hz))
            .ok_or(Refusal::NoConsent(hz))?;
        check(
            profile.transmit.as_ref().ok_or(Refusal::NoTransmitter)?,
            &profile.limits,
            hz,
            channels.width_hz(),
        )?;
        let Some(max_duty) = profile.limits.max_duty else { return Ok(()) };
        let window_seconds =
            profile.limits.duty_window_seconds.unwrap_or(DEFAULT_DUTY_WINDOW_SECONDS);
        self.air_time.retain(|(end, _)| *end > end_seconds - window_seconds);
        if self.air_time.iter().map(|(_, seconds)| seconds).sum::<f64>() + keyed_seconds
            > max_duty * window_seconds
        {
            return Err(Refusal::Duty);
        }
        let part = |seconds: f64| (seconds / window_seconds * DUTY_PARTS).floor();
        match self.air_time.back_mut().filter(|(end, _)| part(*end) == part(end_seconds)) {
            Some((end, seconds)) => (*end, *seconds) = (end_seconds, *seconds + keyed_seconds),
            None => self.air_time.push_back((end_seconds, keyed_seconds)),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::Gain;
    use crate::radio::mock::Like;

    fn permit(limits: Limits, hz: f64) -> (Profile, Result<Permit, Refusal>) {
        let mut profile = Profile { limits, ..Like::Lime.profile() };
        profile.transmit.as_mut().unwrap().gains =
            vec![Gain { stage: None, db: 10.0 }, Gain { stage: Some("AMP".into()), db: 14.0 }];
        let permit = Permit::new(&profile, ChannelPlan::new(vec![hz], 400e3).unwrap());
        (profile, permit)
    }

    #[test]
    fn the_whole_channel_and_the_summed_gain_must_be_within_the_limits() {
        let limits =
            Limits { ranges_hz: vec![902e6..=928e6], max_gain_db: Some(24.0), ..Limits::default() };
        assert!(permit(limits.clone(), 902.2e6).1.is_ok());
        assert!(matches!(permit(limits.clone(), 902.1e6).1, Err(Refusal::OutOfRange { .. })));
        assert!(matches!(
            permit(Limits { max_gain_db: Some(23.0), ..limits }, 915e6).1,
            Err(Refusal::Gain { .. })
        ));
    }

    #[test]
    fn only_named_channels_are_admitted() {
        let (profile, permit) = permit(Limits::default(), 915e6);
        let mut guard = Guard::new(permit.ok());
        assert_eq!(guard.admit(&profile, 915e6, 1.0, 0.1), Ok(()));
        assert_eq!(guard.admit(&profile, 916e6, 2.0, 0.1), Err(Refusal::NoConsent(916e6)));
        assert_eq!(
            Guard::new(None).admit(&profile, 915e6, 1.0, 0.1),
            Err(Refusal::NoConsent(915e6))
        );
    }

    #[test]
    fn no_window_exceeds_the_duty_cycle_and_little_of_it_is_wasted() {
        let (profile, permit) = permit(
            Limits { max_duty: Some(0.1), duty_window_seconds: Some(10.0), ..Limits::default() },
            915e6,
        );
        let mut guard = Guard::new(permit.ok());
        let ends = (1..5000).map(|slot| f64::from(slot) * 0.02);
        let sent: Vec<_> =
            ends.filter(|&end| guard.admit(&profile, 915e6, end, 0.011).is_ok()).collect();
        assert!(sent.windows(91).all(|bursts| bursts[90] - bursts[0] >= 10.0 - 1e-9));
        assert!(sent.len() >= 850, "{}", sent.len());
    }
}
