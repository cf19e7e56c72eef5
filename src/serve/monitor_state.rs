//! A monitor's recent waterfall and signals, and its channels' totals, for the page and the
//! terminal's live view.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::dsp::sensing::{FrequencyAxis, Occupancy, Signal, Spectra};
use crate::flow::EventKind;
use crate::serve::station::WallClock;
use crate::serve::waterfall::{Line, LineBuilder, encode_level};

/// The waterfall in memory. With 1,024 columns, it reaches back 17 minutes.
const MAX_LINES: usize = 8192;
const MAX_WATERFALL_BYTES: usize = 8 << 20;
const MAX_COLUMNS: usize = 16_384;
const MIN_LINE_SECONDS: f64 = 0.1;
const MAX_SIGNALS: usize = 10_000;

pub(crate) struct MonitorState {
    pub axis: FrequencyAxis,
    builder: LineBuilder,
    /// Oldest first. They are shared, so that a picture can be drawn without holding the lock.
    pub lines: VecDeque<Arc<Line>>,
    /// The latest levels and the noise floor, in the columns of a line.
    pub spectrum: Vec<u8>,
    pub floor: Vec<u8>,
    /// By centre, in whole hertz.
    pub channels: BTreeMap<i64, Occupancy>,
    pub channel_width_hz: f64,
    /// With Unix times. Those that have ended are oldest first.
    pub ended: VecDeque<Signal>,
    pub ongoing: Vec<Signal>,
    pub signals_so_far: u64,
    pub gaps: u64,
}

impl MonitorState {
    pub fn new(axis: FrequencyAxis) -> Self {
        Self {
            axis,
            builder: LineBuilder::new(axis, MAX_COLUMNS, MIN_LINE_SECONDS),
            lines: VecDeque::new(),
            spectrum: Vec::new(),
            floor: Vec::new(),
            channels: BTreeMap::new(),
            channel_width_hz: 0.0,
            ended: VecDeque::new(),
            ongoing: Vec::new(),
            signals_so_far: 0,
            gaps: 0,
        }
    }

    /// The line that is still being made.
    pub fn open_line(&self) -> Option<&Line> {
        self.builder.line.as_ref()
    }

    /// The Unix time from which the waterfall is in memory.
    pub fn oldest_seconds(&self) -> Option<f64> {
        self.lines.front().map(Arc::as_ref).or(self.open_line()).map(|line| line.seconds.start)
    }

    /// The Unix time from which every signal that has ended is in memory.
    pub fn signals_from_seconds(&self) -> Option<f64> {
        let is_complete = self.ended.len() as u64 == self.signals_so_far;
        if is_complete { self.oldest_seconds() } else { Some(self.ended.front()?.seconds.end) }
    }

    pub(super) fn update(&mut self, event: &EventKind, clock: &WallClock) {
        match event {
            EventKind::Spectra(spectra) => self.add_spectra(spectra, clock.offset_seconds()),
            EventKind::SignalUpdate(update) => {
                self.ended.extend(update.ended.iter().map(|signal| clock.date(signal)));
                self.ended.drain(..self.ended.len().saturating_sub(MAX_SIGNALS));
                self.ongoing = update.ongoing.iter().map(|signal| clock.date(signal)).collect();
                self.signals_so_far += update.ended.len() as u64;
                self.gaps += update.gaps;
                self.channel_width_hz = update.channel_width_hz;
            }
            _ => {}
        }
    }

    /// `offset_seconds` is added to the times of the lines.
    pub fn add_spectra(&mut self, spectra: &Spectra, offset_seconds: f64) {
        let columns = self.builder.columns(spectra);
        self.lines.extend(self.builder.add(spectra, offset_seconds).map(Arc::new));
        let max_lines = MAX_LINES.min(MAX_WATERFALL_BYTES / columns);
        self.lines.drain(..self.lines.len().saturating_sub(max_lines));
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
