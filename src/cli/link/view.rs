//! The live view of one end: channels against time, and the link's state.

use std::collections::VecDeque;
use std::fmt::{self, Write};
use std::time::Duration;

use crate::input::ChannelPlan;
use crate::link::data::TransferCounts;
use crate::link::frame::FrameKind;
use crate::link::{LossReason, Quality};
use crate::{EventKind, Frequency};

use super::meter;
use crate::cli::channel_rows::channel_rows;

/// Each slot takes one column, so this is enough to fill a very wide terminal.
const MAX_HISTORY_SLOTS: usize = 400;
/// Terminal lines that the chart leaves for the state, the data, the legend and a few events above.
const RESERVED_LINES: usize = 10;
const PROGRESS_BAR_COLUMNS: usize = 40;
const HOP: char = 'o';
const BUSY: char = 'x';
const BEACON: char = 'B';
const LINK: char = '=';

enum State {
    Starting,
    Searching,
    BeaconReceived(Frequency),
    Linked(Frequency),
    Lost(LossReason),
    Resting { until: Duration },
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Starting => write!(f, "starting"),
            Self::Searching => write!(f, "searching"),
            Self::BeaconReceived(channel) => write!(f, "last heard the sender on {channel}"),
            Self::Linked(channel) => write!(f, "linked on {channel}"),
            Self::Lost(reason) => write!(f, "searching again: {reason}"),
            Self::Resting { until } => write!(f, "resting until time {:.0}", until.as_secs_f64()),
        }
    }
}

pub struct View {
    role: &'static str,
    plan: ChannelPlan,
    /// Each slot's channels and what happened there, newest last.
    slots: VecDeque<(Vec<usize>, char)>,
    /// The number of carriers that have data, and their channels, where there can be several.
    carriers: Option<(usize, Vec<usize>)>,
    state: State,
    /// The SNR in dB and the carrier offset in Hz of the last frame received.
    last_frame: Option<(f64, f64)>,
    quality: Option<Quality>,
    transfer: Option<TransferCounts>,
    /// The size of the file that is being sent.
    input_bytes: Option<u64>,
}

impl View {
    pub fn new(role: &'static str, plan: ChannelPlan, input_bytes: Option<u64>) -> Self {
        let (slots, state) = (VecDeque::new(), State::Starting);
        Self {
            role,
            plan,
            slots,
            state,
            carriers: None,
            last_frame: None,
            quality: None,
            transfer: None,
            input_bytes,
        }
    }

    pub fn update(&mut self, event: &EventKind) {
        match *event {
            EventKind::Start { .. } => self.state = State::Searching,
            EventKind::Hop { index, .. } => {
                // A long burst of data can fill a slot in which no header arrives.
                let has_data = self.transfer.is_some() && matches!(self.state, State::Linked(_));
                let channels = self.carriers.as_ref().map_or(vec![index], |it| it.1.clone());
                self.slots.push_back((channels, if has_data { LINK } else { HOP }));
                self.slots.drain(..self.slots.len().saturating_sub(MAX_HISTORY_SLOTS));
            }
            EventKind::Heard { channel, .. } => self.state = State::BeaconReceived(channel),
            EventKind::Linked { channel, .. } => self.state = State::Linked(channel),
            EventKind::Lost { reason, .. } => {
                (self.state, self.last_frame, self.quality) = (State::Lost(reason), None, None);
                self.carriers = None;
            }
            EventKind::Carriers { count, ref channels } => {
                let indexes = channels.iter().filter_map(|&channel| self.plan.index_of(channel));
                self.carriers = Some((count, indexes.collect()));
            }
            EventKind::Quality(quality) => self.quality = Some(quality),
            EventKind::Rest { .. } if matches!(self.state, State::Linked(_)) => {}
            EventKind::Rest { until, .. } => self.state = State::Resting { until },
            EventKind::Transfer(counts) => self.transfer = Some(counts),
            EventKind::Occupied { .. } => self.mark(BUSY),
            EventKind::Sent { kind: FrameKind::Beacon, .. } => {
                if let State::Resting { .. } = self.state {
                    self.state = State::Searching;
                }
                self.mark(BEACON);
            }
            EventKind::Contact { kind, snr_db, offset, .. } => {
                self.last_frame = Some((snr_db, offset.hz()));
                self.mark(if kind == FrameKind::Beacon { BEACON } else { LINK });
            }
            _ => {}
        }
    }

    fn mark(&mut self, mark: char) {
        if let Some(slot) = self.slots.back_mut() {
            slot.1 = mark;
        }
    }

