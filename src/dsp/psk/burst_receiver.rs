//! Receives one burst: its header, and then its blocks as their samples arrive.
//!
//! A block may fail because samples were lost in it. So after each failure the pilots are looked
//! for, and the next block is read from where they put it.

use std::ops::Range;

use super::acquisition::Candidate;
use super::coding::decode;
use super::format::{BurstFormat, HEADER_CODE, HEADER_GROUPS};
use super::interference;
use super::pilot_search::{Pilots, REACH_GROUPS, WINDOW_GROUPS};
use super::segment::{Segment, median};
use super::symbols::{GROUP_SYMBOLS, Modulation, SYNC_SYMBOLS};
use super::tracker::{Input, SEGMENT_GROUPS, Tracker};

const HEADER_SEGMENTS: usize = HEADER_GROUPS / SEGMENT_GROUPS;
/// The tracker corrects errors up to these by itself, and more finely than the pilots could: of the
/// time in symbols, and of the carrier in cycles for each symbol.
const MAX_TIMING_ERROR: f64 = 0.75;
const MAX_CARRIER_ERROR: f64 = 5e-4;
/// The pilots are looked for at the median of the carrier over this many segments.
const CARRIER_SEGMENTS: usize = 16;
/// Interference moves the tracker by less than this, so a larger step means lost samples.
const MAX_WANDER_SYMBOLS: f64 = 4.0;

/// One carrier of a burst, or as much of it as has arrived.
#[derive(Clone, Debug, PartialEq)]
pub struct ReceivedBurst {
    /// Its header, which has passed the code's parity checks and nothing more.
    pub header: Vec<u8>,
    /// The format that the header gives.
    pub format: BurstFormat,
    /// Its blocks, with `None` for each that was lost. It is empty until the burst has ended.
    pub blocks: Vec<Option<Vec<u8>>>,
    /// The time of its first symbol.
    pub start_seconds: f64,
    /// When it ends. Once it is complete, this allows for samples that were lost in it.
    pub end_seconds: f64,
    /// Its carrier frequency offset.
    pub offset_hz: f64,
    /// Its Es/N0, and 2.1 dB more if it is QPSK, because that is sent so much weaker than BPSK.
    pub snr_db: f64,
    /// The times at which another transmitter's energy was on top of it, on the clock of
    /// `start_seconds`. It is empty until the burst has ended.
    pub interference: Vec<Range<f64>>,
}

impl ReceivedBurst {
    /// Whether the burst has ended, so that `blocks` is filled in.
    pub fn is_complete(&self) -> bool {
        self.blocks.len() == self.format.blocks
    }
}

/// Why a candidate has not become a burst.
pub(super) enum NoHeader {
    /// The header is this long, in symbols, and not all of it has arrived.
    Incomplete(usize),
    Undecodable,
}

#[derive(Clone)]
pub(super) struct BurstReceiver {
    pub burst: ReceivedBurst,
    symbol_rate_hz: f64,
    tracker: Tracker,
    /// The tracker as it was after the last codeword that decoded.
    locked: Tracker,
    pilots: Pilots,
    /// Whether samples may have been lost in the last block, and the pilots have yet to be looked for.
    needs_search: bool,
    /// The time of the latest search. None is made earlier, since that could be before a loss.
    search_symbols: f64,
    segments: Vec<Segment>,
    /// The groups of the present block that have been demodulated, and their bits.
    groups: usize,
    llrs: Vec<f32>,
}

