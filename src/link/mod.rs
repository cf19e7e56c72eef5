//! The link protocol: frames, slot timing and the handshake. docs/reference/protocol.md is the
//! specification.
//!
//! An `Endpoint` is a sans-I/O state machine: it does no I/O and reads no clock. Its caller
//! passes in the time, the received frames and the result of each clear-channel assessment (CCA).
//! The endpoint returns actions and its next deadline.
//!
//! A link that carries data then leaves the slot grid, and its ends take turns. It uses every
//! carrier that is free at both ends, and keeps a backup channel to move to.

mod action;
mod announcement;
mod backup;
mod bond;
mod bonding;
mod callsign;
mod capture_plan;
mod channel_memory;
mod config;
mod coverage;
pub(crate) mod data;
mod data_link;
mod diagnosis;
mod endpoint;
mod event;
pub(crate) mod frame;
mod identification;
mod layout;
mod neighbors;
mod no_link;
mod offer;
mod pacing;
mod quality;
mod random;
mod receiver;
mod reception;
mod replay;
mod roles;
mod scan;
mod search_schedule;
mod sender;
mod sensing;
mod state;
mod symptoms;
#[cfg(test)]
mod tests;
mod time;
mod turn_timing;
mod turns;

pub(crate) use action::{Action, Carrier, DataBurst, DataCarriers, PartnerBurst};
pub use bonding::Bonding;
pub use callsign::Callsign;
pub(crate) use capture_plan::CapturePlan;
pub use capture_plan::Hearing;
pub(crate) use config::{Config, RadioProperties, Wideband};
pub(crate) use coverage::{Coverage, FrontEnd};
pub(crate) use data::DataConfig;
pub use data::TransferCounts;
pub(crate) use endpoint::Endpoint;
pub use event::{Bound, Counts, Event, LossReason, Outcome, Rejected};
pub use frame::FrameKind;
pub(crate) use layout::{DECODE_DELAY, MAX_CCA_TIME, RadioTiming, SlotLayout};
pub use no_link::{NoLinkReason, PlanDifference};
pub(crate) use offer::Offer;
pub use offer::{DataMismatch, PacketType, Service};
pub(crate) use pacing::{Budget, BurstLengths, BurstLimits, LimitError, Pacer};
pub use quality::Quality;
pub(crate) use reception::Reception;
pub(crate) use sensing::{ChannelState, SenseRequest, Sensing};
pub(crate) use time::{Duration, Instant};

/// Slots that the handshake adds to the hopping scheme's maximum time to rendezvous (MTTR).
pub(crate) const HANDSHAKE_SLOTS: u64 = 2;

// docs/reference/protocol.md fixes the three values below.

/// Frames in a confirm or hold burst. The receiver has stopped hopping, so it needs no full train.
const KEEP_ALIVE_FRAMES: u8 = 3;
/// A link ends after this many consecutive slots in which a frame from the partner was due and
/// none arrived.
const MAX_MISSED_SLOTS: u64 = 3;
/// A link ends after this many consecutive busy CCAs. A single one may be only the train of a
/// neighbour that is searching. An end never transmits after a busy CCA.
const MAX_BUSY_SLOTS: u32 = 2;
