//! A monitor's waterfall, its recent signals, and its emitters' and channels' totals, for the page
//! and the terminal's live view.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::dsp::sensing::{FrequencyAxis, Occupancy, Signal, SignalUpdate, Spectra};
use crate::flow::EventKind;
use crate::serve::coverage::{Coverage, nearest};
use crate::serve::history::EmitterGrouper;
use crate::serve::line_store::LineStore;
use crate::serve::station::WallClock;
use crate::serve::waterfall::{Line, LineBuilder, encode_level};

const MAX_COLUMNS: usize = 16_384;
const PAGE_LINES: usize = 4096;
/// A terminal shows a line in each half of a row, so its lines set the pace at which it scrolls.
const TERMINAL_LINES: usize = 512;
const TERMINAL_LINE_SECONDS: f64 = 0.1;
const MAX_SIGNALS: usize = 50_000;
/// Samples have stopped if the spectra are overdue by their own length and this.
const STALL_SECONDS: f64 = 2.0;

pub(crate) struct MonitorState {
    pub axis: FrequencyAxis,
    builder: LineBuilder,
    pub lines: LineStore,
    /// The latest mean levels and the noise floor, in the columns of a line.
    pub spectrum: Vec<u8>,
    pub floor: Vec<u8>,
    pub bin_hz: f64,
    pub window_seconds: f64,
    /// The start of the first spectra in the run's time, and the earliest that it has been in Unix
    /// time. The first events come late, so they are dated late.
    start_seconds: Option<(f64, f64)>,
    /// When the latest spectra arrived, and the longest time that any have covered.
    arrival: Option<Instant>,
    batch_seconds: f64,
    /// By centre, in whole hertz.
    pub channels: BTreeMap<i64, Occupancy>,
    pub channel_width_hz: f64,
    /// With Unix times. Those that have ended are oldest first.
    ended: VecDeque<Signal>,
    pub ongoing: Vec<Signal>,
    /// The last end of a signal for which there is no room any more.
    pub forgotten_seconds: Option<f64>,
    /// It has had every signal that has ended.
    grouper: EmitterGrouper,
    pub signals_so_far: u64,
    pub gaps: u64,
}

impl MonitorState {
    /// The state for a terminal.
    pub fn new(axis: FrequencyAxis) -> Self {
        Self {
            axis,
            builder: LineBuilder::new(axis, MAX_COLUMNS, TERMINAL_LINE_SECONDS),
            lines: LineStore::new(TERMINAL_LINES),
            spectrum: Vec::new(),
            floor: Vec::new(),
            bin_hz: 0.0,
            window_seconds: 0.0,
            start_seconds: None,
            arrival: None,
            batch_seconds: 0.0,
            channels: BTreeMap::new(),
            channel_width_hz: 0.0,
            ended: VecDeque::new(),
            ongoing: Vec::new(),
            forgotten_seconds: None,
            grouper: EmitterGrouper::default(),
            signals_so_far: 0,
            gaps: 0,
        }
    }

    /// The state for a page, whose lines are as short as the detector's rows.
    pub(super) fn for_page(axis: FrequencyAxis) -> Self {
        let builder = LineBuilder::new(axis, MAX_COLUMNS, 0.0);
        Self { builder, lines: LineStore::new(PAGE_LINES), ..Self::new(axis) }
    }

    /// The line that is still being made.
    pub fn open_line(&self) -> Option<&Line> {
        self.builder.line.as_ref()
    }

    /// The span of the run so far, in Unix time.
    pub fn seconds(&self) -> Option<Range<f64>> {
        Some(self.start_seconds?.1..self.open_line()?.seconds.end)
    }

    /// Whether samples came, and no longer do.
    pub fn is_stalled(&self) -> bool {
        let waited = self.arrival.map_or(Duration::ZERO, |arrival| arrival.elapsed());
        waited.as_secs_f64() > 2.0 * self.batch_seconds + STALL_SECONDS
    }

