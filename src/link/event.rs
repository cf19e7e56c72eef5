//! What an end of the link reports.

use std::fmt;

use serde::Serialize;

use super::data::TransferCounts;
use super::frame::FrameKind;
use super::{Callsign, DataMismatch, NoLinkReason, PlanDifference, Quality};
use crate::input::units::{show_hertz, show_seconds};

/// Something that happened at one end. `hz` is always a channel's nominal centre.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// The first slot begins.
    Start {
        /// Each slot's length.
        slot_seconds: f64,
    },
    /// A receiver states the longest that its search can take.
    Bound(Bound),
    /// A slot begins.
    Hop {
        /// Slots since the start, from 0.
        slot: u64,
        /// The channel's number in the plan.
        channel: usize,
        /// The channel.
        hz: f64,
    },
    /// A receiver has decoded its partner's beacon.
    Heard {
        /// The channel.
        hz: f64,
        /// The beacon's Eb/N0.
        snr_db: f64,
        /// Its carrier frequency offset from `hz`.
        offset_hz: f64,
    },
    /// The handshake is complete.
    Linked {
        /// The channel.
        hz: f64,
        /// The time to rendezvous (TTR): the slot of this end's search, counted from 1, in which
        /// the beacon was sent or received.
        ttr_slots: u64,
    },
    /// The link has ended, and a new search begins with the next slot.
    Lost {
        /// The channel.
        hz: f64,
        /// Why.
        reason: LossReason,
    },
    /// This end stays silent for a while, to keep within its duty cycle.
    Rest {
        /// When it transmits again, on the run's clock.
        until: f64,
        /// How long that is from now.
        seconds: f64,
    },
    /// How well the ends hear each other, each second while they are linked.
    Quality(Quality),
    /// A call sign was sent, or the partner's was received.
    Callsign {
        /// The channel.
        hz: f64,
        /// The call sign.
        callsign: Callsign,
        /// Whether it is this end's.
        is_own: bool,
    },
    /// The search has found no partner, for this likely reason.
    NoLink {
        /// Why.
        reason: NoLinkReason,
    },
    /// An end with the same key has other settings.
    Mismatch {
        /// The channel on which it was heard.
        hz: f64,
        /// Its slot length.
        partner_slot_seconds: f64,
        /// Whether its slot length differs from this end's.
        slot_differs: bool,
        /// Whether its channels, their width or its scheme differ from this end's.
        plan_differs: bool,
        /// Its width or its scheme, if that alone explains the difference.
        partner_has: Option<PlanDifference>,
    },
    /// The link is held, but carries no data, although this end offered some.
    NoData {
        /// The channel.
        hz: f64,
        /// Why.
        reason: DataMismatch,
    },
    /// The ends have agreed fresh keys, and data can flow.
    Session {
        /// Whether the data is encrypted.
        is_encrypted: bool,
        /// Whether it replaces a session that the partner lost, or that was too long out of reach.
        is_restart: bool,
    },
    /// The progress of the data, about once a second while that changes.
    Transfer(TransferCounts),
    /// Clear-channel assessment found the channel busy, so this end does not transmit in the slot.
    #[serde(skip)]
    Occupied {
        /// The channel.
        hz: f64,
    },
    /// Frames were handed over for transmission.
    #[serde(skip)]
    Sent {
        /// The channel.
        hz: f64,
        /// Their kind.
        kind: FrameKind,
    },
    /// A frame from the partner was accepted in this slot. A data burst counts as a hold or an ack.
    #[serde(skip)]
    Contact {
        /// What it sent.
        kind: FrameKind,
        /// The frame's Eb/N0.
        snr_db: f64,
        /// Its carrier frequency offset from the channel's centre.
        offset_hz: f64,
    },
    /// The totals so far, after a slot that was late or in which a frame was rejected.
    #[serde(skip)]
    Counts(Counts),
    /// The run is over.
    Summary {
        /// Why.
        outcome: Outcome,
        /// The run's totals.
        #[serde(flatten)]
        counts: Counts,
    },
}

/// What a receiver promises: the slot, counted from the later end's start, by which it hears a
/// beacon if no frame is lost. The link follows within two more slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bound {
    /// The number of channels.
    pub channels: usize,
    /// The fewest that it hears at once.
    pub min_heard: usize,
    /// The most that it hears at once.
    pub max_heard: usize,
    /// The bound with every channel free, if the scheme has one.
    pub mttr_slots: Option<u64>,
    /// The bound with only one channel free.
    pub mcttr_slots: Option<u64>,
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { channels, min_heard, max_heard, mttr_slots, mcttr_slots } = *self;
        match min_heard == max_heard {
            true => write!(f, "hears {min_heard} of {channels} channels at once")?,
            false => write!(f, "hears {min_heard} to {max_heard} of {channels} channels at once")?,
        }
        let Some(slots) = mttr_slots else { return write!(f, "; this scheme has no bound") };
        if mcttr_slots == mttr_slots {
            return write!(f, ", and meets its partner within {slots} slots if any one is free");
        }
        write!(f, ", and a sender within {slots} slots")?;
        mcttr_slots.iter().try_for_each(|slots| write!(f, ", or {slots} if only one is free"))
    }
}

