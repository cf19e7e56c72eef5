//! The modulations and codes, and the first two bytes of a header, which say how a burst is sent.

use std::fmt;

use labrador_ldpc::LDPCCode;
use serde::{Serialize, Serializer};

use super::carriers::carrier_amplitude;
use super::symbols::{GROUP_DATA_SYMBOLS, GROUP_SYMBOLS, Modulation, SYNC_SYMBOLS};

/// The bytes in each of a header's codewords.
pub const HEADER_BYTES: usize = 32;
pub(super) const HEADER_CODE: LDPCCode = LDPCCode::TC512;
pub(super) const HEADER_GROUPS: usize = HEADER_CODE.n() / GROUP_DATA_SYMBOLS;
const VERSION: u8 = 2;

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

    /// The bits of data in each symbol, before the overheads.
    pub(crate) fn bits_per_symbol(self) -> f64 {
        let code = self.code(BlockSize::Long);
        (self.modulation().bits() * code.k()) as f64 / code.n() as f64
    }

    /// How much weaker each of `carriers` is sent than a lone one.
    pub(crate) fn back_off_db(self, carriers: usize) -> f64 {
        let [lone, each] = [1, carriers].map(|count| carrier_amplitude(self.modulation(), count));
        20.0 * f64::from(lone / each).log10()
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

/// How each carrier of a burst is sent. The default is a header of one codeword, and no blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BurstFormat {
    pub mcs: Mcs,
    pub size: BlockSize,
    pub blocks: usize,
    /// The header's codewords after the first.
    pub extensions: usize,
}

impl BurstFormat {
    pub const MAX_BLOCKS: usize = 32;
    pub const MAX_EXTENSIONS: usize = 3;

    /// A format with `blocks` blocks, or with [`Self::MAX_BLOCKS`] if that is fewer.
    pub fn new(mcs: Mcs, size: BlockSize, blocks: usize) -> Self {
        Self { mcs, size, blocks: blocks.min(Self::MAX_BLOCKS), extensions: 0 }
    }

    /// This format, with as many blocks as fit in a burst of `symbols`.
    pub fn filling(self, symbols: usize) -> Self {
        let room_symbols = symbols.saturating_sub(self.header_symbols());
        let blocks = room_symbols / (self.block_groups() * GROUP_SYMBOLS);
        Self { blocks: blocks.min(Self::MAX_BLOCKS), ..self }
    }

    /// The length of the sync word and the header.
    pub fn header_symbols(self) -> usize {
        SYNC_SYMBOLS + GROUP_SYMBOLS * HEADER_GROUPS * (1 + self.extensions)
    }

    /// The burst's length, with its sync word and header.
    pub fn symbols(self) -> usize {
        self.header_symbols() + GROUP_SYMBOLS * self.blocks * self.block_groups()
    }

    pub fn header_bytes(self) -> usize {
        HEADER_BYTES * (1 + self.extensions)
    }

    /// The pilot groups in one block.
    pub(super) fn block_groups(self) -> usize {
        self.mcs.code(self.size).n() / (GROUP_DATA_SYMBOLS * self.mcs.modulation().bits())
    }

    /// The first two bytes of the header.
    pub fn to_bytes(self) -> [u8; 2] {
        let first = VERSION << 4 | u8::from(self.size == BlockSize::Long) << 3 | self.mcs.0;
        [first, (self.extensions << 6 | self.blocks) as u8]
    }

    /// Reads the start of a header. Returns `None` for another version, or a value out of range.
    pub fn parse(header: &[u8]) -> Option<Self> {
        let &[first, second] = header.first_chunk()?;
        let (extensions, blocks) = (usize::from(second >> 6), usize::from(second & 63));
        let size = if first & 8 == 0 { BlockSize::Short } else { BlockSize::Long };
        let format = Self { mcs: *Mcs::ALL.get(usize::from(first & 7))?, size, blocks, extensions };
        (first >> 4 == VERSION && blocks <= Self::MAX_BLOCKS).then_some(format)
    }
}
