//! The lists on a monitor's page: its signals, its emitters and its channels.

use std::time::Duration;

use serde_json::{Value, json};

use super::api::Sources;
use super::earlier::Earlier;
use super::ranking::{Column, Ranking};
use super::view::View;
use crate::dsp::sensing::Signal;
use crate::input::units::rounded;
use crate::serve::MonitorState;
use crate::serve::history::{Emitter, HistoryError};

/// The longest that a request waits for another that is reading the history.
const MAX_WAIT: Duration = Duration::from_millis(200);

impl Sources {
    /// The signals that reach into the view.
    pub fn signals(&self, view: &View) -> Result<Value, HistoryError> {
        let mut ranking = Ranking::new(view.order);
        let mut add = |signal: Signal, is_on: bool| {
            let key = match view.order.sort {
                Column::Width => signal.width_hz,
                Column::Start => signal.seconds.start,
                Column::Length => signal.seconds.end - signal.seconds.start,
                Column::Snr => signal.snr_db,
                _ => signal.center_hz,
            };
            ranking.add(key, (signal, is_on));
        };
        let (kept_seconds, has_forgotten) = self.monitor(|monitor| {
            for (signal, is_on) in monitor.signals().filter(|(signal, _)| view.lists(signal)) {
                add(signal.clone(), is_on);
            }
            (monitor.signals_from_seconds(), monitor.forgotten_seconds.is_some())
        });
        let until_seconds = kept_seconds.unwrap_or(f64::MAX);
        let is_before_memory = view.seconds.start < until_seconds;
        let history = self.history.as_ref().filter(|_| is_before_memory);
        if let Some(history) = history {
            let earlier = view.seconds.start..view.seconds.end.min(until_seconds);
            history.each_signal(&earlier, view.band, |signal| {
                if signal.seconds.end <= until_seconds {
                    add(signal, false);
                }
            })?;
        }
        let mut list = ranking.json(signal_json);
        if !view.has_end {
            list["since"] = json!(history.map_or(until_seconds, |_| view.seconds.start));
        }
        if has_forgotten && is_before_memory && history.is_none() {
            list["forgotten_before"] = json!(until_seconds);
        }
        Ok(list)
    }

    /// The emitters that reach into the view's band, from this run and all that came before it.
    pub fn emitters(&self, view: &View) -> Result<Value, HistoryError> {
        let Some(seconds) = self.monitor(MonitorState::seconds) else {
            return Ok(Ranking::new(view.order).json(emitter_json));
        };
        // A long history takes a while, and must not hold up every thread that answers.
        let Some(mut cache) = self.earlier.try_lock_for(MAX_WAIT) else {
            return Ok(json!({"rows": [], "count": 0, "is_reading": true}));
        };
        if let (None, Some(history)) = (&*cache, &self.history) {
            *cache = Some(Earlier::read(history, seconds.start)?);
        }
        let earlier = cache.get_or_insert_default();
        let mut grouper = self.monitor(MonitorState::grouper);
        grouper.merge(earlier.grouper.clone());
        let monitored_seconds = |hz: f64| {
            self.monitor(|it| it.coverage(hz)).monitored_seconds + earlier.monitored_seconds(hz)
        };
        let mut ranking = Ranking::new(view.order);
        for emitter in grouper.emitters(monitored_seconds) {
            let key = match view.order.sort {
                Column::Width => emitter.width_hz,
                Column::Start => emitter.first_seen,
                Column::End => emitter.last_seen,
                Column::Count => emitter.count as f64,
                Column::Duty => emitter.duty,
                _ => emitter.hz,
            };
            if view.overlaps(emitter.hz, emitter.width_hz) {
                ranking.add(key, emitter);
            }
        }
        Ok(ranking.json(emitter_json))
    }

    /// The channels that reach into the view's band. With a history, and a view that has an end,
    /// their duty cycles are those of its time.
    pub fn channels(&self, view: &View) -> Result<Value, HistoryError> {
        let history = self.history.as_ref().filter(|_| view.has_end);
        // Each has a centre, a duty cycle, and whether it is busy now.
        let channels: Vec<(f64, f64, bool)> = match history {
            Some(history) => {
                let stored = history.duty_cycles(&view.seconds)?;
                stored.into_iter().map(|(hz, duty)| (hz, duty, false)).collect()
            }
            None => self.monitor(|monitor| {
                let channels = monitor.channels.values();
                channels.filter_map(|it| Some((it.channel_hz, it.duty()?, it.is_busy))).collect()
            }),
        };
        let width_hz = self.monitor(|monitor| monitor.channel_width_hz);
        let mut ranking = Ranking::new(view.order);
        for row @ (hz, duty, _) in channels {
            if view.overlaps(hz, width_hz) {
                ranking.add(if matches!(view.order.sort, Column::Duty) { duty } else { hz }, row);
            }
        }
        let mut list = ranking.json(|&(hz, duty, is_on)| {
            json!({"hz": hz, "width_hz": width_hz, "duty": rounded(duty, 5), "is_on": is_on})
        });
        list["is_of_view"] = json!(history.is_some());
        Ok(list)
    }
}

fn signal_json((signal, is_on): &(Signal, bool)) -> Value {
    json!({
        "hz": signal.center_hz.round(),
        "width_hz": signal.width_hz.round(),
        "start": signal.seconds.start,
        "end": signal.seconds.end,
        "snr_db": rounded(signal.snr_db, 1),
        "is_on": is_on,
    })
}

fn emitter_json(emitter: &Emitter) -> Value {
    json!({
        "hz": emitter.hz.round(),
        "width_hz": emitter.width_hz.round(),
        "start": emitter.first_seen,
        "end": emitter.last_seen,
        "count": emitter.count,
        "duty": rounded(emitter.duty, 6),
    })
}
