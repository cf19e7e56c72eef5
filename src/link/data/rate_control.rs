//! Chooses the carriers, the modulation and the code rate, by outer-loop link adaptation.
//!
//! A scheme may be used if its threshold lies a margin below the SNR that the partner reports, less
//! what the carriers lose by sharing the power. Each carrier has its own margin. A lost block widens
//! it and one that arrives narrows it, so it settles at what fading or interference costs there.

use super::CarrierSet;
use crate::dsp::psk::{BurstFormat, MAX_CARRIERS, Mcs};

/// The weight of each new report. About three reports then count, which evens out a short fade.
const SNR_SMOOTHING: f64 = 0.3;
/// The steps for each block. They balance when 12% are lost, near the usual target of 10%.
const LOST_STEP_DB: f64 = 0.3;
const ARRIVED_STEP_DB: f64 = 0.04;
/// One burst moves a margin by at most this much, which is about one scheme.
const MAX_STEP_DB: f64 = 1.5;
const INITIAL_MARGIN_DB: f64 = 1.5;
/// The least margin covers the error of the reported SNR, and the most a Rayleigh fade of 3%.
const MARGIN_RANGE_DB: (f64, f64) = (0.5, 15.0);
/// The margin of a carrier that lost every block while others worked, as one under the partner's LO
/// leakage or in a null does. It rules the carrier out at any SNR that a header can show.
const DEAD_MARGIN_DB: f64 = 40.0;
/// With each burst, an unused carrier's margin moves this share of the way to the best one's. A dead
/// carrier is then tried again after about 20 bursts.
const FORGETTING: f64 = 0.06;
/// A burst that was shortened grows back by this much each time. More would
/// overshoot more often on a slow host, and less would cost more after each lost header.
const GROWTH_BLOCKS: usize = 4;
/// A missed burst is taken for chance if this many have arrived since the last.
const CHANCE_BURSTS: u32 = 3;

#[derive(Debug)]
pub(super) struct RateControl {
    snr_db: Option<f64>,
    margins_db: [f64; MAX_CARRIERS],
    /// The most blocks on each carrier.
    pub max_blocks: usize,
    bursts_since_miss: u32,
}

/// What became of one carrier's blocks.
#[derive(Clone, Copy, Default)]
pub(super) struct Delivery {
    pub arrived: usize,
    pub lost: usize,
}

impl Default for RateControl {
    fn default() -> Self {
        let margins_db = [INITIAL_MARGIN_DB; MAX_CARRIERS];
        let (max_blocks, bursts_since_miss) = (BurstFormat::MAX_BLOCKS, CHANCE_BURSTS);
        Self { snr_db: None, margins_db, max_blocks, bursts_since_miss }
    }
}

impl RateControl {
    /// The fastest scheme for the best one of `usable`, for the best two, and so on. Each choice is
    /// faster than those before it, so more carriers are never slower than one.
    pub fn choices(&self, usable: &[usize]) -> Vec<(CarrierSet, Mcs)> {
        let mut ranked = usable.to_vec();
        ranked.sort_by(|&a, &b| self.margins_db[a].total_cmp(&self.margins_db[b]));
        let (mut choices, mut best_bits) = (Vec::new(), 0.0);
        for (count, &weakest) in (1..).zip(&ranked) {
            let usable_db = self.snr_db.unwrap_or(f64::NEG_INFINITY) - self.margins_db[weakest];
            let works = |mcs: &Mcs| mcs.threshold_db() + mcs.back_off_db(count) <= usable_db;
            let mcs = Mcs::ALL.into_iter().rfind(works).or((count == 1).then(Mcs::default));
            if let Some(mcs) = mcs.filter(|mcs| count as f64 * mcs.bits_per_symbol() > best_bits) {
                best_bits = count as f64 * mcs.bits_per_symbol();
                choices.push((ranked[..count].iter().copied().collect(), mcs));
            }
        }
        choices
    }

    /// Whether two carriers could be faster than one, at the partner's SNR or at `other_snr_db`.
    pub fn could_use_several(&self, other_snr_db: f64) -> bool {
        let fastest_bits = Mcs::ALL[Mcs::ALL.len() - 1].bits_per_symbol();
        let snr_db = self.snr_db.map_or(other_snr_db, |db| db.max(other_snr_db));
        let mut faster =
            Mcs::ALL.into_iter().filter(|it| 2.0 * it.bits_per_symbol() > fastest_bits);
        faster.any(|mcs| mcs.threshold_db() + mcs.back_off_db(2) <= snr_db)
    }

