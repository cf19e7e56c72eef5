//! The answers to the page's requests. What is older than the memory comes from the history.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};

use super::monitor_state::MonitorState;
use super::state::{Mode, State};
use crate::dsp::sensing::{FrequencyAxis, Signal};
use crate::input::units::rounded;
use crate::serve::health::Health;
use crate::serve::history::{HistoryError, HistoryReader};
use crate::serve::waterfall::{Raster, resample};

/// Bounds on the work and the memory of one request.
const MAX_COLUMNS: usize = 2048;
const MAX_ROWS: usize = 512;
const MAX_SIGNALS: usize = 200;
const MAX_CHANNELS: usize = 128;

/// All that the requests are answered from.
pub(super) struct Sources {
    pub state: Mutex<State>,
    pub history: Option<HistoryReader>,
    pub services: Vec<(String, Health)>,
}

/// The part of the waterfall that a request is about.
pub(super) struct View {
    seconds: Range<f64>,
    band: FrequencyAxis,
    columns: usize,
    rows: usize,
    /// Whether it ends at the present, so that the duty cycles are those of the run.
    is_live: bool,
}

impl View {
    /// Reads `from`, `to`, `low`, `high`, `columns` and `rows`. Each has a default that shows all.
    pub fn parse(query: &str, axis: FrequencyAxis) -> Result<Self, String> {
        let number = |key: &str| {
            let text = query.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='));
            let parse = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
            text.map(|text| parse(text).ok_or_else(|| format!("{key} is not a number"))).transpose()
        };
        let count = |key: &str, max: usize| match number(key)?.unwrap_or(max as f64) as usize {
            count if (1..=max).contains(&count) => Ok(count),
            _ => Err(format!("{key} must be from 1 to {max}")),
        };
        let view = Self {
            seconds: number("from")?.unwrap_or(0.0)..number("to")?.unwrap_or(f64::MAX),
            band: FrequencyAxis {
                low_hz: number("low")?.unwrap_or(axis.low_hz),
                high_hz: number("high")?.unwrap_or(axis.high_hz),
            },
            columns: count("columns", MAX_COLUMNS)?,
            rows: count("rows", MAX_ROWS)?,
            is_live: number("to")?.is_none(),
        };
        if view.seconds.is_empty() || view.band.low_hz >= view.band.high_hz {
            return Err("from must be before to, and low must be under high".into());
        }
        Ok(view)
    }

    fn has(&self, hz: f64) -> bool {
        (self.band.low_hz..=self.band.high_hz).contains(&hz)
    }

    fn shows(&self, signal: &Signal) -> bool {
        self.has(signal.center_hz)
            && signal.seconds.end >= self.seconds.start
            && signal.seconds.start <= self.seconds.end
    }
}

impl Sources {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    fn monitor<T: Default>(&self, read: impl FnOnce(&MonitorState) -> T) -> T {
        match &self.state().mode {
            Mode::Monitor(monitor) => read(monitor),
            Mode::Link(_) => T::default(),
        }
    }

    fn history<T: Default>(
        &self,
        read: impl FnOnce(&HistoryReader) -> Result<T, HistoryError>,
    ) -> Result<T, HistoryError> {
        self.history.as_ref().map_or(Ok(T::default()), read)
    }

    /// The station, and its latest spectrum or the state of its link.
    pub fn status(&self, view: &View) -> Value {
        let state = self.state();
        let station = &state.station;
        let services = self
            .services
            .iter()
            .map(|(name, it)| json!({"name": name, "is_up": it.is_up(), "dropped": it.dropped()}));
        let mut status = json!({
            "name": station.name,
            "source": station.source,
            "low_hz": station.axis.low_hz,
            "high_hz": station.axis.high_hz,
            "now": state.seconds,
            "has_ended": state.has_ended,
            "warnings": state.warnings,
            "services": Value::from_iter(services),
        });
        match &state.mode {
            Mode::Monitor(monitor) => {
                let crop = |levels: &[u8]| resample(levels, station.axis, view.band, view.columns);
                status["monitor"] = json!({
                    "spectrum": crop(&monitor.spectrum),
                    "floor": crop(&monitor.floor),
                    "settled": monitor.open_line().map(|line| line.seconds.start),
                });
            }
            Mode::Link(link) => {
                status["link"] = json!(link);
                status["link"]["channels_hz"] =
                    json!(station.link_channels.as_ref().map(|it| it.centers_hz()));
            }
        }
        status
    }

