//! What became of one pair over a run: its links, its restarts and its bursts.

use std::ops::Range;

use super::{Interference, Observed};
use crate::flow::EventKind;
use crate::radio::mock::RadiatedBurst;

pub struct Timeline {
    pub interference: Interference,
    /// How far the run has come.
    pub seconds: f64,
    /// Each channel on which both ends were linked, and when. One that lasts has no finite end.
    pub links: Vec<(f64, Range<f64>)>,
    /// Each end that was switched off, and for how long.
    pub restarts: Vec<(usize, Range<f64>)>,
    /// Each burst and whether it was a collision, if they are kept.
    pub bursts: Option<Vec<(RadiatedBurst, bool)>>,
    /// The longest time without a link, less the time for which an end was off.
    pub worst_link_seconds: f64,
    link_seconds: f64,
    /// When both ends are on again.
    on_seconds: f64,
    /// The channel on which each end says that it is linked.
    linked_hz: [Option<f64>; 2],
}

impl Timeline {
    pub(super) fn new(interference: Interference) -> Self {
        Self {
            interference,
            seconds: 0.0,
            links: Vec::new(),
            restarts: Vec::new(),
            bursts: None,
            worst_link_seconds: 0.0,
            link_seconds: 0.0,
            on_seconds: 0.0,
            linked_hz: [None; 2],
        }
    }

    /// Takes in the ends' events and the air's bursts up to `seconds`. Returns the collisions.
    pub(super) fn update(&mut self, observed: &[Observed], seconds: f64) -> Vec<RadiatedBurst> {
        for Observed { site, seconds, event } in observed {
            match event.kind {
                EventKind::Linked { channel, .. } => {
                    self.set_link(*site, Some(channel.hz()), *seconds)
                }
                EventKind::Lost { .. } => self.set_link(*site, None, *seconds),
                _ => {}
            }
        }
        self.advance_to(seconds);
        let mut ended = self.interference.air.take_ended(seconds);
        ended.retain(|burst| {
            let is_collision = self.interference.add(burst);
            self.bursts.iter_mut().for_each(|kept| kept.push((burst.clone(), is_collision)));
            is_collision
        });
        ended
    }

    pub(super) fn restart(&mut self, site: usize, off_seconds: Range<f64>) {
        self.set_link(site, None, off_seconds.start);
        self.on_seconds = self.on_seconds.max(off_seconds.end);
        self.restarts.push((site, off_seconds));
    }

    /// The channel on which both ends are linked now.
    pub(super) fn link_hz(&self) -> Option<f64> {
        self.linked_hz[0].filter(|_| self.linked_hz[0] == self.linked_hz[1])
    }

    fn advance_to(&mut self, seconds: f64) {
        if self.link_hz().is_none() {
            self.link_seconds += (seconds - self.seconds.max(self.on_seconds)).max(0.0);
            self.worst_link_seconds = self.worst_link_seconds.max(self.link_seconds);
        }
        self.seconds = seconds;
    }

    fn set_link(&mut self, site: usize, hz: Option<f64>, seconds: f64) {
        self.advance_to(seconds);
        let before_hz = self.link_hz();
        self.linked_hz[site] = hz;
        if self.link_hz() == before_hz {
            return;
        }
        if let Some((_, link)) = self.links.last_mut() {
            link.end = link.end.min(seconds);
        }
        self.links.extend(self.link_hz().map(|hz| (hz, seconds..f64::INFINITY)));
        self.link_seconds = 0.0;
    }
}
