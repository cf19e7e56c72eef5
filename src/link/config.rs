//! The settings of one end of a link.

use std::fmt;

use super::frame::Key;
use super::{RadioTiming, SlotLayout};
use crate::hopping::{Pair, Role, Scheme};
use crate::input::ChannelPlan;

/// The settings of one end. Its partner needs the same plan, scheme, pair, key and layout.
#[derive(Clone)]
pub struct Config {
    /// Which end this is.
    pub role: Role,
    /// The channels.
    pub plan: ChannelPlan,
    /// The scheme that gave `pair`.
    pub scheme: Scheme,
    /// The two hopping sequences, over as many channels as `plan` has.
    pub pair: Pair,
    /// The key that authenticates frames.
    pub key: Key,
    /// The slot's length and its division.
    pub layout: SlotLayout,
    /// The delays of this end's radio. If it has no lead time, this end never transmits.
    pub radio: RadioTiming,
    /// Whether to finish at the first link, or at the first beacon for a receive-only end.
    pub once: bool,
    /// How long a search may last.
    pub timeout_seconds: Option<f64>,
    /// Makes the nonces and the keys repeatable, for a simulation. With `None`, each comes fresh
    /// from the operating system.
    pub nonce_seed: Option<[u8; 32]>,
}

/// The nonce seed is left out: whoever knows it can predict every nonce.
impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Config")
            .field("role", &self.role)
            .field("plan", &self.plan)
            .field("scheme", &self.scheme)
            .field("layout", &self.layout)
            .field("radio", &self.radio)
            .field("once", &self.once)
            .field("timeout_seconds", &self.timeout_seconds)
            .finish_non_exhaustive()
    }
}

impl Config {
    /// A 12-bit hash of the channels and the scheme. Beacons carry it, so that a receiver can
    /// detect a sender with other settings.
    pub(super) fn plan_digest(&self) -> u16 {
        let mut hasher = blake3::Hasher::new_derive_key("farch 1 channel plan");
        for hz in std::iter::once(&self.plan.width_hz()).chain(self.plan.centers_hz()) {
            hasher.update(&(hz.round() as u64).to_be_bytes());
        }
        let [high, low, ..] =
            *hasher.update(self.scheme.to_string().as_bytes()).finalize().as_bytes();
        u16::from_be_bytes([high, low]) >> 4
    }
}