    /// One byte for each cell, row by row from the earliest.
    pub fn waterfall(&self, view: &View) -> Result<Vec<u8>, HistoryError> {
        let mut raster = Raster::new(view.seconds.clone(), view.band, view.columns, view.rows);
        let (oldest_seconds, lines): (Option<f64>, Vec<_>) = self.monitor(|monitor| {
            let shown = monitor.lines.iter().filter(|it| {
                it.seconds.end > view.seconds.start && it.seconds.start < view.seconds.end
            });
            (
                oldest_line_seconds(monitor),
                shown.cloned().chain(monitor.open_line().cloned().map(Arc::new)).collect(),
            )
        });
        let (axis, oldest_seconds) =
            (self.state().station.axis, oldest_seconds.unwrap_or(f64::MAX));
        if view.seconds.start < oldest_seconds {
            self.history(|history| history.draw(&mut raster, oldest_seconds))?;
        }
        lines.iter().for_each(|line| raster.draw(&line.seconds, axis, &line.levels));
        Ok(raster.levels)
    }

    /// The signals and the channels in the view, and how far back the waterfall reaches.
    pub fn lists(&self, view: &View) -> Result<Value, HistoryError> {
        let (mut signals, mut channels, mut kept_from_seconds, mut oldest_seconds) =
            Default::default();
        let width_hz = self.monitor(|monitor| {
            let ongoing =
                monitor.ongoing.iter().filter(|it| view.shows(it)).map(|it| (it.clone(), true));
            let ended = monitor
                .ended
                .iter()
                .rev()
                .filter(|it| view.shows(it))
                .map(|it| (it.clone(), false));
            signals = Vec::from_iter(ongoing.take(MAX_SIGNALS / 2).chain(ended).take(MAX_SIGNALS));
            let watched = monitor
                .channels
                .values()
                .filter_map(|it| Some((it.channel_hz, it.duty()?, it.is_busy)));
            channels = Vec::from_iter(watched);
            oldest_seconds = oldest_line_seconds(monitor);
            let is_complete = monitor.ended.len() as u64 == monitor.signals_so_far;
            kept_from_seconds = monitor
                .ended
                .front()
                .filter(|_| !is_complete)
                .map(|it| it.seconds.end)
                .or(oldest_seconds);
            monitor.channel_width_hz
        });
        let kept_from_seconds: f64 = Option::unwrap_or(kept_from_seconds, f64::MAX);
        if signals.len() < MAX_SIGNALS && view.seconds.start < kept_from_seconds {
            let earlier = view.seconds.start..view.seconds.end.min(kept_from_seconds);
            let mut stored =
                self.history(|it| it.signals(&earlier, view.band, MAX_SIGNALS - signals.len()))?;
            stored.retain(|stored| {
                !signals.iter().any(|(kept, _)| {
                    kept.number == stored.number && kept.seconds.start < stored.seconds.end
                })
            });
            signals.extend(stored.into_iter().map(|signal| (signal, false)));
        }
        let is_of_view = !view.is_live && self.history.is_some();
        if is_of_view {
            let stored = self.history(|history| history.duty_cycles(&view.seconds))?;
            channels = stored.into_iter().map(|(hz, duty)| (hz, duty, false)).collect();
        }
        channels.retain(|&(hz, ..)| view.has(hz));
        let channel_count = channels.len();
        channels.sort_by(|a, b| b.1.total_cmp(&a.1));
        channels.truncate(MAX_CHANNELS);
        channels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let stored_seconds = self.history(HistoryReader::oldest_seconds)?;
        let channels = channels.iter().map(
            |&(hz, duty, is_busy)| json!({"hz": hz, "duty": rounded(duty, 5), "is_busy": is_busy}),
        );
        Ok(json!({
            "oldest": stored_seconds.into_iter().chain(oldest_seconds).reduce(f64::min),
            "signals": Value::from_iter(signals.iter().map(signal_json)),
            "channels": Value::from_iter(channels),
            "channel_count": channel_count,
            "channel_width_hz": width_hz,
            "is_duty_of_view": is_of_view,
        }))
    }
}

fn oldest_line_seconds(monitor: &MonitorState) -> Option<f64> {
    monitor.lines.front().map(Arc::as_ref).or(monitor.open_line()).map(|line| line.seconds.start)
}

fn signal_json((signal, is_on): &(Signal, bool)) -> Value {
    json!({
        "hz": signal.center_hz.round(),
        "width_hz": signal.width_hz.round(),
        "start": rounded(signal.seconds.start, 4),
        "end": rounded(signal.seconds.end, 4),
        "snr_db": rounded(signal.snr_db, 1),
        "is_on": is_on,
    })
}
