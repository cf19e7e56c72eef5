//! What a data session reports about itself.

use std::fmt;

use serde::Serialize;

use crate::dsp::psk::Mcs;

/// The state of a transfer, and its totals so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TransferCounts {
    /// The user's bytes that the partner has acknowledged.
    pub acknowledged_bytes: u64,
    /// The partner's bytes that have arrived in order.
    pub received_bytes: u64,
    /// The user's bytes that wait to be sent or acknowledged.
    pub queued_bytes: u64,
    /// The rate of the bytes acknowledged and received, together. In a summary it is the mean from
    /// the first link to the last byte, and otherwise it is that of the last second or so.
    pub goodput_bits_per_second: u64,
    /// The modulation and code rate of the last blocks, in the direction that has carried more.
    pub code: Option<Mcs>,
    /// Blocks sent, with the repeats.
    pub sent_blocks: u64,
    /// Blocks that were not acknowledged, and had to be sent again.
    pub retries: u64,
    /// Blocks that decoded, but were not authentic.
    pub rejected_blocks: u64,
    /// Datagrams that were dropped because they were too large or too old, or a queue was full.
    pub dropped_datagrams: u64,
    /// Whether the link carries a stream, and not datagrams.
    pub is_stream: bool,
    /// Whether both streams have ended, and every byte has been written out.
    pub is_complete: bool,
    /// Whether the run ended before that, because the partner restarted or never confirmed it.
    pub is_cut: bool,
    /// Whether all has been acknowledged, but the partner has not said that it wrote it out.
    pub is_unconfirmed: bool,
}

impl TransferCounts {
    /// Why the stream is cut, for a message.
    pub fn cause_of_cut(&self) -> &'static str {
        match self.is_unconfirmed {
            true => "the partner never confirmed that it wrote the stream out",
            false => "the partner restarted, so the stream is cut",
        }
    }

    /// How far the streams got, for a message.
    pub fn delivery(&self) -> String {
        let Self { acknowledged_bytes, received_bytes, .. } = self;
        format!("{acknowledged_bytes} bytes acknowledged, {received_bytes} received")
    }
}

impl fmt::Display for TransferCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { queued_bytes, retries, .. } = self;
        let kbits = self.goodput_bits_per_second as f64 / 1e3;
        write!(f, "{}, {kbits:.0} kbit/s, ", self.delivery())?;
        self.code.iter().try_for_each(|code| write!(f, "{code}, "))?;
        write!(f, "{retries} retries, {queued_bytes} queued")?;
        for (count, name) in [
            (self.dropped_datagrams, "datagrams dropped"),
            (self.rejected_blocks, "blocks not authentic"),
        ] {
            if count > 0 {
                write!(f, ", {count} {name}")?;
            }
        }
        Ok(())
    }
}
