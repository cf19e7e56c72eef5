//! The transmit guard: the one place that decides whether a burst may be sent.
//!
//! A burst needs a permit for its channel, which was granted only within the limits on frequency
//! and gain. It must also keep within the limits on burst length, pause and duty cycle. A data burst
//! may be on several channels, so each of its carriers and its LO is also checked against the
//! sensor's own record.

use std::ops::Range;

use super::air_time::StoreError;
use super::tuning::channel_center;
use super::{Clock, Interlock, Permit, Profile, Refusal};
use crate::input::Frequency;

/// Checks each burst against a [`Permit`]. Without one, it refuses every burst.
pub(super) struct Guard(pub Option<Permit>);

impl Guard {
    pub fn interlock(&self) -> Option<&Interlock> {
        self.0.as_ref().map(Permit::interlock)
    }

    /// Whether the user has consented to the channel centred on `hz`.
    pub fn permits(&self, hz: f64) -> bool {
        let (Some(permit), Some(center)) = (&self.0, channel_center(hz)) else { return false };
        permit.channels.index_of(center).is_some()
    }

    /// Checks that each of `bands_hz` lies wholly in a permitted channel, whose latest clear-channel
    /// assessment (CCA) found it free and ended within `sensed_seconds`.
    pub fn check_bands(
        &self,
        bands_hz: impl IntoIterator<Item = [f64; 2]>,
        sensed_seconds: Range<f64>,
    ) -> Result<(), Refusal> {
        for [low_hz, high_hz] in bands_hz {
            let refusal = Refusal::NoConsent((low_hz + high_hz) / 2.0);
            let Permit { channels, free_seconds, .. } = self.0.as_ref().ok_or(refusal.clone())?;
            let half_hz = channels.width_hz() / 2.0;
            let holds = |&&hz: &&f64| hz - half_hz <= low_hz && high_hz <= hz + half_hz;
            let &hz = channels.centers_hz().iter().find(holds).ok_or(refusal)?;
            let free_seconds = free_seconds.lock().get(&Frequency::from_hz(hz)).copied();
            if !free_seconds.is_some_and(|seconds| sensed_seconds.contains(&seconds)) {
                return Err(Refusal::NotSensed(hz));
            }
        }
        Ok(())
    }

    /// Loads the stored air time of the transmitter with this serial number. After an error
    /// the radio still works, but its whole budget counts as spent.
    pub fn load_air_time(
        &self,
        profile: &Profile,
        serial: Option<&str>,
        clock: &Clock,
    ) -> Result<(), StoreError> {
        let Some((permit, device)) = self.0.as_ref().zip(profile.transmit.as_ref()) else {
            return Ok(());
        };
        let driver = device.driver().unwrap_or("radio");
        // A mock radio without a serial number exists for one run only, so it needs no file.
        let name = match serial.or(device.arg("serial")) {
            Some(serial) => Some(format!("{driver}-{serial}")),
            None => (!profile.is_mock()).then(|| driver.to_owned()),
        };
        permit.air_time.open(clock, name.as_deref(), &permit.limits)
    }

    /// Charges air time that no limit can refuse any more, because a burst was delayed or a
    /// calibration overran. It ends `end_seconds` from now.
    pub fn charge(&self, end_seconds: f64, air_seconds: f64) {
        if let Some(permit) = self.0.as_ref().filter(|_| air_seconds > 0.0) {
            permit.air_time.charge(&permit.limits, end_seconds, air_seconds);
        }
    }

    /// How much of `wanted_seconds` may be added to a burst of `air_seconds`, within the limits.
    pub fn allowed_slack(&self, air_seconds: f64, wanted_seconds: f64) -> f64 {
        let Some(Permit { limits, air_time, .. }) = &self.0 else { return 0.0 };
        let spare_seconds = limits.max_burst_seconds.unwrap_or(f64::INFINITY) - air_seconds;
        let slack_seconds = wanted_seconds.min(spare_seconds).max(0.0);
        if air_time.wait_seconds(limits, air_seconds + slack_seconds) > 0.0 {
            0.0
        } else {
            slack_seconds
        }
    }

