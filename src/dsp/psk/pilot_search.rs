//! Finds the place in a burst again after samples were lost, by correlating with its pilots.
//!
//! The scrambler makes the pilots a known pseudo-random sequence. A window of symbols is tried at
//! every time within a pilot group, against every nearby part of that sequence.

use num_complex::Complex32;

use super::symbols::{GROUP_DATA_SYMBOLS, GROUP_SYMBOLS, Modulation, Scrambler};

/// The pilots in a window: 6 ms at 250 kBd. A longer one would not stay coherent in fading.
pub(super) const WINDOW_GROUPS: usize = 48;
/// How far the search reaches each way: 10 ms at 250 kBd, or two of a HackRF's longest losses.
pub(super) const REACH_GROUPS: usize = 80;
/// The least correlation power over the window's energy. The pilots give 48 at a high SNR and 24
/// at the weakest usable level. Noise passes it in about one search in a thousand.
const THRESHOLD: f32 = 16.0;

/// The signs of the pilots in a burst's blocks, without π/2-BPSK's quarter turn between pilots.
#[derive(Clone, Debug)]
pub(super) struct Pilots(Vec<f32>);

/// A pilot that was found in a window.
pub(super) struct Match {
    /// Its position in the window.
    pub symbol: usize,
    /// Its group, counted from the first block's first.
    pub group: usize,
    pub strength: f32,
}

impl Pilots {
    /// `scrambler` is as it stands after the header.
    pub fn new(mut scrambler: Scrambler, modulation: Modulation, groups: usize) -> Self {
        let sign = |group: usize| {
            let sign = scrambler.next_sign();
            scrambler.fill_signs(
                &mut [0.0; 2 * GROUP_DATA_SYMBOLS][..GROUP_DATA_SYMBOLS * modulation.bits()],
            );
            if group % 4 < 2 { sign } else { -sign }
        };
        // The zeros let a window reach past the burst's end.
        Self((0..groups).map(sign).chain([0.0; WINDOW_GROUPS]).collect())
    }

    /// Looks in `symbols` for the pilots that begin within [`REACH_GROUPS`] of `expected_group`.
    pub fn search(&self, symbols: &[Complex32], expected_group: usize) -> Option<Match> {
        let first = expected_group.saturating_sub(REACH_GROUPS);
        let end = (expected_group + REACH_GROUPS).min(self.0.len() - WINDOW_GROUPS);
        let mut best: Option<Match> = None;
        let mut sums = vec![Complex32::ZERO; end.checked_sub(first)?];
        for symbol in 0..GROUP_SYMBOLS {
            sums.fill(Complex32::ZERO);
            let (mut energy, mut turn) = (0.0, Complex32::ONE);
            for (k, received) in symbols.iter().skip(symbol).step_by(GROUP_SYMBOLS).enumerate() {
                let (pilot, signs) = (received * turn, &self.0[first + k..]);
                sums.iter_mut().zip(signs).for_each(|(sum, sign)| *sum += pilot * sign);
                (energy, turn) = (energy + pilot.norm_sqr(), turn * -Complex32::I);
            }
            for (group, sum) in (first..).zip(&sums) {
                let strength = sum.norm_sqr() / energy;
                if strength > best.as_ref().map_or(THRESHOLD, |best| best.strength) {
                    best = Some(Match { symbol, group, strength });
                }
            }
        }
        best
    }
}
