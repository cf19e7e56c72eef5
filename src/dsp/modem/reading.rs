//! One packet, from the check of its sync word to its last bit.

use super::clock::BitClock;
use super::format::{Scale, likeness_threshold};
use super::pulse;
use super::search::Candidate;
use super::tones::{Levels, Stream, Tones};
use super::trellis::{self, Start};

/// Noise passes for a sync word of 32 bits about once in a billion tries.
const RARITY_NATS: f32 = 18.0;
/// What a clean signal reaches. A short sync word would need more, and so has more false packets.
const MAX_THRESHOLD: f32 = 0.92;
/// A bit is sure when the log of the odds on it is this high.
const SURE_NATS: f32 = 14.0;
/// How much a bit loses to each unlike neighbour, when unshaped and when shaped.
const BLURS: [f32; 2] = [0.0, 0.22];
const MAX_WRONG_SYNC_BITS: usize = 3;

#[derive(Debug)]
pub(super) struct Reading {
    scale: Scale,
    tones: Tones,
    /// The clock at the first bit of the sync word, and at the next bit to be heard.
    opening: BitClock,
    clock: BitClock,
    /// Every bit so far, the sync word's included.
    heard: Vec<Levels>,
    /// Turns a soft bit into the log of the odds on it.
    nats_per_level: f32,
}

impl Reading {
    /// Refines a candidate's time and carrier, and keeps it if it then sounds like `sync`.
    pub fn begin(stream: &Stream, scale: Scale, sync: &[bool], at: Candidate) -> Option<Self> {
        let (unsearched, searched) = sync.split_at(sync.len().saturating_sub(Scale::SEARCHED_BITS));
        let center = at.center + unsearched.len() as f64 * scale.bit_samples;
        let (mut clock, mut tones) = (
            BitClock::new(center, scale.bit_samples, scale.clock_error),
            Tones::new(scale, at.carrier),
        );
        // An error in either spoils the measure of the other, so each is measured twice.
        for _ in 0..2 {
            let bits = clock.centers().zip(searched.iter().copied());
            tones = Tones::new(scale, tones.measure_carrier(stream, bits));
            clock = BitClock::new(clock.center(), clock.period(), scale.clock_error)
                .trained(stream, &tones, searched);
        }
        if !unsearched.is_empty() {
            clock = clock.moved(-(unsearched.len() as f64)).trained(stream, &tones, sync);
        }
        let heard =
            Vec::from_iter(clock.centers().take(sync.len()).map(|at| tones.levels(stream, at)));
        let nats_per_level = check_sync(&heard, sync)?;
        Some(Self {
            scale,
            tones,
            opening: clock,
            clock: clock.moved(sync.len() as f64),
            heard,
            nats_per_level,
        })
    }

    /// Hears what has come of the first `bits` bits, up to those centred on the sample `until`,
    /// and says whether that was all of them.
    pub fn advance(&mut self, stream: &Stream, bits: usize, until: f64) -> bool {
        while self.heard.len() < bits {
            if self.clock.center() > until || !stream.holds_bit(self.clock.center(), &self.scale) {
                return false;
            }
            self.heard.push(self.clock.tick(stream, &self.tones));
        }
        true
    }

    /// Where the sync word begins, in samples.
    pub fn start(&self) -> f64 {
        self.opening.center() - self.opening.period() / 2.0
    }

    /// Where the last bit heard ends.
    pub fn end(&self) -> f64 {
        self.clock.center() - self.clock.period() / 2.0
    }

    /// In cycles a sample.
    pub fn carrier(&self) -> f64 {
        self.tones.carrier
    }