    /// Checks a burst against every limit, and charges its air time if it passes. `keyed_seconds`
    /// is the period in which the transmitter will be on, relative to now.
    pub fn admit(&self, hz: f64, keyed_seconds: Range<f64>) -> Result<(), Refusal> {
        let Permit { limits, air_time, .. } =
            self.0.as_ref().filter(|_| self.permits(hz)).ok_or(Refusal::NoConsent(hz))?;
        let air_seconds = keyed_seconds.end - keyed_seconds.start;
        let pause_seconds = air_time.seconds_since_last_burst() + keyed_seconds.start;
        // These two tests are negated so that a NaN is refused.
        if !limits.max_burst_seconds.is_none_or(|max_seconds| air_seconds <= max_seconds) {
            return Err(Refusal::BurstTooLong(air_seconds));
        }
        if !limits.min_pause_seconds.is_none_or(|min_seconds| pause_seconds >= min_seconds) {
            return Err(Refusal::PauseTooShort(pause_seconds));
        }
        if air_time.wait_seconds(limits, air_seconds) > keyed_seconds.end.max(0.0) {
            return Err(Refusal::Duty);
        }
        if !air_time.is_stored() {
            return Err(Refusal::AirTimeNotStored);
        }
        air_time.charge(limits, keyed_seconds.end, air_seconds);
        Ok(())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.iter().for_each(|permit| permit.air_time.flush());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::ChannelPlan;
    use crate::radio::mock::RadioModel;
    use crate::radio::{DutyCycle, Gain, Limits};

    fn permit(limits: Limits, hz: f64) -> (Profile, Result<Permit, Refusal>) {
        let mut profile = Profile { limits, ..RadioModel::Lime.profile() };
        profile.transmit.as_mut().unwrap().gains =
            vec![Gain { stage: None, db: 10.0 }, Gain { stage: Some("AMP".into()), db: 14.0 }];
        let permit = Permit::simulated(&profile, ChannelPlan::new(vec![hz], 400e3).unwrap());
        (profile, permit)
    }

    fn a_tenth_of_ten_seconds() -> Limits {
        let duty_cycles = vec![DutyCycle { share: 0.1, window_seconds: 10.0 }];
        Limits { duty_cycles, ..Limits::default() }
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
    fn a_gain_that_is_left_to_the_driver_does_not_pass_a_limit() {
        let (mut profile, _) =
            permit(Limits { max_gain_db: Some(99.0), ..Limits::default() }, 915e6);
        for gains in [vec![], vec![Gain { stage: None, db: f64::NAN }]] {
            profile.transmit.as_mut().unwrap().gains = gains;
            let permit = Permit::simulated(&profile, ChannelPlan::new(vec![915e6], 400e3).unwrap());
            assert_eq!(permit.unwrap_err(), Refusal::GainUnknown);
        }
    }

    #[test]
    fn a_hackrfs_amplifier_counts_in_full_at_any_setting_that_switches_it_on() {
        let (mut profile, _) =
            permit(Limits { max_gain_db: Some(20.0), ..Limits::default() }, 915e6);
        let mut refusal = |gains| {
            let device = profile.transmit.as_mut().unwrap();
            (device.args, device.gains) =
                ("driver=hackrf".into(), Gain::parse_list(gains).unwrap());
            Permit::simulated(&profile, ChannelPlan::new(vec![915e6], 400e3).unwrap()).err()
        };
        assert_eq!(refusal("VGA=19,AMP=1"), Some(Refusal::Gain { gain_db: 33.0, max_db: 20.0 }));
        assert_eq!([refusal("VGA=6,AMP=1"), refusal("VGA=20,AMP=0")], [None, None]);
    }

    #[test]
    fn only_named_channels_are_admitted() {
        let (_, permit) = permit(Limits::default(), 915e6);
        let guard = Guard(permit.ok());
        assert_eq!(guard.admit(915e6, 0.9..1.0), Ok(()));
        assert_eq!(guard.admit(916e6, 1.9..2.0), Err(Refusal::NoConsent(916e6)));
        assert_eq!(Guard(None).admit(915e6, 0.9..1.0), Err(Refusal::NoConsent(915e6)));
    }

    #[test]
    fn each_carrier_needs_a_permitted_channel_that_was_just_found_free() {
        let mut permit = permit(Limits::default(), 915e6).1.unwrap();
        permit.channels = ChannelPlan::new(vec![915e6, 916e6, 917e6, 918e6], 400e3).unwrap();
        for (mhz, seconds) in [
            (915.0, Some(1.0)),
            (916.0, Some(1.0)),
            (916.0, None),
            (917.0, Some(0.5)),
            (919.0, Some(1.0)),
        ] {
            permit.record_cca(Frequency::from_mhz(mhz), seconds);
        }
        let guard = Guard(Some(permit));
        let check =
            |hz: f64| guard.check_bands([[914.9e6, 915.1e6], [hz - 150e3, hz + 150e3]], 0.9..1.1);
        assert_eq!(check(915.05e6), Ok(()));
        for hz in [916e6, 917e6, 918e6] {
            assert_eq!(check(hz), Err(Refusal::NotSensed(hz)));
        }
        for hz in [915.1e6, 919e6, f64::NAN] {
            assert!(matches!(check(hz), Err(Refusal::NoConsent(_))));
        }
    }

    #[test]
    fn rounding_error_is_permitted_but_nan_is_not_taken_for_a_channel_at_zero() {
        let mut permit = permit(Limits::default(), 900e6).1.unwrap();
        permit.channels = ChannelPlan::new(vec![0.0, 900e6], 400e3).unwrap();
        let guard = Guard(Some(permit));
        assert!(guard.permits((0.1 + 0.2) * 3e9));
        for hz in [900e6 + 0.001, f64::NAN, f64::INFINITY] {
            assert!(matches!(guard.admit(hz, 0.9..1.0), Err(Refusal::NoConsent(_))));
        }
    }

    #[test]
    fn no_window_exceeds_the_duty_cycle_and_little_of_it_is_wasted() {
        let (_, permit) = permit(a_tenth_of_ten_seconds(), 915e6);
        let guard = Guard(permit.ok());
        let ends = (1..5000).map(|slot| f64::from(slot) * 0.02);
        let sent: Vec<_> =
            ends.filter(|&end| guard.admit(915e6, end - 0.011..end).is_ok()).collect();
        assert!(sent.windows(91).all(|bursts| bursts[90] - bursts[0] >= 10.0 - 1e-9));
        assert!(sent.len() >= 850, "{}", sent.len());
    }

    #[test]
    fn a_burst_may_be_delayed_only_as_far_as_the_limits_allow() {
        let limits = Limits { max_burst_seconds: Some(0.5), ..a_tenth_of_ten_seconds() };
        let guard = Guard(permit(limits, 915e6).1.ok());
        assert_eq!(
            [0.25, 0.375, 0.5].map(|air| guard.allowed_slack(air, 0.25)),
            [0.25, 0.125, 0.0]
        );
        guard.charge(0.0, 0.625);
        assert_eq!([0.125, 0.25].map(|air| guard.allowed_slack(air, 0.1875)), [0.1875, 0.0]);
    }

    #[test]
    fn long_bursts_and_short_pauses_are_refused() {
        let limits = Limits {
            max_burst_seconds: Some(1.0),
            min_pause_seconds: Some(0.25),
            ..Limits::default()
        };
        let guard = Guard(permit(limits, 915e6).1.ok());
        assert_eq!(
            [0.0..1.5, 0.0..1.0, 1.125..2.0, 1.25..2.0].map(|keyed| guard.admit(915e6, keyed)),
            [Err(Refusal::BurstTooLong(1.5)), Ok(()), Err(Refusal::PauseTooShort(0.125)), Ok(())]
        );
    }
}
