//! Receives one packet: fine synchronisation, symbol decisions and the estimate of Eb/N0.
//!
//! The carrier, and the deviation if it is unknown, are estimated once, on the sync word. The bit
//! timing is trained on the sync word and then tracked to the last bit. Each bit is decided
//! non-coherently as its samples arrive, and the Viterbi stage runs at the end only if one of those
//! decisions is unreliable.

use super::format::{NormalizedFormat, SEARCHED_SYNC_BITS};
use super::sample_buffer::SampleBuffer;
use super::sync_detector::Candidate;
use super::sync_word::{self, RELIABLE_LLR};
use super::timing_recovery::TimingRecovery;
use super::tone_correlator::{ToneAmplitudes, ToneCorrelator};
use super::viterbi::{self, InitialEstimates};

/// The signal is taken to have ended at the first byte whose mean amplitude is below this fraction
/// of the sync word's. Chosen by trial. A higher value cuts weak packets short, and a lower one
/// counts the noise after a packet as signal.
const END_OF_SIGNAL_RATIO: f64 = 0.6;
/// The estimate of Eb/N0 is limited to the range from 0 to 60 dB, so that it is always finite.
const MIN_EBN0: f64 = 1.0;
const MAX_EBN0: f64 = 1e6;
/// The share of its deviation that a bit seems to lose for each neighbour with the other value.
/// It is a little under that of GFSK with a BT of 0.5, since unshaped FSK loses none.
const DEVIATION_ISI: f32 = 0.1;

/// A packet whose sync word has been verified, and whose other bits may still be arriving.
#[derive(Debug)]
pub(super) struct PacketReceiver {
    format: NormalizedFormat,
    correlator: ToneCorrelator,
    /// The timing at the first bit of the sync word.
    initial_timing: TimingRecovery,
    /// The timing at the next bit to be received.
    timing: TimingRecovery,
    /// Every bit so far, including the sync word.
    received: Vec<ToneAmplitudes>,
    /// The factor that turns a soft bit into a log-likelihood ratio.
    llr_scale: f32,
}

impl PacketReceiver {
    /// Refines a candidate's timing and carrier. Returns `None` if it then proves not to be `sync`.
    pub fn synchronize(buffer: &SampleBuffer, sync: &[bool], candidate: Candidate) -> Option<Self> {
        let mut format = candidate.format;
        let (unsearched, searched) = sync.split_at(sync.len().saturating_sub(SEARCHED_SYNC_BITS));
        let center = candidate.center + unsearched.len() as f64 * format.samples_per_bit;
        let mut timing = TimingRecovery::new(center, format.samples_per_bit, format.clock_error);
        let mut correlator = ToneCorrelator::new(format, candidate.carrier);
        // A timing error biases the carrier estimate and vice versa, so both are estimated twice.
        // The deviation takes one more round.
        for _ in 0..2 + usize::from(format.is_deviation_estimated) {
            let known_bits = timing.centers().zip(searched.iter().copied());
            let (carrier, tone_offset) = correlator.estimate_tones(buffer, known_bits);
            if format.is_deviation_estimated {
                let shares = sync_word::expected_soft_bits(searched, DEVIATION_ISI).map(f32::abs);
                let mean_share = f64::from(shares.sum::<f32>()) / searched.len() as f64;
                format = format.with_measured_tones(tone_offset, mean_share);
            }
            correlator = ToneCorrelator::new(format, carrier);
            timing = TimingRecovery::new(timing.center(), timing.period(), format.clock_error);
            timing = timing.trained(buffer, &correlator, searched);
        }
        if !unsearched.is_empty() {
            timing = timing.shifted(-(unsearched.len() as f64)).trained(buffer, &correlator, sync);
        }
        let centers = timing.centers().take(sync.len());
        let received = Vec::from_iter(centers.map(|center| correlator.amplitudes(buffer, center)));
        let llr_scale = sync_word::verify(&received, sync)?;
        Some(Self {
            format,
            correlator,
            initial_timing: timing,
            timing: timing.shifted(sync.len() as f64),
            received,
            llr_scale,
        })
    }

    /// Receives the bits that have arrived, except any centred after sample `max_center`. Returns
    /// whether the packet is complete, with `packet_bits` bits including the sync word.
    pub fn advance(&mut self, buffer: &SampleBuffer, packet_bits: usize, max_center: f64) -> bool {
        while self.received.len() < packet_bits {
            let center = self.timing.center();
            if center > max_center || !buffer.has_received_bit(center, &self.format) {
                return false;
            }
            self.received.push(self.timing.next_bit(buffer, &self.correlator, None));
        }
        true
    }

