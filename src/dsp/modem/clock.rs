//! The sender's bit clock, followed from the edges between unlike bits.

use super::tones::{Levels, Stream, Tones};
use super::tracker::Tracker;

const CENTER: usize = 0;
const PERIOD: usize = 1;

/// The standard deviation of the first centre, in bits.
const CENTER_DOUBT: f64 = 0.25;
/// Standard deviations, in bits, of each bit's change in the centre and the period.
const WANDER: [f64; 2] = [2e-3, 1e-5];
/// The standard deviation of one edge's measured time, in bits.
const EDGE_DOUBT: f64 = 0.12;
/// Noise after a packet's end cannot pull the period further than this share from nominal.
const MAX_PERIOD_ERROR: f64 = 0.04;

#[derive(Clone, Copy, Debug)]
pub(super) struct BitClock {
    tracker: Tracker<2>,
    nominal: f64,
    previous: Option<(bool, Levels)>,
}

impl BitClock {
    /// A clock whose first bit is near `center`, with `nominal` samples a bit give or take the
    /// share `error`.
    pub fn new(center: f64, nominal: f64, error: f64) -> Self {
        let tracker =
            Tracker::new([center, nominal], [CENTER_DOUBT, error].map(|bits| bits * nominal));
        Self { tracker, nominal, previous: None }
    }

    /// The middle of the next bit.
    pub fn center(&self) -> f64 {
        self.tracker.state[CENTER]
    }

    pub fn period(&self) -> f64 {
        self.tracker.state[PERIOD]
    }

    /// The middles of the bits to come.
    pub fn centers(self) -> impl Iterator<Item = f64> {
        (0..).map(move |index| self.center() + f64::from(index) * self.period())
    }

    /// The clock `bits` later, with all that it has learnt.
    pub fn moved(mut self, bits: f64) -> Self {
        self.tracker.integrate(CENTER, PERIOD, bits);
        Self { previous: None, ..self }
    }

    /// The clock at the same bit, having learnt from the `known` bits that begin there.
    pub fn trained(mut self, stream: &Stream, tones: &Tones, known: &[bool]) -> Self {
        for &bit in known {
            self.hear(stream, tones, Some(bit));
        }
        self.moved(-(known.len() as f64))
    }

    /// Hears the next bit, and moves on.
    pub fn tick(&mut self, stream: &Stream, tones: &Tones) -> Levels {
        self.hear(stream, tones, None)
    }

    fn hear(&mut self, stream: &Stream, tones: &Tones, known: Option<bool>) -> Levels {
        let levels = tones.levels(stream, self.center());
        let bit = known.unwrap_or(levels.soft_bit() > 0.0);
        if let Some((_, before)) = self.previous.filter(|&(last, _)| last != bit) {
            let edge = tones.levels(stream, self.center() - self.period() / 2.0);
            let late_bits = f64::from(edge.balance() / (before.balance() - levels.balance()));
            if late_bits.is_finite() {
                let error = late_bits.clamp(-0.3, 0.3) * self.nominal;
                self.tracker.observe([1.0, -0.5], error, (EDGE_DOUBT * self.nominal).powi(2));
                let [low, high] = [-1.0, 1.0].map(|s| self.nominal * (1.0 + s * MAX_PERIOD_ERROR));
                self.tracker.state[PERIOD] = self.period().clamp(low, high);
            }
        }
        self.previous = Some((bit, levels));
        self.tracker.integrate(CENTER, PERIOD, 1.0);
        self.tracker.wander(WANDER.map(|bits| bits * self.nominal));
        levels
    }
}
