//! The modulations and codes, and the first two bytes of a header, which say how a burst is sent.

use std::fmt;

use labrador_ldpc::LDPCCode;
use serde::{Serialize, Serializer};

use super::symbols::{GROUP_DATA_SYMBOLS, GROUP_SYMBOLS, Modulation, SYNC_SYMBOLS};

pub const HEADER_BYTES: usize = 32;
pub(super) const HEADER_CODE: LDPCCode = LDPCCode::TC512;
pub(super) const HEADER_GROUPS: usize = HEADER_CODE.n() / GROUP_DATA_SYMBOLS;
const VERSION: u8 = 1;

const MAX_SYMBOL_RATE_HZ: f64 = 250e3;
/// The signal then fills 84% of the channel. The rest allows for the crystal's error.
const SYMBOL_RATE_PER_WIDTH: f64 = 0.625;

/// The symbol rate in a channel of this width: 250 kBd in 400 kHz or more, and less in proportion.
pub fn symbol_rate_hz(width_hz: f64) -> f64 {
    (SYMBOL_RATE_PER_WIDTH * width_hz).min(MAX_SYMBOL_RATE_HZ)
}

/// A modulation and coding scheme (MCS). A higher one is faster, and needs a stronger signal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mcs(u8);

impl Mcs {
    /// Every scheme, slowest first: BPSK and then QPSK, each at the code rates 1/2, 2/3 and 4/5.
    pub(crate) const ALL: [Self; 6] = [Self(0), Self(1), Self(2), Self(3), Self(4), Self(5)];

    /// The Es/N0 at which about 99% of long blocks arrive, as [`ReceivedBurst::snr_db`] gives it.
    /// The values are measured in white noise by the test `each_scheme_works_at_its_threshold`.
    /// The first is the header's, which is a shorter and so a weaker code.
    ///
    /// [`ReceivedBurst::snr_db`]: super::ReceivedBurst::snr_db
    pub(crate) fn threshold_db(self) -> f64 {
        [0.0, 0.6, 2.2, 3.9, 5.7, 7.3][usize::from(self.0)]
    }

    pub(super) fn modulation(self) -> Modulation {
        if self.0 < 3 { Modulation::Bpsk } else { Modulation::Qpsk }
    }

    /// The CCSDS 131.0-B AR4JA code for this rate and size.
    pub(super) fn code(self, size: BlockSize) -> LDPCCode {
        let codes = match size {
            BlockSize::Short => [LDPCCode::TM2048, LDPCCode::TM1536, LDPCCode::TM1280],
            BlockSize::Long => [LDPCCode::TM8192, LDPCCode::TM6144, LDPCCode::TM5120],
        };
        codes[usize::from(self.0 % 3)]
    }
}

impl fmt::Display for Mcs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let modulation = if self.modulation() == Modulation::Bpsk { "BPSK" } else { "QPSK" };
        write!(f, "{modulation} {}", ["1/2", "2/3", "4/5"][usize::from(self.0 % 3)])
    }
}

impl Serialize for Mcs {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// How much a block holds before coding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BlockSize {
    #[default]
    Short,
    Long,
}

impl BlockSize {
    pub fn bytes(self) -> usize {
        match self {
            Self::Short => 128,
            Self::Long => 512,
        }
    }
}

/// How a burst's blocks are sent. The default is a burst that is only a header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BurstFormat {
    pub mcs: Mcs,
    pub size: BlockSize,
    pub blocks: usize,
}

impl BurstFormat {
    pub const MAX_BLOCKS: usize = 32;

    /// A format with `blocks` blocks, or with [`Self::MAX_BLOCKS`] if that is fewer.
    pub fn new(mcs: Mcs, size: BlockSize, blocks: usize) -> Self {
        Self { mcs, size, blocks: blocks.min(Self::MAX_BLOCKS) }
    }

    /// The format with as many blocks as fit in a burst of `symbols`.
    pub fn filling(mcs: Mcs, size: BlockSize, symbols: usize) -> Self {
        let block_symbols = Self::new(mcs, size, 1).block_groups() * GROUP_SYMBOLS;
        Self::new(mcs, size, symbols.saturating_sub(Self::default().symbols()) / block_symbols)
    }

    /// The burst's length, with its sync word and header.
    pub fn symbols(self) -> usize {
        SYNC_SYMBOLS + GROUP_SYMBOLS * (HEADER_GROUPS + self.blocks * self.block_groups())
    }

    /// The pilot groups in one block.
    pub(super) fn block_groups(self) -> usize {
        self.mcs.code(self.size).n() / (GROUP_DATA_SYMBOLS * self.mcs.modulation().bits())
    }

    /// The first two bytes of the header.
    pub fn to_bytes(self) -> [u8; 2] {
        [VERSION << 4 | u8::from(self.size == BlockSize::Long) << 3 | self.mcs.0, self.blocks as u8]
    }

    /// Reads the start of a header. Returns `None` for another version, or a value out of range.
    pub fn parse(header: &[u8; HEADER_BYTES]) -> Option<Self> {
        let (first, blocks) = (header[0], usize::from(header[1]));
        let size = if first & 8 == 0 { BlockSize::Short } else { BlockSize::Long };
        let mcs = *Mcs::ALL.get(usize::from(first & 7))?;
        (first >> 4 == VERSION && blocks <= Self::MAX_BLOCKS).then_some(Self { mcs, size, blocks })
    }
}