impl BurstReceiver {
    /// Reads a candidate's header.
    pub fn new(input: &Input, candidate: Candidate, symbol_rate_hz: f64) -> Result<Self, NoHeader> {
        let mut tracker = Tracker::new(input, candidate);
        let start_symbols = tracker.time_symbols() - SYNC_SYMBOLS as f64;
        let (start_seconds, mut segments) = (start_symbols / symbol_rate_hz, Vec::new());
        let mut read_codeword = || {
            let mut llrs = Vec::new();
            for _ in 0..HEADER_SEGMENTS {
                segments.push(tracker.demodulate(
                    input,
                    SEGMENT_GROUPS,
                    Modulation::Bpsk,
                    &mut llrs,
                ));
            }
            decode(HEADER_CODE, &llrs).ok_or(NoHeader::Undecodable)
        };
        let mut header = read_codeword()?;
        let format = BurstFormat::parse(&header).ok_or(NoHeader::Undecodable)?;
        let end_symbols =
            candidate.position / input.samples_per_symbol + format.header_symbols() as f64;
        input.require(end_symbols).ok_or(NoHeader::Incomplete(format.header_symbols()))?;
        for _ in 0..format.extensions {
            header.extend(read_codeword()?);
        }
        let groups = format.blocks * format.block_groups();
        Ok(Self {
            burst: ReceivedBurst {
                header,
                format,
                blocks: Vec::new(),
                start_seconds,
                end_seconds: start_seconds + format.symbols() as f64 / symbol_rate_hz,
                offset_hz: tracker.frequency() * symbol_rate_hz,
                snr_db: snr_db(&segments, format),
                interference: Vec::new(),
            },
            symbol_rate_hz,
            pilots: Pilots::new(tracker.scrambler.clone(), format.mcs.modulation(), groups),
            locked: tracker.clone(),
            tracker,
            needs_search: false,
            search_symbols: 0.0,
            segments,
            groups: 0,
            llrs: Vec::new(),
        })
    }

    /// When the last codeword that decoded ended, in symbols.
    pub fn locked_symbols(&self) -> f64 {
        self.locked.time_symbols()
    }

    /// Whether the last codeword decoded.
    pub fn is_locked(&self) -> bool {
        self.burst.blocks.last().is_none_or(Option::is_some)
    }

    /// The earliest time that may yet be read, in symbols.
    pub fn earliest_symbols(&self) -> f64 {
        self.locked.time_of(self.tracker.index) - ((REACH_GROUPS + 1) * GROUP_SYMBOLS) as f64
    }

    /// Receives all that has arrived. Returns whether the burst is complete.
    pub fn advance(&mut self, input: &Input) -> bool {
        while !self.burst.is_complete() && self.step(input).is_some() {}
        self.burst.is_complete()
    }

    /// Ends the burst. The blocks that have not arrived are lost.
    pub fn finish(self) -> ReceivedBurst {
        let Self { mut burst, symbol_rate_hz, .. } = self;
        burst.blocks.resize(burst.format.blocks, None);
        burst.end_seconds = self.locked.time_of(burst.format.symbols()) / symbol_rate_hz;
        burst.snr_db = snr_db(&self.segments, burst.format);
        let seconds = |span: Range<f64>| span.start / symbol_rate_hz..span.end / symbol_rate_hz;
        burst.interference = interference::find(&self.segments).into_iter().map(seconds).collect();
        burst
    }

    /// Demodulates one segment. Returns `None` if that needs more samples.
    fn step(&mut self, input: &Input) -> Option<()> {
        if self.needs_search {
            self.search(input)?;
            self.needs_search = false;
        }
        let format = self.burst.format;
        let groups = SEGMENT_GROUPS.min(format.block_groups() - self.groups);
        input.require(self.tracker.time_symbols() + (groups * GROUP_SYMBOLS) as f64)?;
        let modulation = format.mcs.modulation();
        self.segments.push(self.tracker.demodulate(input, groups, modulation, &mut self.llrs));
        self.groups += groups;
        if self.groups == format.block_groups() {
            self.decode_block();
        }
        Some(())
    }

