//! From a key to a scheme's random choices.
//!
//! Two ends meet in time only if they derive the same choices, so nothing here may ever change.
//! docs/hopping.md states it for other implementations.

use zeroize::Zeroizing;

/// What a scheme's random choices are drawn from. The same key gives the same sequences on every
/// platform and in every release.
#[derive(Clone)]
pub struct Seed(Zeroizing<[u8; 32]>);

impl Seed {
    /// Derives it from the key that both ends share, which is empty when there is none.
    pub fn from_key(key: &[u8]) -> Self {
        Self(blake3::derive_key("farch 1 hopping", key).into())
    }

    /// The stream of this name. Streams of other names are independent of it.
    pub(super) fn dice(&self, name: &[u8]) -> Dice {
        let stream = Zeroizing::new(blake3::Hasher::new_keyed(&self.0)).update(name).finalize_xof();
        Dice { stream: stream.into(), block: [[0; 4]; BLOCK_WORDS], used: BLOCK_WORDS }
    }

    /// The first draw of [`Seed::dice`], without the cost of a stream.
    pub(super) fn below(&self, name: &[u8], limit: usize) -> usize {
        let hash = blake3::keyed_hash(&self.0, name);
        scale(hash.as_bytes().as_chunks().0[0], limit)
    }
}

const BLOCK_WORDS: usize = 256;

/// A stream of draws, each from one 32-bit word.
pub(super) struct Dice {
    stream: Zeroizing<blake3::OutputReader>,
    block: [[u8; 4]; BLOCK_WORDS],
    used: usize,
}

impl Dice {
    fn word(&mut self) -> [u8; 4] {
        if self.used == BLOCK_WORDS {
            self.stream.fill(self.block.as_flattened_mut());
            self.used = 0;
        }
        self.used += 1;
        self.block[self.used - 1]
    }

    pub fn below(&mut self, limit: usize) -> usize {
        scale(self.word(), limit)
    }

    pub fn happens(&mut self, chance: f64) -> bool {
        f64::from(u32::from_le_bytes(self.word())) < chance * (1u64 << 32) as f64
    }

    /// The channels in a random order, by the Fisher-Yates shuffle.
    pub fn permutation(&mut self, n: usize) -> Vec<usize> {
        let mut order = Vec::from_iter(0..n);
        for last in (1..n).rev() {
            order.swap(last, self.below(last + 1));
        }
        order
    }

    pub fn seed(&mut self) -> Seed {
        let mut bytes = [0; 32];
        bytes.as_chunks_mut().0.fill_with(|| self.word());
        Seed(bytes.into())
    }
}

/// No word is rejected, so a result's chance is off by up to 2^-32.
fn scale(word: [u8; 4], limit: usize) -> usize {
    ((u64::from(u32::from_le_bytes(word)) * limit as u64) >> 32) as usize
}
