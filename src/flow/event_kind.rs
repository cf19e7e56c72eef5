//! The events of the built-in blocks, in the form that a program matches on.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::{Dropped, Summary};
use crate::dsp::sensing::{Signal, SignalUpdate, Spectra};
use crate::input::Frequency;
use crate::link::{
    self, Bound, Callsign, Counts, DataMismatch, LossReason, NoLinkReason, Outcome, PlanDifference,
    Quality, TransferCounts, frame,
};
use crate::radio::RadioCounts;

/// What happened. `channel` is always a channel's nominal centre.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum EventKind {
    /// A link's first slot begins.
    #[non_exhaustive]
    Start {
        /// Each slot's length.
        slot: Duration,
    },
    /// A receiver states the longest that its search can take.
    Bound(Bound),
    /// A slot begins.
    #[non_exhaustive]
    Hop {
        /// Slots since the start, from 0.
        slot: u64,
        /// The channel's number in the plan.
        index: usize,
        /// The channel.
        channel: Frequency,
    },
    /// This slot's channel is in use, so the radio does not transmit in the slot.
    #[non_exhaustive]
    Occupied {
        /// The channel.
        channel: Frequency,
    },
    /// Frames were handed to the transmitter.
    #[non_exhaustive]
    Sent {
        /// The channel.
        channel: Frequency,
        /// Their kind.
        kind: frame::FrameKind,
    },
    /// A frame from the partner was received in this slot.
    #[non_exhaustive]
    Contact {
        /// Its kind.
        kind: frame::FrameKind,
        /// Its Eb/N0.
        snr_db: f64,
        /// How far its carrier was from the channel's centre.
        offset: Frequency,
    },
    /// A receiver has decoded its partner's beacon. For one that only listens, this is success.
    #[non_exhaustive]
    Heard {
        /// The channel.
        channel: Frequency,
        /// The beacon's Eb/N0.
        snr_db: f64,
        /// How far its carrier was from the channel's centre.
        offset: Frequency,
    },
    /// The handshake is complete, or the link has moved to its backup channel.
    #[non_exhaustive]
    Linked {
        /// The channel.
        channel: Frequency,
        /// The time to rendezvous: the slot of this end's search, from 1, in which the two met.
        /// It is 0 after a move.
        ttr_slots: u64,
    },
    /// The link has left its channel. It has moved, or a new search begins.
    #[non_exhaustive]
    Lost {
        /// The channel.
        channel: Frequency,
        /// Why.
        reason: LossReason,
    },
    /// This end stops transmitting for a while, to keep within its duty cycle.
    #[non_exhaustive]
    Rest {
        /// When it transmits again, on the scale of [`Event::time`](super::Event::time).
        until: Duration,
    },
    /// How well the ends hear each other, each second while they are linked.
    Quality(Quality),
    /// A call sign was sent, or the partner's was received.
    #[non_exhaustive]
    Callsign {
        /// The call sign.
        callsign: Callsign,
        /// Whether it is this end's.
        is_own: bool,
    },
    /// The search has found no partner, for this likely reason.
    NoLink(NoLinkReason),
    /// A link's totals so far, after a slot that was late or in which a frame was rejected.
    Counts(Counts),
    /// An end with the same key has other settings.
    #[non_exhaustive]
    Mismatch {
        /// Where it was heard.
        channel: Frequency,
        /// Its slot, if that is not this end's.
        partner_slot: Option<Duration>,
        /// Whether its channels, their width or its scheme are not this end's.
        plan_differs: bool,
        /// Its width or its scheme, if that alone explains the difference.
        partner_has: Option<PlanDifference>,
    },
    /// The link is held, but carries no data, although this end offered some.
    #[non_exhaustive]
    NoData {
        /// Why.
        reason: DataMismatch,
    },
    /// The ends have agreed fresh keys, and data can flow.
    #[non_exhaustive]
    Session {
        /// Whether it replaces a session that the partner lost, or that was too long out of reach.
        is_restart: bool,
    },
    /// The progress of the data, about once a second while that changes.
    Transfer(TransferCounts),
    /// Where the last second's data went, when that changes on a wide channel or a bond.
    #[non_exhaustive]
    Carriers {
        /// The number of carriers.
        count: usize,
        /// The channels that they are in.
        channels: Vec<Frequency>,
    },
    /// A link's run is over.
    #[non_exhaustive]
    LinkSummary {
        /// Why.
        outcome: Outcome,
        /// What was counted.
        counts: Counts,
    },
    /// A busy interval has ended: a time in which a monitored channel was in use without a break.
    #[non_exhaustive]
    Busy {
        /// The channel.
        channel: Frequency,
        /// The channel's width.
        width: Frequency,
        /// When the interval began.
        start: Duration,
        /// When it ended.
        end: Duration,
        /// The signal over the noise in the channel.
        snr_db: f64,
    },
    /// A transmission has ended, if [`MonitorBuilder::signals`](crate::MonitorBuilder::signals)
    /// asked.
    Signal(Signal),
    /// With those: a transmission has been on for a second. A [`EventKind::Signal`] with the same
    /// number follows when it ends.
    #[non_exhaustive]
    SignalStart {
        /// The signal, as measured so far.
        signal: Signal,
        /// When it began, by the host's clock or the recording's date.
        date: SystemTime,
    },
    /// With those, several times a second: the signals that are still on, and the band's occupancy.
    SignalUpdate(Arc<SignalUpdate>),
    /// Rows of a waterfall, if [`MonitorBuilder::spectra`](crate::MonitorBuilder::spectra) asked.
    Spectra(Arc<Spectra>),
    /// A monitor's run is over.
    MonitorSummary(Arc<Summary>),
    /// A flowgraph's `burst_decoder` block has read a data burst.
    DataBurst,
    /// A flowgraph's `frame_decoder` block has ended.
    DecodeSummary(DecodeSummary),
    /// The radio has failed or is back, or its counts have grown.
    #[non_exhaustive]
    Radio {
        /// Whether it is open. It is not while an end with `reconnect` waits for it.
        is_connected: bool,
        /// Its totals so far.
        counts: RadioCounts,
    },
    /// The radio has closed, with these totals.
    RadioClosed(RadioCounts),
    /// A reader inside the flowgraph, or the program itself, was too slow and lost messages.
    Dropped(Dropped),
    /// Something that the user should know, though the run goes on.
    Warning(String),
    /// A report from another block of a flowgraph; [`Event::get`](super::Event::get) has it.
    Other,
}

