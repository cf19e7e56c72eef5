//! The demodulator of one carrier. It searches for sync words, and follows each burst to its end.
//!
//! A candidate is a burst only if its header decodes. The search skips only the samples of codewords
//! that have decoded, so neither a false alarm nor a stranger's header hides another burst.

use num_complex::Complex32;

use super::acquisition::{Candidate, SyncCorrelator};
use super::burst_receiver::{BurstReceiver, NoHeader, ReceivedBurst};
use super::format::BurstFormat;
use super::tracker::Input;
use crate::dsp::Iq;

/// The most bursts that are followed at once, which bounds the work for each sample.
const MAX_RECEIVERS: usize = 3;
/// The longest gap that a burst is followed through. It covers a HackRF's whole queue of 0.1 s.
const MAX_GAP_SECONDS: f64 = 0.15;

/// Finds and decodes data bursts. Times count from the last [`Demodulator::flush`].
#[derive(Clone)]
pub(super) struct Demodulator {
    rate_hz: f64,
    symbol_rate_hz: f64,
    max_error_hz: f64,
    input: Input,
    correlator: SyncCorrelator,
    /// A candidate that is waiting for the samples of its header, and that header's symbols.
    candidate: Option<(Candidate, usize)>,
    receivers: Vec<BurstReceiver>,
    /// The stream index of the next block to search.
    search_index: usize,
}

impl Demodulator {
    /// The range of sample rates, as multiples of the symbol rate.
    const SAMPLES_PER_SYMBOL: std::ops::RangeInclusive<f64> = 1.5..=64.0;

    /// A demodulator that searches up to `max_error_hz` on each side of 0 Hz. Returns `None` if the
    /// rates are outside [`Self::SAMPLES_PER_SYMBOL`].
    pub fn new(rate_hz: f64, symbol_rate_hz: f64, max_error_hz: f64) -> Option<Self> {
        let samples_per_symbol = rate_hz / symbol_rate_hz;
        Self::SAMPLES_PER_SYMBOL.contains(&samples_per_symbol).then(|| Self {
            rate_hz,
            symbol_rate_hz,
            max_error_hz: max_error_hz.abs().min(rate_hz / 2.0),
            input: Input::new(samples_per_symbol),
            correlator: SyncCorrelator::new(samples_per_symbol),
            candidate: None,
            receivers: Vec::new(),
            search_index: 0,
        })
    }

    /// The time of the next sample.
    pub fn elapsed_seconds(&self) -> f64 {
        self.input.end_index() as f64 / self.rate_hz
    }

    /// Takes the next samples. A burst with blocks is appended to `bursts` twice: when its header
    /// has been decoded, and when it is complete.
    pub fn process(&mut self, iq: Iq<'_>, bursts: &mut Vec<ReceivedBurst>) {
        iq.append_to(&mut self.input.samples);
        while self.step(bursts).is_some() {}
        let needed = self.receivers.iter().map(BurstReceiver::earliest_symbols);
        let needed = needed.map(|symbols| (symbols * self.input.samples_per_symbol) as usize);
        let keep_from = needed.fold(self.search_index, usize::min);
        let spent = keep_from.saturating_sub(self.input.margin_samples() + self.input.first_index);
        // Waiting until half are spent keeps the rest from being moved often.
        if spent > self.input.samples.len() / 2 {
            let spent = spent.min(self.input.samples.len());
            self.input.samples.drain(..spent);
            self.input.first_index += spent;
        }
    }

    /// Takes a gap of about `seconds` in the samples. A burst in progress loses the blocks that
    /// fall in it. If there is none, or the gap is long, this is a [`Demodulator::flush`].
    pub fn skip(&mut self, seconds: f64, bursts: &mut Vec<ReceivedBurst>) {
        match !self.receivers.is_empty() && seconds.abs() <= MAX_GAP_SECONDS {
            true => self.process_zeros((seconds * self.rate_hz).round() as usize, bursts),
            false => self.flush(bursts),
        }
    }

    /// Ends the stream, and starts a new one. A burst loses the blocks that are cut.
    pub fn flush(&mut self, bursts: &mut Vec<ReceivedBurst>) {
        if self.input.end_index() > 0 {
            self.process_zeros(self.correlator.block_samples(), bursts);
        }
        // The search may have been waiting for a block that is now cut.
        while !self.receivers.is_empty() {
            bursts.extend(self.receivers.drain(..).map(BurstReceiver::finish));
            while self.step(bursts).is_some() {}
        }
        self.input.samples.clear();
        (self.input.first_index, self.search_index, self.candidate) = (0, 0, None);
    }

    fn process_zeros(&mut self, count: usize, bursts: &mut Vec<ReceivedBurst>) {
        self.process(Iq::F32(&vec![Complex32::ZERO; count]), bursts);
    }

    /// Does the next piece of work. Returns `None` if that needs more samples.
    fn step(&mut self, bursts: &mut Vec<ReceivedBurst>) -> Option<()> {
        let input = &self.input;
        let complete = self.receivers.extract_if(.., |receiver| {
            let is_complete = receiver.advance(input);
            if receiver.is_locked() && self.candidate.is_none() {
                let decoded = (receiver.locked_symbols() * input.samples_per_symbol) as usize;
                self.search_index = self.search_index.max(decoded);
            }
            is_complete
        });
        bursts.extend(complete.map(BurstReceiver::finish));
        let Some((candidate, header_symbols)) = self.candidate else { return self.search() };
        input.require(candidate.position / input.samples_per_symbol + header_symbols as f64)?;
        self.candidate = None;
        match BurstReceiver::new(input, candidate, self.symbol_rate_hz) {
            Ok(receiver) => self.follow(receiver, bursts),
            Err(NoHeader::Incomplete(symbols)) => self.candidate = Some((candidate, symbols)),
            Err(NoHeader::Undecodable) => self.search_index += self.correlator.hop,
        }
        Some(())
    }

    fn search(&mut self) -> Option<()> {
        // If the block in progress decodes, its samples need no search.
        if self.receivers.iter().any(BurstReceiver::is_locked) {
            return None;
        }
        self.search_index = self.search_index.max(self.input.first_index);
        let samples = self.input.samples.get(self.search_index - self.input.first_index..)?;
        let block = samples.get(..self.correlator.block_samples())?;
        match self.correlator.search(block, self.max_error_hz / self.rate_hz) {
            Some(mut candidate) => {
                candidate.position += self.search_index as f64;
                self.candidate = Some((candidate, BurstFormat::default().symbols()));
            }
            None => self.search_index += self.correlator.hop,
        }
        Some(())
    }

    /// Takes a burst whose header has decoded. If there are too many, it ends the one that has gone
    /// longest without decoding anything.
    fn follow(&mut self, receiver: BurstReceiver, bursts: &mut Vec<ReceivedBurst>) {
        self.search_index = (receiver.locked_symbols() * self.input.samples_per_symbol) as usize;
        if self.receivers.len() == MAX_RECEIVERS {
            self.receivers.sort_by(|a, b| a.locked_symbols().total_cmp(&b.locked_symbols()));
            bursts.push(self.receivers.remove(0).finish());
        }
        if !receiver.burst.is_complete() {
            bursts.push(receiver.burst.clone());
        }
        self.receivers.push(receiver);
    }
}
