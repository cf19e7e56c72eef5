//! The streaming packet demodulator.
//!
//! It buffers the samples, runs the sync detector over all of them, and starts a packet receiver
//! for each candidate that is verified. Several receivers may run at once.
//!
//! If the deviation is unknown, there is a detector for each octave of it. Their candidates for one
//! sync word are all refined and verified, and the one with the widest eye is received.

use std::collections::VecDeque;
use std::f64::consts::SQRT_2;

use num_complex::Complex32;

use super::format::NormalizedFormat;
use super::packet_receiver::PacketReceiver;
use super::sample_buffer::SampleBuffer;
use super::sync_detector::{Candidate, SyncDetector};
use super::{Format, FormatError, pulse};
use crate::dsp::Iq;

/// The zero padding at each end of a stream, and the history kept before the oldest bit in use. It
/// leaves room for the detector's delay and for timing corrections, each of a bit or two.
const MARGIN_BITS: f64 = 6.0;
/// The longest packet whose samples are kept for sequence estimation, which bounds them to 16 MB.
/// A longer packet gets symbol decisions only.
const MAX_BUFFERED_PACKET_SAMPLES: f64 = 2e6;
/// A bound on the work per sample. Only a signal that keeps repeating its sync word reaches it.
const MAX_RECEIVERS: usize = 256;
/// Input is processed in batches of this size, so that a large input does not enlarge the buffer.
const BATCH_SAMPLES: usize = 4096;
/// Different detectors place one sync word within this many bits of each other. Each reports it
/// within two more.
const RIVAL_SPAN_BITS: f64 = 1.5;
const RIVAL_DELAY_BITS: f64 = RIVAL_SPAN_BITS + 2.0;

/// The bytes that followed a sync word. Times count from the first sample after a flush.
#[derive(Clone, Debug, PartialEq)]
pub struct DemodulatedPacket {
    /// As many bytes as the format gives, or fewer if the samples ended first.
    pub bytes: Vec<u8>,
    /// When the sync word began.
    pub start_seconds: f64,
    /// When the last bit ended.
    pub end_seconds: f64,
    /// The carrier's frequency offset from 0 Hz.
    pub offset_hz: f64,
    /// The estimated deviation, if the demodulator had to find it.
    pub deviation_hz: Option<f64>,
    /// The estimated Eb/N0.
    pub snr_db: f64,
}

/// Finds 2-FSK packets in a stream, at any time and any offset within the format's range.
///
/// The search for sync words continues while packets are being received, so a false alarm cannot
/// hide a real packet. A packet is returned as soon as its last bit has arrived.
#[derive(Debug)]
pub struct Demodulator {
    rate_hz: f64,
    format: NormalizedFormat,
    sync: Vec<bool>,
    /// The length of a packet, including its sync word.
    packet_bits: usize,
    buffer: SampleBuffer,
    detectors: Vec<SyncDetector>,
    /// Candidates that are waiting for the last samples of their sync words.
    candidates: VecDeque<Candidate>,
    receivers: Vec<PacketReceiver>,
    /// Where the last accepted sync word ended, in samples. Another that ends within a bit of this
    /// is a duplicate.
    last_sync_end: f64,
}

impl Demodulator {
    /// A demodulator for samples at `rate_hz`, which need not be a multiple of the bit rate.
    pub fn new(format: &Format, rate_hz: f64) -> Result<Self, FormatError> {
        Ok(Self::searching(format, rate_hz, &[NormalizedFormat::new(format, rate_hz)?]))
    }

    /// A demodulator that measures each packet's deviation, up to that of `format`.
    pub(crate) fn finding_deviation(format: &Format, rate_hz: f64) -> Result<Self, FormatError> {
        format.check(rate_hz)?;
        // The correlators of any narrower signal are also half the bit rate from its carrier.
        let octaves_hz = (-1..).map(|octave| format.bit_rate_hz * 2f64.powi(octave));
        let limit_hz = (SQRT_2 * format.deviation_hz).max(format.bit_rate_hz);
        let hypotheses = octaves_hz.take_while(|&hz| hz < limit_hz).map(|hz| {
            let deviation_hz = hz.min(format.deviation_hz);
            let hypothesis =
                NormalizedFormat::new(&Format { deviation_hz, ..format.clone() }, rate_hz)?;
            Ok(NormalizedFormat { is_deviation_estimated: true, ..hypothesis })
        });
        Ok(Self::searching(format, rate_hz, &hypotheses.collect::<Result<Vec<_>, _>>()?))
    }

    fn searching(format: &Format, rate_hz: f64, hypotheses: &[NormalizedFormat]) -> Self {
        let sync = Vec::from_iter(pulse::bits(&format.sync));
        let mut demodulator = Self {
            rate_hz,
            format: hypotheses[0],
            packet_bits: sync.len() + 8 * format.bytes,
            buffer: SampleBuffer::default(),
            detectors: hypotheses.iter().map(|&format| SyncDetector::new(format, &sync)).collect(),
            sync,
            candidates: VecDeque::new(),
            receivers: Vec::new(),
            last_sync_end: 0.0,
        };
        demodulator.restart();
        demodulator
    }

    /// The duration of the samples processed since the last flush.
    pub(crate) fn elapsed_seconds(&self) -> f64 {
        self.seconds_at(self.buffer.end_index() as f64)
    }

