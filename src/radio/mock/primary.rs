//! Simulated primary users: the licensed transmitters that a link must avoid.

use std::ops::Range;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// The part that two spans have in common, which may be empty.
pub fn common(one: &Range<f64>, other: &Range<f64>) -> Range<f64> {
    one.start.max(other.start)..one.end.min(other.end)
}

/// A primary user.
#[derive(Clone, Debug, PartialEq)]
pub struct Primary {
    /// The signal's centre frequency.
    pub hz: f64,
    /// The bandwidth of a noise-like signal, or 0 for a tone.
    pub width_hz: f64,
    /// The signal-to-noise ratio in the signal's own bandwidth, or in 100 kHz for a tone.
    pub level_db: f64,
    /// When the user transmits.
    pub activity: Activity,
    /// The only [`Site`](super::Site) that receives this user, or `None` for all sites.
    pub only_at: Option<usize>,
}

/// When a primary user is on. Random activity is fixed by the air's seed.
#[derive(Clone, Debug, PartialEq)]
pub enum Activity {
    /// All the time.
    Always,
    /// In this span of seconds.
    During(Range<f64>),
    /// One burst in each period of `on_seconds + off_seconds`, with a random start and length.
    Bursty {
        /// The mean time on.
        on_seconds: f64,
        /// The mean time off.
        off_seconds: f64,
    },
    /// Packets of one length at a steady rate, as a sensor sends them.
    Periodic {
        /// The first packet begins with this span of seconds, and none begins after it.
        during: Range<f64>,
        /// The time from the start of one packet to that of the next.
        period_seconds: f64,
        /// Each packet's length.
        on_seconds: f64,
    },
    /// On for a whole period or off for it, independently in each period. This is the model in the
    /// FARCH paper.
    Slotted {
        /// The period.
        period_seconds: f64,
        /// The probability, from 0 to 1, of being on in a period.
        chance: f64,
    },
}

impl Primary {
    /// A user that is always on, and that every site receives.
    pub fn new(hz: f64, width_hz: f64, level_db: f64) -> Self {
        Self { hz, width_hz, level_db, activity: Activity::Always, only_at: None }
    }
}

impl Activity {
    #[cfg(test)]
    pub(in crate::radio) fn is_on_throughout(&self, seed: u64, span: Range<f64>) -> bool {
        self.on_within(seed, span.clone()).map(|on| on.end - on.start).sum::<f64>()
            >= span.end - span.start - 1e-9
    }

    /// The parts of `span` in which the user is on.
    pub(super) fn on_within(
        &self,
        seed: u64,
        span: Range<f64>,
    ) -> impl Iterator<Item = Range<f64>> {
        self.on_times(seed, span.clone()).map(move |on| common(&on, &span))
    }

    /// The whole of each time on that reaches into `span`. Each period's index selects its own
    /// stream of the rng, so the result does not depend on the order of the calls.
    pub(super) fn on_times(&self, seed: u64, span: Range<f64>) -> impl Iterator<Item = Range<f64>> {
        let period_seconds = match *self {
            Self::Always | Self::During(_) => f64::INFINITY,
            Self::Bursty { on_seconds, off_seconds } => on_seconds + off_seconds,
            Self::Slotted { period_seconds, .. } | Self::Periodic { period_seconds, .. } => {
                period_seconds
            }
        };
        let first_seconds =
            if let Self::Periodic { during, .. } = self { during.start } else { 0.0 };
        // A minimum of one microsecond bounds the number of periods in a buffer.
        let period_seconds = period_seconds.max(1e-6);
        let period_at = |seconds: f64| ((seconds - first_seconds) / period_seconds) as u64;
        let periods = period_at(span.start)..=period_at(span.end);
        let on = periods.map(move |period| {
            let draw_uniform_pair = || {
                let mut rng = ChaCha8Rng::seed_from_u64(seed);
                rng.set_stream(period);
                rng.random::<(f64, f64)>()
            };
            let start = first_seconds + period as f64 * period_seconds;
            match *self {
                Self::Always => f64::NEG_INFINITY..f64::INFINITY,
                Self::During(ref during) => during.clone(),
                Self::Bursty { on_seconds, off_seconds } => {
                    let (length_draw, start_draw) = draw_uniform_pair();
                    let length =
                        on_seconds + (2.0 * length_draw - 1.0) * on_seconds.min(off_seconds);
                    let start = start + start_draw * (period_seconds - length);
                    start..start + length
                }
                Self::Periodic { ref during, on_seconds, .. } => {
                    start..start + if during.contains(&start) { on_seconds } else { 0.0 }
                }
                Self::Slotted { chance, .. } => {
                    start..start + if draw_uniform_pair().0 < chance { period_seconds } else { 0.0 }
                }
            }
        });
        on.filter(move |on| !common(on, &span).is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_activity_has_the_duty_cycle_asked_for() {
        let bursty = Activity::Bursty { on_seconds: 0.3, off_seconds: 0.7 };
        for activity in [bursty, Activity::Slotted { period_seconds: 0.1, chance: 0.3 }] {
            let on: f64 = activity.on_within(1, 0.0..5000.0).map(|on| on.end - on.start).sum();
            assert!((on / 5000.0 - 0.3).abs() < 0.01, "{activity:?}: {on}");
        }
    }
}