    /// The whole bytes after the sync word. If a bit is in doubt and `stream` still holds the
    /// packet, it is read again coherently.
    pub fn bytes(&self, stream: &Stream, sync: &[bool]) -> Vec<u8> {
        let soft_bits = || self.heard[sync.len()..].iter().map(|levels| levels.soft_bit());
        let is_sure = |soft: f32| soft.abs() * self.nats_per_level > SURE_NATS;
        let mut bits = Vec::from_iter(soft_bits().map(|soft| soft > 0.0));
        if !soft_bits().all(is_sure) && self.start() > stream.first as f64 {
            let start = Start { clock: self.opening, carrier: self.carrier(), snr: self.snr(sync) };
            // A sender that is not as the trellis supposes shows by having sure bits overturned.
            let agrees = |second: &Vec<bool>| {
                soft_bits().zip(second).all(|(soft, &bit)| bit == (soft > 0.0) || !is_sure(soft))
            };
            let second = trellis::read(stream, self.scale, &start, sync, bits.len());
            bits = second.filter(agrees).unwrap_or(bits);
        }
        let pack = |bits: &[bool; 8]| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
        bits.as_chunks().0.iter().map(pack).collect()
    }

    /// Eb/N0, from how much the stronger tone varies among bits that have the same neighbours.
    /// Bits after the signal has ended are left out.
    pub fn snr(&self, sync: &[bool]) -> f64 {
        let stronger = |levels: &Levels| f64::from(levels.upper.max(levels.lower));
        let mean = |heard: &[Levels]| heard.iter().map(stronger).sum::<f64>() / heard.len() as f64;
        let faded = 0.6 * mean(&self.heard[..sync.len()]);
        let lasting = self.heard.chunks(8).take_while(|byte| mean(byte) >= faded).count();
        let heard = &self.heard[..(8 * lasting.saturating_sub(1)).max(sync.len())];

        let mut moments = [[0.0; 3]; 8];
        for three in heard.windows(3) {
            let kind = three.iter().fold(0, |kind, it| 2 * kind + usize::from(it.soft_bit() > 0.0));
            let ([count, sum, squares], level) = (&mut moments[kind], stronger(&three[1]));
            (*count, *sum, *squares) = (*count + 1.0, *sum + level, *squares + level * level);
        }
        let (mut scatter, mut freedom) = (0.0, 0.0);
        for [count, sum, squares] in moments.into_iter().filter(|&[count, ..]| count > 0.0) {
            scatter += squares - sum * sum / count;
            freedom += count - 1.0;
        }
        // Half of the noise is in the amplitude, and each window adds its own to the mean.
        let snr = mean(heard).powi(2) * freedom / (2.0 * scatter) - self.scale.windows as f64;
        if snr.is_nan() { 1.0 } else { snr.clamp(1.0, 1e6) }
    }
}

/// If `heard` is the sync word, the log-odds that a soft bit of 1 stands for.
fn check_sync(heard: &[Levels], sync: &[bool]) -> Option<f32> {
    let signed = || heard.iter().zip(sync).map(|(it, &bit)| it.soft_bit() * pulse::sign(bit));
    let mean = |term: fn(f32) -> f32| signed().map(term).sum::<f32>() / sync.len() as f32;
    let (level, power) = (mean(f32::abs), mean(|soft| soft * soft));
    // A clean sync word does not show how low bits in other surroundings may fall.
    let nats_per_level = 2.0 * level / (power - level * level).max(0.02 * power);
    // A preamble can be much like a sync word, but then the bits that differ are sure ones.
    let wrong_nats = mean(|soft| (-soft).max(0.0)) * sync.len() as f32 * nats_per_level;
    let wrong_bits = signed().filter(|&soft| soft < 0.0).count();
    let likeness = |blur: f32| {
        let expected = pulse::soft_bits(sync, blur);
        let energy: f32 = expected.clone().map(|soft| soft * soft).sum();
        let overlap: f32 = expected.zip(heard).map(|(soft, it)| soft * it.soft_bit()).sum();
        overlap / (energy * sync.len() as f32).sqrt() / power.sqrt()
    };
    let threshold = likeness_threshold(sync.len(), RARITY_NATS).min(MAX_THRESHOLD);
    let is_sync = wrong_bits <= MAX_WRONG_SYNC_BITS
        && wrong_nats < SURE_NATS
        && BLURS.into_iter().any(|blur| likeness(blur) > threshold);
    is_sync.then_some(nats_per_level)
}
