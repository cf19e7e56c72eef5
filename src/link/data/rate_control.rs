//! Chooses the modulation and the code rate, by outer-loop link adaptation.
//!
//! The choice is the fastest scheme whose threshold lies a margin below the SNR that the partner
//! reports. Each lost block widens the margin and each that arrives narrows it, so it settles at
//! what fading or interference costs on this path.

use crate::dsp::psk::{BlockSize, BurstFormat, Mcs};

/// The weight of each new report. About three reports then count, which evens out a short fade.
const SNR_SMOOTHING: f64 = 0.3;
/// The steps for each block. They balance when 12% are lost, near the usual target of 10%.
const LOST_STEP_DB: f64 = 0.3;
const ARRIVED_STEP_DB: f64 = 0.04;
/// One burst moves the margin by at most this much, which is about one scheme.
const MAX_STEP_DB: f64 = 1.5;
const INITIAL_MARGIN_DB: f64 = 1.5;
/// The least margin covers the error of the reported SNR, and the most a Rayleigh fade of 3%.
const MARGIN_RANGE_DB: (f64, f64) = (0.5, 15.0);
/// A burst that was shortened grows back by this much each time. More would
/// overshoot more often on a slow host, and less would cost more after each lost header.
const GROWTH_BLOCKS: usize = 4;

#[derive(Debug)]
pub(super) struct RateControl {
    snr_db: Option<f64>,
    margin_db: f64,
    max_blocks: usize,
}

impl Default for RateControl {
    fn default() -> Self {
        Self { snr_db: None, margin_db: INITIAL_MARGIN_DB, max_blocks: BurstFormat::MAX_BLOCKS }
    }
}

impl RateControl {
    fn mcs(&self) -> Mcs {
        let usable_db = self.snr_db.unwrap_or(f64::NEG_INFINITY) - self.margin_db;
        Mcs::ALL.into_iter().rfind(|mcs| mcs.threshold_db() <= usable_db).unwrap_or_default()
    }

    /// The fullest burst of each size of block that fits in `max_symbols`.
    pub fn full_formats(&self, max_symbols: usize) -> [BurstFormat; 2] {
        [BlockSize::Long, BlockSize::Short].map(|size| {
            let blocks = BurstFormat::filling(self.mcs(), size, max_symbols).blocks;
            BurstFormat::new(self.mcs(), size, blocks.min(self.max_blocks))
        })
    }

    /// Takes the SNR at which the partner received a burst.
    pub fn observe_snr(&mut self, snr_db: f64) {
        let mean_db = self.snr_db.get_or_insert(snr_db);
        *mean_db += SNR_SMOOTHING * (snr_db - *mean_db);
    }

    /// Takes the fate of the blocks of a burst whose header the partner received.
    pub fn observe_blocks(&mut self, arrived: usize, lost: usize) {
        let step_db = LOST_STEP_DB * lost as f64 - ARRIVED_STEP_DB * arrived as f64;
        let (min_db, max_db) = MARGIN_RANGE_DB;
        self.margin_db = (self.margin_db + step_db.min(MAX_STEP_DB)).clamp(min_db, max_db);
        self.max_blocks = (self.max_blocks + GROWTH_BLOCKS).min(BurstFormat::MAX_BLOCKS);
        log::debug!(
            "{arrived} blocks arrived and {lost} were lost; an SNR of {:.1} dB, less a margin of {:.1} dB, allows {}",
            self.snr_db.unwrap_or(f64::NAN),
            self.margin_db,
            self.mcs()
        );
    }

    /// Records a burst that the partner missed altogether. The next is half as long, in case this
    /// host was too slow to modulate it in time.
    pub fn observe_missed_burst(&mut self, blocks: usize) {
        self.max_blocks = blocks.div_ceil(2);
        log::debug!("the partner missed a burst; the next has at most {} blocks", self.max_blocks);
    }
}