/// What the `frame_decoder` block counted.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DecodeSummary {
    /// The frames that were reported.
    pub frames: u64,
    /// The packets that failed their CRC, or were cut short.
    pub damaged: u64,
    /// The frames whose tag the key confirmed, if there was a key.
    pub authentic: Option<u64>,
}

/// A frame at the very start of a recording can be timed a little before it. That becomes zero.
pub(super) fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX)
}

pub(super) fn link_kind(event: &link::Event) -> EventKind {
    use link::Event as Link;

    let frequency = Frequency::from_hz;
    match *event {
        Link::Start { slot_seconds } => EventKind::Start { slot: duration(slot_seconds) },
        Link::Bound(bound) => EventKind::Bound(bound),
        Link::Hop { slot, channel, hz } => {
            EventKind::Hop { slot, index: channel, channel: frequency(hz) }
        }
        Link::Occupied { hz } => EventKind::Occupied { channel: frequency(hz) },
        Link::Sent { hz, kind } => EventKind::Sent { channel: frequency(hz), kind },
        Link::Contact { kind, snr_db, offset_hz } => {
            EventKind::Contact { kind, snr_db, offset: frequency(offset_hz) }
        }
        Link::Heard { hz, snr_db, offset_hz } => {
            EventKind::Heard { channel: frequency(hz), snr_db, offset: frequency(offset_hz) }
        }
        Link::Linked { hz, ttr_slots } => EventKind::Linked { channel: frequency(hz), ttr_slots },
        Link::Lost { hz, reason } => EventKind::Lost { channel: frequency(hz), reason },
        Link::Rest { until, .. } => EventKind::Rest { until: duration(until) },
        Link::Quality(quality) => EventKind::Quality(quality),
        Link::Callsign { callsign, is_own, .. } => EventKind::Callsign { callsign, is_own },
        Link::NoLink { reason } => EventKind::NoLink(reason),
        Link::Counts(counts) => EventKind::Counts(counts),
        Link::Mismatch { hz, partner_slot_seconds, slot_differs, plan_differs, partner_has } => {
            let partner_slot = slot_differs.then(|| duration(partner_slot_seconds));
            EventKind::Mismatch { channel: frequency(hz), partner_slot, plan_differs, partner_has }
        }
        Link::NoData { reason, .. } => EventKind::NoData { reason },
        Link::Session { is_restart, .. } => EventKind::Session { is_restart },
        Link::Transfer(counts) => EventKind::Transfer(counts),
        Link::Carriers { count, ref channels_hz } => EventKind::Carriers {
            count,
            channels: channels_hz.iter().copied().map(frequency).collect(),
        },
        Link::Summary { outcome, counts } => EventKind::LinkSummary { outcome, counts },
    }
}
