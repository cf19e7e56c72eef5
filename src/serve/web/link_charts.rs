//! The recent hops and goodputs that a link's page draws.

use std::collections::VecDeque;

use serde::Serialize;

use crate::link::data::TransferCounts;

/// As much as the charts can show.
const MAX_SLOTS: usize = 400;
const MAX_GOODPUTS: usize = 300;
/// A bond has a mark for each channel in a slot, so it shows fewer slots.
const MAX_MARKS: usize = 5 * MAX_SLOTS;

/// What happened on a channel in one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Activity {
    Quiet,
    Busy,
    Beacon,
    Linked,
}

#[derive(Serialize)]
struct Goodput {
    seconds: f64,
    bits_per_second: u64,
    acknowledged_bytes: u64,
    /// Whether the duty cycle caused the gap before it, which the rate then includes.
    is_paced: bool,
}

/// The lists are newest first, and their times are Unix seconds.
#[derive(Default, Serialize)]
pub(super) struct LinkCharts {
    /// A slot's start, a channel in hertz, and what happened there.
    marks: VecDeque<(f64, f64, Activity)>,
    goodputs: VecDeque<Goodput>,
}

impl LinkCharts {
    pub fn add_slot(&mut self, seconds: f64, channel_hz: f64, activity: Activity) {
        self.marks.push_front((seconds, channel_hz, activity));
        let slots = self.marks.make_contiguous().chunk_by(|a, b| a.0 == b.0).take(MAX_SLOTS);
        let count: usize = slots.map(<[_]>::len).sum();
        self.marks.truncate(count.min(MAX_MARKS));
    }

    /// Marks a channel in this slot. A receiver hears several, so it need not be the slot's own.
    pub fn mark(&mut self, channel_hz: f64, activity: Activity) {
        let Some(&(slot_seconds, ..)) = self.marks.front() else { return };
        let mut of_slot = self.marks.iter_mut().take_while(|mark| mark.0 == slot_seconds);
        match of_slot.find(|mark| mark.1 == channel_hz) {
            Some(mark) => mark.2 = activity,
            None => self.add_slot(slot_seconds, channel_hz, activity),
        }
    }

    pub fn add_goodput(&mut self, seconds: f64, counts: &TransferCounts, is_paced: bool) {
        self.goodputs.truncate(MAX_GOODPUTS - 1);
        self.goodputs.push_front(Goodput {
            seconds,
            bits_per_second: counts.goodput_bits_per_second,
            acknowledged_bytes: counts.acknowledged_bytes,
            is_paced,
        });
    }
}