    /// Renders the view for a terminal of this size.
    pub fn draw(&self, columns: usize, lines: usize) -> String {
        let meter_lines = self.quality.map_or(0, |_| meter::LINES);
        let rows = channel_rows(&self.plan, lines.saturating_sub(RESERVED_LINES + meter_lines));
        let mut text = format!("\n{}: {}", self.role, self.state);
        if let Some((count, channels)) = &self.carriers {
            let _ = write!(text, "; carriers {count}, channels {}", channels.len());
        }
        if let Some((snr_db, offset_hz)) = self.last_frame {
            let _ = write!(text, "; SNR {snr_db:.1} dB, offset {:+.1} kHz", offset_hz / 1e3);
        }
        text.extend(self.quality.as_ref().map(meter::draw));
        if let Some(counts) = self.transfer {
            let _ = write!(text, "\n{counts}");
        }
        if let Some(total_bytes @ 1..) = self.input_bytes {
            text += &progress_bar(self.transfer.unwrap_or_default(), total_bytes);
        }
        for (label, channels) in rows {
            let first = self.slots.len().saturating_sub(columns.saturating_sub(label.len() + 3));
            let marks = self.slots.range(first..).map(|(used, mark)| {
                if used.iter().any(|it| channels.contains(it)) { *mark } else { ' ' }
            });
            let _ = write!(text, "\n{label} |{}", String::from_iter(marks));
        }
        text + &format!("\na column a slot: {HOP} hop  {BUSY} busy  {BEACON} beacon  {LINK} link")
    }
}

/// A line that shows how much of a file has been acknowledged, and the time that is left.
fn progress_bar(counts: TransferCounts, total_bytes: u64) -> String {
    let done_bytes = counts.acknowledged_bytes.min(total_bytes);
    let share = done_bytes as f64 / total_bytes as f64;
    let bar = "#".repeat((share * PROGRESS_BAR_COLUMNS as f64) as usize);
    let mut line = format!("\n[{bar:-<PROGRESS_BAR_COLUMNS$}] {:.0}%", (100.0 * share).floor());
    let left_seconds = (total_bytes - done_bytes).checked_div(counts.goodput_bits_per_second / 8);
    if let Some(seconds @ 1..) = left_seconds {
        let _ = write!(line, ", {}:{:02} left", seconds / 60, seconds % 60);
    }
    line
}

#[cfg(test)]
mod tests {
    use crate::link::Event;

    use super::*;

    #[test]
    fn the_view_shows_the_state_and_each_slot_on_its_channel() {
        let mut view =
            View::new("sender", ChannelPlan::new(vec![903e6, 908e6], 400e3).unwrap(), None);
        let hop = |channel| Event::Hop { slot: 0, channel, hz: 0.0 };
        let reply = Event::Contact { kind: FrameKind::Reply, snr_db: 21.0, offset_hz: -1500.0 };
        let beacon = Event::Sent { hz: 0.0, kind: FrameKind::Beacon };
        for event in [
            hop(0),
            Event::Occupied { hz: 0.0 },
            hop(1),
            beacon,
            hop(0),
            reply,
            Event::Linked { hz: 903e6, ttr_slots: 3 },
            hop(0),
        ] {
            view.update(&crate::Event::new(0.0, event).kind);
        }
        let drawn = view.draw(80, 24);
        let lines: Vec<_> = drawn.lines().skip(1).take(3).collect();
        assert_eq!(
            lines,
            [
                "sender: linked on 903 MHz; SNR 21.0 dB, offset -1.5 kHz",
                "903 MHz |x =o",
                "908 MHz | B  "
            ]
        );
    }

    #[test]
    fn each_bonded_channel_that_carries_data_is_marked() {
        let mut view = View::new("sender", "903M:906M:1M".parse().unwrap(), None);
        for event in [
            Event::Linked { hz: 903e6, ttr_slots: 1 },
            Event::Transfer(TransferCounts::default()),
            Event::Hop { slot: 0, channel: 0, hz: 903e6 },
            Event::Carriers { count: 2, channels_hz: vec![904e6, 906e6] },
            Event::Hop { slot: 1, channel: 1, hz: 904e6 },
        ] {
            view.update(&crate::Event::new(0.0, event).kind);
        }
        let drawn = view.draw(80, 24);
        assert!(drawn.contains("linked on 903 MHz; carriers 2, channels 2\n"), "{drawn}");
        assert!(drawn.contains("903 MHz |= \n904 MHz | =\n905 MHz |  \n906 MHz | =\n"), "{drawn}");
    }

    #[test]
    fn a_transfer_shows_its_rate_and_how_much_of_the_file_is_left() {
        let mut view = View::new("sender", "903M,908M".parse().unwrap(), Some(4_000_000));
        let mut counts = TransferCounts::default();
        (counts.acknowledged_bytes, counts.goodput_bits_per_second) = (1_000_000, 240_000);
        (counts.code, counts.retries) = (Some(crate::dsp::psk::Mcs::ALL[5]), 3);
        view.update(&EventKind::Transfer(counts));
        assert_eq!(
            Vec::from_iter(view.draw(80, 24).lines().skip(2).take(2)),
            [
                "1000000 bytes acknowledged, 0 received, 240 kbit/s, QPSK 4/5, 3 retries, 0 queued",
                "[##########------------------------------] 25%, 1:40 left"
            ]
        );
    }
}
