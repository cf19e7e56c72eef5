//! What a radio's profile and its permit mean for the link's [`Endpoint`](crate::link::Endpoint).

use crate::dsp::sensing::reference_tunings_hz;
use crate::flow::blocks::capture::capture_plan;
use crate::input::ChannelPlan;
use crate::input::units::show_rate;
use crate::link::{
    Budget, BurstLimits, Config, Duration, Hearing, RadioProperties, RadioTiming, Wideband,
};
use crate::radio::{Device, Permit, Profile, Tuning};

/// The radio's delays, which a slot must allow for. An end that never transmits has no lead time.
pub fn radio_timing(profile: &Profile, transmits: bool) -> RadioTiming {
    RadioTiming {
        retune_time: Duration::from_seconds(profile.retune_seconds()),
        jitter: Duration::from_seconds(profile.jitter_seconds()),
        latency: Duration::from_seconds(profile.latency_seconds()),
        lead_time: profile.lead_seconds().filter(|_| transmits).map(Duration::from_seconds),
    }
}

/// `hearing` is `None` for an end that never searches for beacons.
pub(super) fn properties(
    profile: &Profile,
    permit: Option<&Permit>,
    config: &Config,
    hearing: Option<Hearing>,
) -> RadioProperties {
    let plan = &config.plan;
    let mut radio = RadioProperties::new(radio_timing(profile, permit.is_some()));
    radio.captures = hearing.map(|hearing| capture_plan(profile, plan, hearing));
    let Some(permit) = permit else { return radio };
    let bonds = config.data.as_ref().is_some_and(|data| data.max_channels > 1);
    let transmitter = profile.transmit.as_ref();
    radio.wideband = Wideband {
        captures: bonds.then(|| capture_plan(profile, plan, Hearing::All)),
        transmit_hz: transmitter.map_or(0.0, Device::usable_hz),
        has_weak_image: transmitter.is_some_and(Device::has_weak_image),
    };
    let limits = permit.limits();
    radio.limits = BurstLimits {
        max_burst: limits.max_burst_seconds.map(Duration::from_seconds),
        min_pause: Duration::from_seconds(limits.min_pause_seconds.unwrap_or(0.0)),
    };
    if !limits.duty_cycles.is_empty() {
        radio.budget = Some(Box::new(permit.clone()));
    }
    radio.noise_references_hz = noise_references_hz(profile, plan);
    let calibration_time = Duration::from_seconds(profile.calibration_seconds());
    radio.calibration_time = Some(calibration_time).filter(|&time| time > Duration::ZERO);
    radio
}

/// Warns an end that was told to bond, and whose radio takes in one channel at a time.
pub(super) fn bond_warning(profile: &Profile, radio: &RadioProperties) -> Option<String> {
    radio.wideband.captures.as_ref().filter(|captures| captures.heard_channels()[1] == 1)?;
    Some(format!(
        "`bond` has no effect, since no two channels fit in one capture at {}; use a higher `rate`, \
         or `channels` that are closer together",
        show_rate(profile.receive.rate_hz)
    ))
}

/// The frequencies outside the plan at which a transmitting end measures its noise references.
fn noise_references_hz(profile: &Profile, plan: &ChannelPlan) -> Vec<f64> {
    let mut references_hz =
        reference_tunings_hz(plan.centers_hz(), profile.receive.range_hz.clone());
    let width_hz = plan.width_hz();
    references_hz.retain(|&hz| Tuning::Channel { hz, width_hz }.check(&profile.receive).is_ok());
    references_hz
}

impl Budget for Permit {
    fn duty_cycle(&self) -> f64 {
        self.limits().duty_cycles.iter().map(|cycle| cycle.share).fold(1.0, f64::min)
    }

    fn capacity(&self) -> Duration {
        let budgets = self.limits().duty_cycles.iter().map(|cycle| cycle.budget_seconds());
        Duration::from_seconds(budgets.fold(f64::INFINITY, f64::min))
    }

    fn wait(&self, air_time: Duration) -> Duration {
        Duration::from_seconds(self.air_time().wait_seconds(self.limits(), air_time.seconds()))
    }

    fn pacing_delay(&self) -> Duration {
        Duration::from_seconds(self.air_time().pacing_delay_seconds(self.limits()))
    }
}