    /// The Unix time after which every signal that ends is in memory.
    pub fn signals_from_seconds(&self) -> Option<f64> {
        self.forgotten_seconds.or(self.seconds().map(|seconds| seconds.start))
    }

    /// The signals that end after that time, and whether each is still on.
    pub fn signals(&self) -> impl Iterator<Item = (&Signal, bool)> {
        let ended = self.ended.iter().filter(|it| Some(it.seconds.end) > self.forgotten_seconds);
        self.ongoing.iter().map(|it| (it, true)).chain(ended.rev().map(|it| (it, false)))
    }

    /// How long the run has watched a frequency.
    pub fn coverage(&self, hz: f64) -> Coverage {
        let is_watched = (0.0..=1.0).contains(&self.axis.position(hz));
        let channel = nearest(&self.channels, hz).filter(|_| is_watched).zip(self.seconds());
        channel.map_or_else(Coverage::default, |(it, run)| {
            Coverage::new(it.watched_seconds, it.revisit_seconds(), run.end - run.start)
        })
    }

    fn on_seconds(&self, signal: &Signal) -> f64 {
        self.coverage(signal.center_hz).on_seconds(signal.seconds.end - signal.seconds.start)
    }

    /// A grouper that has had every signal of the run, also those that are still on.
    pub fn grouper(&self) -> EmitterGrouper {
        let mut grouper = self.grouper.clone();
        self.ongoing.iter().for_each(|it| grouper.add_lasting(it, self.on_seconds(it)));
        grouper
    }

    pub(super) fn update(&mut self, event: &EventKind, clock: &WallClock) {
        match event {
            EventKind::Spectra(spectra) => self.add_spectra(spectra, clock.offset_seconds()),
            EventKind::SignalUpdate(update) => self.add_signals(update, clock),
            _ => {}
        }
    }

    fn add_signals(&mut self, update: &SignalUpdate, clock: &WallClock) {
        for signal in update.ended.iter().map(|signal| clock.date(signal)) {
            self.grouper.add_lasting(&signal, self.on_seconds(&signal));
            self.ended.push_back(signal);
        }
        let forgotten = self.ended.drain(..self.ended.len().saturating_sub(MAX_SIGNALS));
        let ends = forgotten.map(|signal| signal.seconds.end).chain(self.forgotten_seconds);
        self.forgotten_seconds = ends.reduce(f64::max);
        self.ongoing = update.ongoing.iter().map(|signal| clock.date(signal)).collect();
        self.signals_so_far += update.ended.len() as u64;
        self.gaps += update.gaps;
        self.channel_width_hz = update.channel_width_hz;
        self.window_seconds = update.window_seconds;
    }

    /// `offset_seconds` is added to the times of the lines.
    pub fn add_spectra(&mut self, spectra: &Spectra, offset_seconds: f64) {
        let Some(first) = spectra.rows.first() else { return };
        let (own, unix) = self.start_seconds.get_or_insert((first.seconds.start, f64::MAX));
        *unix = unix.min(*own + offset_seconds);
        let columns = self.builder.columns(spectra);
        for line in self.builder.add(spectra, offset_seconds) {
            self.lines.push(line);
        }
        let seconds = spectra.rows.iter().map(|row| row.seconds.end - row.seconds.start).sum();
        self.batch_seconds = self.batch_seconds.max(seconds);
        self.arrival = Some(Instant::now());
        self.bin_hz = spectra.rate_hz / spectra.floor.len() as f64;
        for (powers, levels) in
            [(&spectra.mean_power(), &mut self.spectrum), (&spectra.floor, &mut self.floor)]
        {
            levels.resize(columns, 0);
            for (column, power) in self.axis.project(spectra, powers, columns) {
                levels[column] = encode_level(power);
            }
        }
        for &channel in &spectra.channels {
            let known = self.channels.entry(channel.channel_hz.round() as i64).or_default();
            // The busy time can fall a little when an open interval ends, and a counter must not.
            let busy_seconds = known.busy_seconds.max(channel.busy_seconds);
            *known = channel;
            known.busy_seconds = busy_seconds;
        }
    }
}
