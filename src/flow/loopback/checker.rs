//! Checks what two nodes report against the bursts that the simulated medium carried.

use super::Observed;
use crate::flow::EventKind;
use crate::input::{ChannelPlan, Frequency};
use crate::link::SlotLayout;
use crate::radio::mock::Air;

/// What is known of one end of the link. Times are on the medium's clock.
#[derive(Clone, Copy, Default)]
pub(super) struct EndState {
    /// When it began to hop.
    pub start_seconds: f64,
    /// When it last reported a beacon.
    pub heard_seconds: f64,
    /// While it is linked, the channel in hertz and the time in seconds at which it reported that.
    linked: Option<(f64, f64)>,
    last_burst_hz: f64,
}

/// Tracks both ends through one trial, and counts their collisions with primary users.
pub(super) struct TrialChecker<'a> {
    air: Air,
    plan: &'a ChannelPlan,
    layout: SlotLayout,
    /// The sender, then the receiver.
    pub ends: [EndState; 2],
    pub collisions: u64,
    /// How long the ends have had to stay silent to keep within a duty cycle.
    pub rest_seconds: f64,
}

impl<'a> TrialChecker<'a> {
    pub fn new(air: &Air, plan: &'a ChannelPlan, layout: SlotLayout) -> Self {
        let ends = Default::default();
        Self { air: air.clone(), plan, layout, ends, collisions: 0, rest_seconds: 0.0 }
    }

    /// Takes in the nodes' latest events, and the bursts transmitted since the last call.
    pub fn update(&mut self, observed: &[Observed]) {
        for Observed { site, seconds, event } in observed {
            let end = &mut self.ends[*site];
            match event.kind {
                EventKind::Start { .. } => end.start_seconds = *seconds,
                EventKind::Heard { .. } => end.heard_seconds = *seconds,
                EventKind::Linked { channel, .. } => end.linked = Some((channel.hz(), *seconds)),
                EventKind::Lost { .. } => end.linked = None,
                EventKind::Rest { until } => {
                    self.rest_seconds += until.as_secs_f64() - event.time_seconds
                }
                _ => {}
            }
        }
        for burst in self.air.take_radiated() {
            self.ends[burst.site].last_burst_hz = burst.hz;
            let start = burst.seconds.start;
            let lead_in_seconds = start - self.layout.lead_in().seconds()..start;
            let was_occupied =
                |band_hz| self.air.was_occupied(burst.site, band_hz, lead_in_seconds.clone());
            // A burst outside every channel also counts as a collision.
            let is_collision = self.channel_at(burst.hz).is_none()
                || burst.bands_hz(self.plan).into_iter().any(was_occupied);
            self.collisions += u64::from(is_collision);
        }
    }

    fn channel_at(&self, hz: f64) -> Option<f64> {
        let mut centers_hz = self.plan.centers_hz().iter().copied();
        centers_hz.find(|center_hz| (center_hz - hz).abs() < self.plan.width_hz() / 2.0)
    }

    /// The channel of the sender's last burst, while both ends are linked.
    pub fn channel_in_use(&self) -> Option<f64> {
        self.ends[0].linked.and(self.ends[1].linked)?;
        self.channel_at(self.ends[0].last_burst_hz)
    }

    /// The link's channel, and when the second end reported the link. Both ends must report the
    /// same channel, and must have sent their last burst on it.
    pub fn link(&self) -> Option<(f64, f64)> {
        let ((hz, first_seconds), (other_hz, second_seconds)) =
            self.ends[0].linked.zip(self.ends[1].linked)?;
        let both_transmitted_there =
            self.ends.iter().all(|end| (end.last_burst_hz - hz).abs() < self.plan.width_hz() / 2.0);
        (Frequency::from_hz(hz) == Frequency::from_hz(other_hz) && both_transmitted_there)
            .then_some((hz, first_seconds.max(second_seconds)))
    }
}
