//! The answers to the page's requests. What is older than the memory comes from the history.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};

use super::earlier::{Earlier, SAME_START_SECONDS};
use super::state::{Mode, State};
use super::view::View;
use super::viewers::Viewers;
use crate::serve::history::{HistoryError, HistoryReader, LINE_SECONDS};
use crate::serve::station::unix_seconds;
use crate::serve::waterfall::{Raster, resample};
use crate::serve::{Health, MonitorState, Station};

/// All that the requests are answered from.
pub(super) struct Sources {
    pub station: Station,
    pub state: Mutex<State>,
    pub history: Option<HistoryReader>,
    pub services: Vec<(&'static str, Arc<Health>)>,
    pub viewers: Viewers,
    /// It is read when the emitters are first asked for.
    pub earlier: Mutex<Option<Earlier>>,
    /// When the server started. A page that stays open tells one run from the next by it.
    pub served_seconds: f64,
}

impl Sources {
    /// What `read` finds in memory. A link has nothing there.
    pub fn monitor<T: Default>(&self, read: impl FnOnce(&MonitorState) -> T) -> T {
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
                    "served": self.served_seconds,
                    "recorded": station.recorded.map(unix_seconds),
                    "start": monitor.seconds().map(|seconds| seconds.start),
                    "settled": monitor.open_line().map(|line| line.seconds.start),
                    "is_stalled": monitor.is_stalled(),
                    "bin_hz": monitor.bin_hz,
                    "window_seconds": monitor.window_seconds,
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
        let (from_seconds, lines) = self.monitor(|monitor| {
            let is_history_finer =
                self.history.is_some() && monitor.lines.merged_seconds > LINE_SECONDS;
            let recent_seconds = monitor.lines.recent_seconds().filter(|_| is_history_finer);
            let shown = monitor.lines.iter().filter(|it| {
                it.seconds.end > view.seconds.start
                    && it.seconds.start < view.seconds.end
                    && Some(it.seconds.start) >= recent_seconds
            });
            let open = monitor.open_line().cloned().map(Arc::new);
            let from_seconds = recent_seconds.or(monitor.seconds().map(|seconds| seconds.start));
            (from_seconds, Vec::from_iter(shown.cloned().chain(open)))
        });
        let from_seconds = from_seconds.unwrap_or(f64::MAX);
        if let Some(history) = &self.history
            && view.seconds.start < from_seconds
        {
            history.draw(&mut raster, from_seconds)?;
        }
        lines.iter().for_each(|line| raster.draw(&line.seconds, self.station.axis, &line.levels));
        Ok(raster.levels)
    }

    /// The runs in the history that began before this one, oldest first.
    pub fn runs(&self, _: &View) -> Result<Value, HistoryError> {
        let start_seconds = self.monitor(MonitorState::seconds).map_or(0.0, |it| it.start);
        let seconds = 0.0..start_seconds - SAME_START_SECONDS;
        let runs = self.history.as_ref().map(|it| it.runs(&seconds)).transpose()?;
        Ok(Value::from_iter(runs.into_iter().flatten().map(|run| {
            json!({
                "source": run.source,
                "start": run.seconds.start,
                "end": run.seconds.end,
                "low_hz": run.axis.low_hz,
                "high_hz": run.axis.high_hz,
            })
        })))
    }
}
