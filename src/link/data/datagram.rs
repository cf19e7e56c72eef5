//! A datagram on its way to the partner, and the limits on those.

use std::any::Any;
use std::sync::Arc;

use crate::link::Duration;

/// The largest frame that Reticulum 1.5 sends to a KISS port.
pub const MAX_DATAGRAM_BYTES: usize = 16_384;
/// Each datagram counts as at least this large, so that tiny ones cannot fill the memory.
pub(super) const MIN_COUNTED_BYTES: usize = 16;
/// How long a datagram waits for a link that makes no progress. It outlasts a move to another
/// channel. By then most protocols have repeated the packet or given up.
pub const MAX_STALL_TIME: Duration = Duration::from_seconds(10.0);

#[derive(Clone, Debug, Default)]
pub(crate) struct Datagram {
    pub bytes: Vec<u8>,
    /// The hash of its flow. Those with none keep their order, and are not dropped to cut the delay.
    pub flow: Option<u64>,
    /// It is dropped once the datagram has been acknowledged or given up, which tells its owner so.
    pub _guard: Option<Arc<dyn Any + Send + Sync>>,
}

impl Datagram {
    pub(super) fn counted_bytes(&self) -> usize {
        self.bytes.len().max(MIN_COUNTED_BYTES)
    }
}

impl From<Vec<u8>> for Datagram {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, ..Self::default() }
    }
}
