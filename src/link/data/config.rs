//! The settings of a data session.

use zeroize::Zeroizing;

use crate::link::Duration;
use crate::link::offer::{Offer, PacketType};

/// The data that an end offers to carry.
#[derive(Clone)]
pub(crate) struct DataConfig {
    pub offer: Offer,
    pub packet_type: Option<PacketType>,
    pub key: SharedKey,
    /// How long a datagram may wait to be sent. With `None`, it waits while the link makes progress.
    pub max_age: Option<Duration>,
    /// The most channels in one of this end's bursts. With 1, it does not bond.
    pub max_channels: usize,
}

/// Noise's pre-shared key, derived from the secret that both ends share.
#[derive(Clone)]
pub(crate) struct SharedKey(pub(super) Zeroizing<[u8; 32]>);

impl SharedKey {
    pub fn new(secret: &[u8]) -> Self {
        Self(blake3::derive_key("farch 1 data key", secret).into())
    }
}