    /// Processes the next samples, and appends the packets that they complete to `packets`.
    pub fn process(&mut self, iq: Iq<'_>, packets: &mut Vec<DemodulatedPacket>) {
        for start in (0..iq.len()).step_by(BATCH_SAMPLES) {
            let batch = iq.slice(start..iq.len().min(start + BATCH_SAMPLES));
            batch.append_to(&mut self.buffer.samples);
            self.advance(f64::INFINITY, packets);
            self.discard_old_samples();
        }
    }

    /// Ends the stream and starts a new one. Packets in progress are appended to `packets`, even if
    /// they are incomplete.
    pub fn flush(&mut self, packets: &mut Vec<DemodulatedPacket>) {
        let end = self.buffer.end_index() as f64;
        self.pad_with_zeros();
        self.advance(end, packets);
        packets.extend(self.receivers.iter().map(|receiver| self.finish(receiver)));
        self.restart();
    }

    fn restart(&mut self) {
        self.buffer.samples.clear();
        self.receivers.clear();
        self.detectors.iter_mut().for_each(SyncDetector::restart);
        self.candidates.clear();
        (self.buffer.first_index, self.last_sync_end) = (0, f64::NEG_INFINITY);
        self.pad_with_zeros();
    }

    fn margin_samples(&self) -> f64 {
        (MARGIN_BITS * self.format.samples_per_bit).ceil()
    }

    fn pad_with_zeros(&mut self) {
        let length = self.buffer.samples.len() + self.margin_samples() as usize;
        self.buffer.samples.resize(length, Complex32::ZERO);
    }

    /// Converts a sample index, which counts the leading padding, to the caller's time.
    fn seconds_at(&self, index: f64) -> f64 {
        (index - self.margin_samples()) / self.rate_hz
    }

    /// Runs the detector and the receivers to the end of the buffer. No bit centred after sample
    /// `max_center` is received, which keeps the trailing padding out of the packets.
    fn advance(&mut self, max_center: f64, packets: &mut Vec<DemodulatedPacket>) {
        let samples_per_bit = self.format.samples_per_bit;
        let has_rivals = self.detectors.len() > 1;
        let delay_bits = if has_rivals { RIVAL_DELAY_BITS } else { 0.5 };
        let sync_samples = (self.sync.len() as f64 + delay_bits) * samples_per_bit;
        self.detectors.iter_mut().for_each(|it| it.run(&self.buffer, &mut self.candidates));
        self.candidates.make_contiguous().sort_by(|a, b| a.center.total_cmp(&b.center));
        while let Some(candidate) = self.candidates.pop_front_if(|candidate| {
            self.buffer.has_received_bit(candidate.center + sync_samples, &self.format)
        }) {
            self.advance_receivers(max_center, packets);
            let last_center = candidate.center + RIVAL_SPAN_BITS * samples_per_bit;
            let is_rival = |other: &&Candidate| has_rivals && other.center <= last_center;
            let rivals = self.candidates.iter().take_while(is_rival).count();
            let receiver = std::iter::once(candidate)
                .chain(self.candidates.drain(..rivals))
                .filter_map(|it| PacketReceiver::synchronize(&self.buffer, &self.sync, it))
                .max_by(|a, b| a.eye_opening().total_cmp(&b.eye_opening()));
            let is_new =
                |receiver: &PacketReceiver| receiver.end() > self.last_sync_end + samples_per_bit;
            if let Some(receiver) = receiver.filter(is_new)
                && self.receivers.len() < MAX_RECEIVERS
            {
                self.last_sync_end = receiver.end();
                self.receivers.push(receiver);
            }
        }
        self.advance_receivers(max_center, packets);
    }

    fn advance_receivers(&mut self, max_center: f64, packets: &mut Vec<DemodulatedPacket>) {
        let mut receivers = std::mem::take(&mut self.receivers);
        let complete = receivers.extract_if(.., |receiver| {
            receiver.advance(&self.buffer, self.packet_bits, max_center)
        });
        packets.extend(complete.map(|receiver| self.finish(&receiver)));
        self.receivers = receivers;
    }

    fn finish(&self, receiver: &PacketReceiver) -> DemodulatedPacket {
        DemodulatedPacket {
            bytes: receiver.bytes(&self.buffer, &self.sync),
            start_seconds: self.seconds_at(receiver.start()),
            end_seconds: self.seconds_at(receiver.end()),
            offset_hz: receiver.carrier() * self.rate_hz,
            deviation_hz: receiver.estimated_deviation().map(|it| it * self.rate_hz),
            snr_db: 10.0 * receiver.ebn0(&self.sync).log10(),
        }
    }

    /// Drops the samples that no stage needs. It waits until they are over half of the buffer, so
    /// that the rest are not moved often.
    fn discard_old_samples(&mut self) {
        let packet_samples = self.packet_bits as f64 * self.format.samples_per_bit;
        let first_needed = if packet_samples <= MAX_BUFFERED_PACKET_SAMPLES {
            PacketReceiver::start
        } else {
            PacketReceiver::end
        };
        let needed = self.receivers.iter().map(first_needed);
        let needed = needed.chain(self.candidates.front().map(|candidate| candidate.center));
        let needed = needed.chain(self.detectors.iter().map(SyncDetector::earliest_center));
        let oldest = needed.fold(f64::INFINITY, f64::min) - self.margin_samples();
        let unneeded = (oldest as i64 - self.buffer.first_index).max(0) as usize;
        if unneeded > self.buffer.samples.len() / 2 {
            self.buffer.samples.drain(..unneeded);
            self.buffer.first_index += unneeded as i64;
        }
    }
}