    fn decode_block(&mut self) {
        // Bits from the wrong place look reliable, and would use up all of the decoder's iterations.
        let segments = &self.segments[self.first_block_segment()..];
        let is_in_place =
            2 * segments.iter().filter(|it| it.has_pilots()).count() >= segments.len();
        let code = self.burst.format.mcs.code(self.burst.format.size);
        let block = is_in_place.then(|| decode(code, &self.llrs)).flatten();
        // A block may decode with a loss near its end, whose jump in phase pulls the carrier.
        self.needs_search =
            block.is_none() || !segments.iter().rev().take(2).all(Segment::has_pilots);
        if block.is_some() {
            let recent = in_place(&self.segments).rev().take(CARRIER_SEGMENTS);
            self.locked = self.tracker.clone();
            self.locked.set_frequency(median(recent.map(|it| it.frequency)));
        }
        self.burst.blocks.push(block);
        self.llrs.clear();
        self.groups = 0;
    }

    /// The index of the first segment of the block that has just ended.
    fn first_block_segment(&self) -> usize {
        self.segments.len() - self.burst.format.block_groups().div_ceil(SEGMENT_GROUPS)
    }

    /// Moves the tracker to where the pilots put the next block. Returns `None` if that needs more
    /// samples.
    fn search(&mut self, input: &Input) -> Option<()> {
        let (format, now_symbols) = (self.burst.format, self.tracker.time_symbols());
        let from_symbols = self.search_symbols.max(now_symbols);
        let groups_until =
            |index: usize| (self.locked.time_of(index) - from_symbols) / GROUP_SYMBOLS as f64;
        let header_symbols = format.header_symbols();
        let count = WINDOW_GROUPS.min(groups_until(format.symbols()) as usize) * GROUP_SYMBOLS;
        input.require(from_symbols + count as f64)?;
        self.search_symbols = from_symbols;

        let expected_group = -groups_until(header_symbols) as usize;
        let best_of = |starts: [f64; 3]| {
            let matches = starts.into_iter().filter_map(|start| {
                let symbols = self.locked.read(input, start, count);
                Some((start, self.pilots.search(&symbols, expected_group)?))
            });
            matches.max_by(|a, b| a.1.strength.total_cmp(&b.1.strength))
        };
        // The second pass leaves so little timing error that it does not look like interference.
        let coarse = best_of([0.0, 1.0, 2.0].map(|thirds| from_symbols + thirds / 3.0));
        let fine = coarse.and_then(|(at, _)| best_of([-1.0, 0.0, 1.0].map(|it| at + it / 9.0)));
        let Some((start, found)) = fine else { return Some(()) };
        let found_index = header_symbols + found.group * GROUP_SYMBOLS;
        let block_symbols = start + found.symbol as f64 + self.locked.time_of(self.tracker.index)
            - self.locked.time_of(found_index);
        let timing_error = (block_symbols - now_symbols).abs();
        let carrier_error = (self.tracker.frequency() - self.locked.frequency()).abs();
        // Until a block decodes after a loss, the tracker may have read symbols from before it.
        let has_slipped =
            (block_symbols - self.locked.time_of(self.tracker.index)).abs() > MAX_WANDER_SYMBOLS;
        if has_slipped || timing_error > MAX_TIMING_ERROR || carrier_error > MAX_CARRIER_ERROR {
            self.tracker.restart(&self.locked, block_symbols);
        }
        // The powers of a block with lost samples say nothing of the channel.
        if timing_error > MAX_WANDER_SYMBOLS {
            self.segments.truncate(self.first_block_segment());
        }
        Some(())
    }
}

/// The segments of the header's first codeword, and those of the others that have their pilots.
fn in_place(segments: &[Segment]) -> impl DoubleEndedIterator<Item = &Segment> {
    let (header, blocks) = segments.split_at(HEADER_SEGMENTS);
    header.iter().chain(blocks.iter().filter(|it| it.has_pilots()))
}

fn snr_db(segments: &[Segment], format: BurstFormat) -> f64 {
    let sum =
        |power: fn(&Segment) -> f32| in_place(segments).map(|it| f64::from(power(it))).sum::<f64>();
    let back_off = Modulation::Bpsk.amplitude() / format.mcs.modulation().amplitude();
    let snr = sum(|it| it.signal_power) / sum(|it| it.noise_power);
    10.0 * (snr * f64::from(back_off).powi(2)).log10()
}
