//! A link's state, its recent hops and its goodput.

use std::collections::VecDeque;

use serde::Serialize;

use crate::flow::{Event, EventKind};
use crate::link::data::TransferCounts;
use crate::link::frame::FrameKind;

/// As much as the page's charts and its list can show.
const MAX_HOPS: usize = 240;
const MAX_GOODPUTS: usize = 300;
const MAX_LOG_LINES: usize = 50;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Phase {
    #[default]
    Stopped,
    Searching,
    Linked,
    Resting,
}

/// What happened in one slot.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Outcome {
    Quiet,
    Busy,
    Beacon,
    Linked,
}

/// The lists are newest first, and their times are Unix seconds.
#[derive(Default, Serialize)]
pub(super) struct LinkState {
    pub phase: Phase,
    pub channel_hz: f64,
    pub snr_db: Option<f64>,
    pub transfer: Option<TransferCounts>,
    pub slots: u64,
    pub busy_slots: u64,
    pub links: u64,
    /// Each slot's channel number, and its outcome.
    hops: VecDeque<(usize, Outcome)>,
    goodputs: VecDeque<(f64, u64)>,
    log: VecDeque<(f64, String)>,
}

impl LinkState {
    pub fn update(&mut self, event: &Event, seconds: f64) {
        match event.kind {
            EventKind::Hop { index, channel, .. } => {
                let is_linked = self.phase == Phase::Linked;
                self.hops.truncate(MAX_HOPS - 1);
                self.hops
                    .push_front((index, if is_linked { Outcome::Linked } else { Outcome::Quiet }));
                (self.channel_hz, self.slots) = (channel.hz(), self.slots + 1);
                return;
            }
            EventKind::Occupied { .. } => {
                self.busy_slots += 1;
                return self.mark(Outcome::Busy);
            }
            EventKind::Sent { kind: FrameKind::Beacon, .. } => {
                self.phase = Phase::Searching;
                return self.mark(Outcome::Beacon);
            }
            EventKind::Contact { snr_db, .. } => return self.snr_db = Some(snr_db),
            EventKind::Transfer(counts) => {
                self.goodputs.truncate(MAX_GOODPUTS - 1);
                self.goodputs.push_front((seconds, counts.goodput_bits_per_second));
                return self.transfer = Some(counts);
            }
            EventKind::Start { .. } | EventKind::Lost { .. } => {
                (self.phase, self.snr_db) = (Phase::Searching, None)
            }
            EventKind::Heard { .. } => self.mark(Outcome::Beacon),
            EventKind::Linked { channel, .. } => {
                (self.phase, self.channel_hz, self.links) =
                    (Phase::Linked, channel.hz(), self.links + 1);
                self.mark(Outcome::Linked);
            }
            EventKind::Rest { .. } if self.phase != Phase::Linked => self.phase = Phase::Resting,
            EventKind::LinkSummary { .. } => self.phase = Phase::Stopped,
            _ => {}
        }
        if event.json().is_some() {
            self.log.truncate(MAX_LOG_LINES - 1);
            self.log.push_front((seconds, event.report.to_string()));
        }
    }

    fn mark(&mut self, outcome: Outcome) {
        if let Some(hop) = self.hops.front_mut() {
            hop.1 = outcome;
        }
    }
}
