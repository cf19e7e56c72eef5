//! The answers to the page's requests. What is older than the memory comes from the history.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::state::{Mode, State};
use super::view::View;
use super::viewers::Viewers;
use crate::dsp::sensing::Signal;
use crate::input::units::rounded;
use crate::serve::history::{HistoryError, HistoryReader};
use crate::serve::waterfall::{Raster, resample};
use crate::serve::{Health, MonitorState, Station};

/// The most in one answer.
const MAX_SIGNALS: usize = 200;
const MAX_CHANNELS: usize = 128;

/// All that the requests are answered from.
pub(super) struct Sources {
    pub station: Station,
    pub state: Mutex<State>,
    pub history: Option<HistoryReader>,
    pub services: Vec<(&'static str, Arc<Health>)>,
    pub viewers: Viewers,
}

impl Sources {
    /// What `read` finds in memory. A link has nothing there.
    fn monitor<T: Default>(&self, read: impl FnOnce(&MonitorState) -> T) -> T {
        match &self.state.lock().mode {
            Mode::Monitor(monitor) => read(monitor),
            Mode::Link(_) => T::default(),
        }
    }

    /// The station, and its latest spectrum or the state of its link.
    pub fn status(&self, view: &View) -> Value {
        let (station, state) = (&self.station, self.state.lock());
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
            "is_final": state.is_final,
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
                status["link"] = link.json(state.reword);
                status["link"]["input_bytes"] = json!(station.input_bytes);
                status["link"]["channels_hz"] =
                    json!(station.link_channels.as_ref().map(|it| it.centers_hz()));
            }
        }
        status
    }

    /// One byte for each cell, row by row from the earliest.
    pub fn waterfall(&self, view: &View) -> Result<Vec<u8>, HistoryError> {
        let mut raster = Raster::new(view.seconds.clone(), view.band, view.columns, view.rows);
        let (oldest_seconds, lines) = self.monitor(|monitor| {
            let shown = monitor.lines.iter().filter(|it| {
                it.seconds.end > view.seconds.start && it.seconds.start < view.seconds.end
            });
            let open = monitor.open_line().cloned().map(Arc::new);
            (monitor.oldest_seconds(), Vec::from_iter(shown.cloned().chain(open)))
        });
        let oldest_seconds = oldest_seconds.unwrap_or(f64::MAX);
        if let Some(history) = &self.history
            && view.seconds.start < oldest_seconds
        {
            history.draw(&mut raster, oldest_seconds)?;
        }
        lines.iter().for_each(|line| raster.draw(&line.seconds, self.station.axis, &line.levels));
        Ok(raster.levels)
    }

    /// The signals and the channels in the view, and how far back the waterfall reaches.
    pub fn lists(&self, view: &View) -> Result<Value, HistoryError> {
        let history_of_view = self.history.as_ref().filter(|_| !view.is_live);
        // Each has a centre, a duty cycle, and whether it is busy now.
        let mut channels: Vec<(f64, f64, bool)> = match history_of_view {
            Some(history) => {
                let stored = history.duty_cycles(&view.seconds)?;
                stored.into_iter().map(|(hz, duty)| (hz, duty, false)).collect()
            }
            None => self.monitor(|monitor| {
                let channels = monitor.channels.values();
                channels.filter_map(|it| Some((it.channel_hz, it.duty()?, it.is_busy))).collect()
            }),
        };
        channels.retain(|&(hz, ..)| view.has(hz));
        let channel_count = channels.len();
        channels.sort_by(|a, b| b.1.total_cmp(&a.1));
        channels.truncate(MAX_CHANNELS);
        channels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let channels = channels.iter().map(
            |&(hz, duty, is_busy)| json!({"hz": hz, "duty": rounded(duty, 5), "is_busy": is_busy}),
        );
        let stored = self.history.as_ref().map_or(Ok(None), HistoryReader::oldest_seconds)?;
        let in_memory = self.monitor(MonitorState::oldest_seconds);
        Ok(json!({
            "oldest": stored.into_iter().chain(in_memory).reduce(f64::min),
            "signals": Value::from_iter(self.signals(view)?.iter().map(signal_json)),
            "channels": Value::from_iter(channels),
            "channel_count": channel_count,
            "channel_width_hz": self.monitor(|monitor| monitor.channel_width_hz),
            "is_duty_of_view": history_of_view.is_some(),
        }))
    }

    /// The latest signals in the view, and whether each is still on.
    fn signals(&self, view: &View) -> Result<Vec<(Signal, bool)>, HistoryError> {
        let (mut signals, kept_from_seconds) = self.monitor(|monitor| {
            let ongoing = monitor.ongoing.iter().filter(|it| view.shows(it)).take(MAX_SIGNALS / 2);
            let ended = monitor.ended.iter().rev().filter(|it| view.shows(it));
            let mut signals = Vec::from_iter(ongoing.map(|it| (it.clone(), true)));
            signals.extend(ended.take(MAX_SIGNALS - signals.len()).map(|it| (it.clone(), false)));
            (signals, monitor.signals_from_seconds())
        });
        let kept_from_seconds = kept_from_seconds.unwrap_or(f64::MAX);
        if let Some(history) = &self.history
            && signals.len() < MAX_SIGNALS
            && view.seconds.start < kept_from_seconds
        {
            let earlier = view.seconds.start..view.seconds.end.min(kept_from_seconds);
            let mut stored = history.signals(&earlier, view.band, MAX_SIGNALS - signals.len())?;
            stored.retain(|stored| {
                !signals.iter().any(|(kept, _)| {
                    kept.number == stored.number && kept.seconds.start < stored.seconds.end
                })
            });
            signals.extend(stored.into_iter().map(|signal| (signal, false)));
        }
        Ok(signals)
    }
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