    /// Where the sync word begins, in samples.
    pub fn start(&self) -> f64 {
        self.initial_timing.center() - self.initial_timing.period() / 2.0
    }

    /// Where the last bit received so far ends, in samples.
    pub fn end(&self) -> f64 {
        self.timing.center() - self.timing.period() / 2.0
    }

    /// The carrier frequency, in cycles per sample.
    pub fn carrier(&self) -> f64 {
        self.correlator.carrier
    }

    /// The deviation in cycles per sample, if it was estimated from this packet.
    pub fn estimated_deviation(&self) -> Option<f64> {
        self.format.is_deviation_estimated.then_some(self.format.deviation)
    }

    /// How far apart the two tones' amplitudes have been, summed over the bits so far. It is on one
    /// scale for every deviation, and highest for the one that fits the signal best.
    pub fn eye_opening(&self) -> f32 {
        let sum: f32 = self.received.iter().map(|tones| tones.soft_bit().abs()).sum();
        sum * (self.format.windows_per_bit as f32).sqrt()
    }

    /// The whole bytes after the sync word. If any symbol decision is unreliable and `buffer` still
    /// holds the packet, sequence estimation is tried.
    pub fn bytes(&self, buffer: &SampleBuffer, sync: &[bool]) -> Vec<u8> {
        let soft_bits = || self.received[sync.len()..].iter().map(|tones| tones.soft_bit());
        let is_reliable = |soft: f32| soft.abs() * self.llr_scale > RELIABLE_LLR;
        let mut bits = Vec::from_iter(soft_bits().map(|soft| soft > 0.0));
        if !soft_bits().all(is_reliable) && self.start() > buffer.first_index as f64 {
            let initial = InitialEstimates {
                timing: self.initial_timing,
                carrier: self.carrier(),
                ebn0: self.ebn0(sync),
            };
            // If the estimated sequence contradicts a reliable decision, the signal does not fit
            // the Viterbi stage's model, and the symbol decisions are kept.
            let is_consistent = |sequence: &Vec<bool>| {
                let mut pairs = soft_bits().zip(sequence);
                pairs.all(|(soft, &bit)| bit == (soft > 0.0) || !is_reliable(soft))
            };
            let sequence =
                viterbi::estimate_sequence(buffer, self.format, &initial, sync, bits.len());
            bits = sequence.filter(is_consistent).unwrap_or(bits);
        }
        let pack = |bits: &[bool; 8]| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
        bits.as_chunks().0.iter().map(pack).collect()
    }

    /// Estimates Eb/N0, as a power ratio, from the mean and the variance of the stronger tone's
    /// amplitude. Bits after the signal has ended are left out.
    ///
    /// The variance is pooled over groups of bits that have the same value and the same two
    /// neighbours, so that intersymbol interference does not count as noise.
    pub fn ebn0(&self, sync: &[bool]) -> f64 {
        let stronger = |tones: &ToneAmplitudes| f64::from(tones.upper.max(tones.lower));
        let mean =
            |bits: &[ToneAmplitudes]| bits.iter().map(stronger).sum::<f64>() / bits.len() as f64;
        let min_amplitude = END_OF_SIGNAL_RATIO * mean(&self.received[..sync.len()]);
        let signal_bytes =
            self.received.chunks(8).take_while(|byte| mean(byte) >= min_amplitude).count();
        // The signal may have ended within the last of those bytes.
        let signal = &self.received[..(8 * signal_bytes.saturating_sub(1)).max(sync.len())];

        let mut moments = [[0.0; 3]; 8];
        for triple in signal.windows(3) {
            let decisions = triple.iter().map(|tones| usize::from(tones.soft_bit() > 0.0));
            let pattern = decisions.fold(0, |pattern, bit| 2 * pattern + bit);
            let amplitude = stronger(&triple[1]);
            let [count, sum, squares] = &mut moments[pattern];
            *count += 1.0;
            *sum += amplitude;
            *squares += amplitude * amplitude;
        }
        let (mut squared_error, mut degrees_of_freedom) = (0.0, 0.0);
        for [count, sum, squares] in moments.into_iter().filter(|&[count, ..]| count > 0.0) {
            squared_error += squares - sum * sum / count;
            degrees_of_freedom += count - 1.0;
        }
        // Half of the noise power shows in the amplitude, and the other half in the phase. The
        // noise of each window also raises the mean, which adds about 1 to this ratio.
        let biased_ebn0 = mean(signal).powi(2) * degrees_of_freedom / (2.0 * squared_error);
        let ebn0 = biased_ebn0 - self.format.windows_per_bit as f64;
        if ebn0.is_nan() { MIN_EBN0 } else { ebn0.clamp(MIN_EBN0, MAX_EBN0) }
    }
}