/// Why a link ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LossReason {
    /// This end found the channel busy.
    PrimaryUser,
    /// The partner's frames stopped arriving.
    PartnerSilent,
    /// Someone sends packets on the channel, and this end knows of a quieter one.
    PacketUser,
    /// The other end has the key, but only one of the two is in the transfer that is under way.
    OtherSession,
    /// This end's own slots were late, or its radio gave no samples.
    HostLate,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// The run was set to end at the first rendezvous, and that took place. Or it carried a stream
    /// each way, and all of both was written out.
    Met,
    /// A search lasted longer than allowed.
    TimedOut,
    /// The caller stopped the run.
    Stopped,
}

/// Totals over a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Slots begun or missed.
    pub slots: u64,
    /// Slots in which the channel was busy.
    pub busy_slots: u64,
    /// Slots lost because the clear-channel assessment was missing or late, or the host stalled.
    pub late_slots: u64,
    /// Handshakes completed.
    pub links: u64,
    /// Frames that were not used.
    pub rejected: Rejected,
    /// The totals of an end that offers data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data: Option<TransferCounts>,
}

/// Frames that were not used, by reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Rejected {
    /// The CRC failed.
    pub damaged: u64,
    /// The version or the kind is unknown.
    pub unknown_format: u64,
    /// The tag does not match this key and this session.
    pub foreign: u64,
    /// The frame was authentic but old, or was a beacon on a channel that is in replay backoff.
    pub replayed: u64,
    /// The frame's sender has another slot length or channel plan.
    pub mismatched: u64,
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quality = |snr_db: f64, offset_hz: f64| {
            format!("SNR {snr_db:.1} dB, offset {:+.1} kHz", offset_hz / 1e3)
        };
        match *self {
            Self::Start { slot_seconds } => {
                write!(f, "start: slots of {}", show_seconds(slot_seconds))
            }
            Self::Bound(bound) => write!(f, "bound: {bound}"),
            Self::Hop { slot, channel, hz } => {
                write!(f, "hop: slot {slot} on channel {channel}, {}", show_hertz(hz))
            }
            Self::Heard { hz, snr_db, offset_hz } => {
                write!(f, "heard on {}: {}", show_hertz(hz), quality(snr_db, offset_hz))
            }
            Self::Linked { hz, ttr_slots } => {
                write!(f, "linked on {}, in slot {ttr_slots} of the search", show_hertz(hz))
            }
            Self::Lost { hz, reason } => write!(f, "lost on {}: {reason}", show_hertz(hz)),
            Self::Rest { until, seconds } => write!(
                f,
                "rest: silent for {}, until time {until:.1}, to keep within the duty cycle",
                show_seconds(seconds)
            ),
            Self::Quality(quality) => quality.fmt(f),
            Self::Callsign { hz, callsign, is_own } => {
                let verb = if is_own { "sent" } else { "received" };
                write!(f, "call sign {callsign} {verb} on {}", show_hertz(hz))
            }
            Self::NoLink { reason } => write!(f, "no link: {reason}"),
            Self::Counts(counts) => write!(f, "so far: {counts}"),
            Self::Mismatch {
                hz,
                partner_slot_seconds,
                slot_differs,
                plan_differs,
                partner_has,
            } => {
                let slot =
                    slot_differs.then(|| format!("`slot` {}", show_seconds(partner_slot_seconds)));
                let plan = plan_differs.then(|| match partner_has {
                    Some(difference) => difference.to_string(),
                    None => "other `channels` or sequences, or an unusual `width`".to_owned(),
                });
                let differences = Vec::from_iter(slot.into_iter().chain(plan)).join(" and ");
                write!(
                    f,
                    "mismatch on {}: the partner has this key, but {differences}",
                    show_hertz(hz)
                )
            }
            Self::NoData { hz, reason } => write!(f, "no data on {}: {reason}", show_hertz(hz)),
            Self::Session { is_encrypted, is_restart } => write!(
                f,
                "session: {}{}",
                if is_encrypted { "encrypted" } else { "not encrypted" },
                if is_restart {
                    "; the partner restarted, or was too long out of reach"
                } else {
                    ""
                }
            ),
            Self::Transfer(counts) => write!(f, "transfer: {counts}"),
            Self::Occupied { hz } => write!(f, "{} is busy", show_hertz(hz)),
            Self::Sent { hz, kind } => write!(f, "sent {kind} on {}", show_hertz(hz)),
            Self::Contact { kind, snr_db, offset_hz } => {
                write!(f, "got {kind}: {}", quality(snr_db, offset_hz))
            }
            Self::Summary { counts, .. } => write!(f, "summary: {counts}"),
        }
    }
}

impl fmt::Display for LossReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PrimaryUser => "a primary user returned",
            Self::PartnerSilent => "the partner fell silent",
            Self::PacketUser => "someone else sends packets there",
            Self::OtherSession => "that radio has the key, but is not in the same transfer",
            Self::HostLate => "this host or its radio fell behind",
        })
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { slots, busy_slots, late_slots, links, rejected, data } = self;
        let Rejected { damaged, unknown_format, foreign, replayed, mismatched } = rejected;
        write!(
            f,
            "{slots} slots ({busy_slots} busy, {late_slots} late), {links} links; \
             frames rejected: {damaged} damaged, {foreign} foreign, {replayed} replayed, \
             {mismatched} mismatched, {unknown_format} of unknown format"
        )?;
        data.iter().try_for_each(|data| write!(f, "; data: {data}"))
    }
}
