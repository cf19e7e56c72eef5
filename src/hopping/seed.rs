//! The deterministic random number generator behind a scheme's random choices.
//!
//! The seed is derived from the shared key with BLAKE3, and the random stream is BLAKE3's extended
//! output, keyed by the seed. The bound on the TTR holds only if both ends derive the same choices,
//! so this derivation must never change. docs/reference/hopping.md specifies it for other
//! implementations.

use zeroize::Zeroizing;

/// The seed of a scheme's random choices. The same key gives the same sequences on every
/// platform and in every release.
#[derive(Clone)]
pub struct Seed(Zeroizing<[u8; 32]>);

impl Seed {
    /// Derives the seed from the key that both ends share. Pass an empty slice if there is no key.
    pub fn from_key(key: &[u8]) -> Self {
        Self(blake3::derive_key("farch 1 hopping", key).into())
    }

    /// A generator for the stream with this label. Streams with different labels are independent.
    pub(super) fn rng(&self, label: &[u8]) -> KeyedRng {
        let stream =
            Zeroizing::new(blake3::Hasher::new_keyed(&self.0)).update(label).finalize_xof();
        KeyedRng { stream: stream.into(), block: [[0; 4]; BLOCK_WORDS], words_used: BLOCK_WORDS }
    }

    /// The same value as `self.rng(label).below(limit)`, without generating a whole block.
    pub(super) fn first_below(&self, label: &[u8], limit: usize) -> usize {
        let hash = blake3::keyed_hash(&self.0, label);
        scale_word(hash.as_bytes().as_chunks().0[0], limit)
    }
}

/// How many words are read from BLAKE3 at a time. It affects only speed, not the values drawn.
const BLOCK_WORDS: usize = 256;

/// A keyed random number generator. Each draw takes one 32-bit little-endian word of the stream.
pub(super) struct KeyedRng {
    stream: Zeroizing<blake3::OutputReader>,
    block: [[u8; 4]; BLOCK_WORDS],
    words_used: usize,
}

impl KeyedRng {
    fn next_word(&mut self) -> [u8; 4] {
        if self.words_used == BLOCK_WORDS {
            self.stream.fill(self.block.as_flattened_mut());
            self.words_used = 0;
        }
        self.words_used += 1;
        self.block[self.words_used - 1]
    }

    /// A uniform integer in `0..limit`.
    pub fn below(&mut self, limit: usize) -> usize {
        scale_word(self.next_word(), limit)
    }

    /// Returns true with the given probability.
    pub fn bernoulli(&mut self, probability: f64) -> bool {
        f64::from(u32::from_le_bytes(self.next_word())) < probability * (1u64 << 32) as f64
    }

    /// The channels in a random order, by the Fisher-Yates shuffle.
    pub fn permutation(&mut self, n: usize) -> Vec<usize> {
        let mut order = Vec::from_iter(0..n);
        for last in (1..n).rev() {
            order.swap(last, self.below(last + 1));
        }
        order
    }

    /// A new seed, made from the next 32 bytes of the stream.
    pub fn seed(&mut self) -> Seed {
        let mut bytes = [0; 32];
        bytes.as_chunks_mut().0.fill_with(|| self.next_word());
        Seed(bytes.into())
    }
}

/// Maps a word x to `0..limit` by multiply and shift: ⌊x·limit / 2³²⌋. There is no rejection
/// sampling, so the probability of each result differs from uniform by up to 2⁻³².
fn scale_word(word: [u8; 4], limit: usize) -> usize {
    ((u64::from(u32::from_le_bytes(word)) * limit as u64) >> 32) as usize
}
