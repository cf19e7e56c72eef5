//! The settings of one end of a link.

use super::data::DataConfig;
use super::frame::Key;
use super::{Budget, BurstLimits, Callsign, CapturePlan, Duration, RadioTiming, SlotLayout};
use crate::hopping::{Pair, Role};
use crate::input::ChannelPlan;

/// The user's settings. The partner needs the same plan, pair, key and layout.
///
/// It is not `Debug`, since whoever knows `nonce_seed` can predict every nonce.
#[derive(Clone)]
pub struct Config {
    /// Which end this is, or `None` for a peer, which takes both roles in turn.
    pub role: Option<Role>,
    pub plan: ChannelPlan,
    /// The two hopping sequences, over as many channels as `plan` has.
    pub pair: Pair,
    /// The key that authenticates frames.
    pub key: Key,
    pub layout: SlotLayout,
    /// Whether to finish at the first link, or at the first beacon for a receive-only end.
    pub once: bool,
    /// How long a search may last.
    pub timeout: Option<Duration>,
    /// Set for an end that offers data.
    pub data: Option<DataConfig>,
    pub callsign: Option<Callsign>,
    /// Makes the nonces and the keys repeatable, for a simulation. With `None`, each comes fresh
    /// from the operating system.
    pub nonce_seed: Option<[u8; 32]>,
}

/// What this end's radio can do, and what it may do.
pub struct RadioProperties {
    /// If it has no lead time, this end never transmits.
    pub timing: RadioTiming,
    /// The captures in which the end searches for beacons. A sender has none.
    pub captures: Option<CapturePlan>,
    /// Frequencies outside the plan. The first slot begins only once each has been measured.
    pub noise_references_hz: Vec<f64>,
    /// How long the transmitter takes to calibrate, if it must do so before its first burst.
    pub calibration_time: Option<Duration>,
    pub limits: BurstLimits,
    /// Set for a radio with a duty-cycle limit.
    pub budget: Option<Box<dyn Budget>>,
}

impl RadioProperties {
    /// A radio with no limits, which hears one channel at a time.
    pub fn new(timing: RadioTiming) -> Self {
        Self {
            timing,
            captures: None,
            noise_references_hz: Vec::new(),
            calibration_time: None,
            limits: BurstLimits::default(),
            budget: None,
        }
    }
}

/// A 12-bit hash of the channels and the [pair's label](Pair::label). Beacons carry it, so that a
/// receiver can detect a sender with other settings.
pub(super) fn plan_digest(width_hz: f64, centers_hz: &[f64], pair_label: &str) -> u16 {
    let mut hasher = blake3::Hasher::new_derive_key("farch 1 channel plan");
    for hz in std::iter::once(&width_hz).chain(centers_hz) {
        hasher.update(&(hz.round() as u64).to_be_bytes());
    }
    let [high, low, ..] = *hasher.update(pair_label.as_bytes()).finalize().as_bytes();
    u16::from_be_bytes([high, low]) >> 4
}
