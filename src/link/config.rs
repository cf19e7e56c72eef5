//! What one end of a link is told.

use super::frame::Key;
use super::{Layout, RadioTiming};
use crate::hopping::{Pair, Role, Scheme};
use crate::input::ChannelPlan;

/// The settings of one end. Its partner needs the same plan, scheme, pair, key and layout.
#[derive(Clone, Debug)]
pub struct Config {
    /// Which end this is.
    pub role: Role,
    /// The channels.
    pub plan: ChannelPlan,
    /// The scheme that gave `pair`.
    pub scheme: Scheme,
    /// The sequences, over as many channels as `plan` has.
    pub pair: Pair,
    /// The key for tags.
    pub key: Key,
    /// The slot.
    pub layout: Layout,
    /// This end's radio. With no lead time it never transmits.
    pub radio: RadioTiming,
    /// Whether to finish at the first link, or the first beacon for an end that only listens.
    pub once: bool,
    /// How long a search may last.
    pub timeout_seconds: Option<f64>,
    /// Where the nonces come from. On the air it must be secret and new for every run.
    pub nonce_seed: [u8; 32],
}

impl Config {
    /// What frames say of the channels and the scheme.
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