    /// Takes the SNR at which the partner received a burst.
    pub fn observe_snr(&mut self, snr_db: f64) {
        let mean_db = self.snr_db.get_or_insert(snr_db);
        *mean_db += SNR_SMOOTHING * (snr_db - *mean_db);
    }

    /// Takes the fate of the blocks on each of `carriers`, in a burst whose header arrived.
    pub fn observe_blocks(&mut self, carriers: CarrierSet, deliveries: &[Delivery]) {
        let is_any_whole = deliveries.iter().any(|it| it.lost == 0 && it.arrived > 1);
        for (carrier, &Delivery { arrived, lost }) in carriers.iter().zip(deliveries) {
            let step_db = LOST_STEP_DB * lost as f64 - ARRIVED_STEP_DB * arrived as f64;
            let (margin_db, (min_db, max_db)) = (&mut self.margins_db[carrier], MARGIN_RANGE_DB);
            *margin_db = match is_any_whole && arrived == 0 && lost > 1 {
                true => DEAD_MARGIN_DB,
                false => (*margin_db + step_db.min(MAX_STEP_DB)).clamp(min_db, max_db),
            };
        }
        let best_db = carriers.iter().map(|it| self.margins_db[it]).fold(DEAD_MARGIN_DB, f64::min);
        for carrier in (CarrierSet(u32::MAX) - carriers).iter() {
            let margin_db = &mut self.margins_db[carrier];
            // A fade on the carriers in use is likely on the others too.
            *margin_db = best_db.max(*margin_db + FORGETTING * (best_db - *margin_db));
        }
        self.bursts_since_miss = self.bursts_since_miss.saturating_add(1);
        self.max_blocks = (self.max_blocks + GROWTH_BLOCKS).min(BurstFormat::MAX_BLOCKS);
        log::debug!(
            "{} blocks arrived and {} were lost; the SNR is {:.1} dB, and the least margin {best_db:.1} dB",
            deliveries.iter().map(|it| it.arrived).sum::<usize>(),
            deliveries.iter().map(|it| it.lost).sum::<usize>(),
            self.snr_db.unwrap_or(f64::NAN),
        );
    }

    /// Records a burst that the partner missed altogether. After two close together the next is half as
    /// long, in case this host was too slow to send them in time.
    pub fn observe_missed_burst(&mut self, blocks: usize) {
        if std::mem::take(&mut self.bursts_since_miss) < CHANCE_BURSTS {
            self.max_blocks = blocks.div_ceil(2);
        }
        log::debug!("the partner missed a burst; the next has at most {} blocks", self.max_blocks);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALL: [usize; 13] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12];

    fn fastest(rate: &RateControl, usable: &[usize]) -> (CarrierSet, f64) {
        let (carriers, mcs) = rate.choices(usable).pop().unwrap();
        (carriers, carriers.len() as f64 * mcs.bits_per_symbol())
    }

    fn at(snr_db: f64) -> RateControl {
        RateControl { snr_db: Some(snr_db), ..RateControl::default() }
    }

    #[test]
    fn more_carriers_are_used_only_where_they_are_faster() {
        let mut last_bits = 0.0;
        for snr_db in (-10..70).map(|half_db| f64::from(half_db) / 2.0) {
            let ((carriers, bits), (_, lone_bits)) =
                (fastest(&at(snr_db), &ALL), fastest(&at(snr_db), &[0]));
            assert!(bits >= last_bits && (bits > lone_bits) == (carriers.len() > 1), "{snr_db}");
            assert!(carriers.len() == 1 || at(snr_db).could_use_several(0.0), "{snr_db}");
            last_bits = bits;
        }
        assert_eq!(last_bits, 13.0 * 1.6);
        assert!(!at(8.0).could_use_several(8.0) && at(8.0).could_use_several(12.0));
    }

    #[test]
    fn a_dead_carrier_is_left_out_at_once_and_tried_again_later() {
        let mut rate = at(35.0);
        let used = Vec::from_iter((0..30).map(|_| {
            let (carriers, _) = fastest(&rate, &ALL);
            let delivery = |carrier| match carrier {
                6 => Delivery { arrived: 0, lost: 28 },
                _ => Delivery { arrived: 28, lost: 0 },
            };
            rate.observe_blocks(carriers, &Vec::from_iter(carriers.iter().map(delivery)));
            carriers.len()
        }));
        assert!(used.iter().all(|&count| count >= 12), "{used:?}");
        assert_eq!(used.iter().filter(|&&count| count == 13).count(), 2, "{used:?}");
    }
}
