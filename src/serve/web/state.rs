//! What the page and the metrics show, kept up to date from the events.

use std::collections::VecDeque;
use std::time::SystemTime;

use super::link_state::LinkState;
use crate::flow::{Event, EventKind};
use crate::serve::MonitorState;
use crate::serve::station::{Station, WallClock, unix_seconds};

const MAX_WARNINGS: usize = 5;

pub(super) struct State {
    clock: WallClock,
    /// The Unix time of the latest event.
    pub seconds: Option<f64>,
    pub has_ended: bool,
    pub warnings: VecDeque<(f64, String)>,
    pub mode: Mode,
}

pub(super) enum Mode {
    Monitor(MonitorState),
    Link(LinkState),
}

impl State {
    pub fn new(station: &Station) -> Self {
        Self {
            clock: WallClock::new(station),
            seconds: None,
            has_ended: false,
            warnings: VecDeque::new(),
            mode: match station.link_channels {
                Some(_) => Mode::Link(LinkState::default()),
                None => Mode::Monitor(MonitorState::new(station.axis)),
            },
        }
    }

    pub fn update(&mut self, event: &Event) {
        let run_seconds = event.time.as_secs_f64();
        self.clock.observe(run_seconds, unix_seconds(SystemTime::now()));
        let seconds = run_seconds + self.clock.offset_seconds();
        match &event.kind {
            EventKind::Warning(text) => {
                self.warnings.truncate(MAX_WARNINGS - 1);
                self.warnings.push_front((seconds, text.clone()));
            }
            EventKind::MonitorSummary(_) | EventKind::LinkSummary { .. } => self.has_ended = true,
            EventKind::Spectra(_) | EventKind::Hop { .. } => self.seconds = Some(seconds),
            _ => {}
        }
        match &mut self.mode {
            Mode::Monitor(monitor) => monitor.update(&event.kind, &self.clock),
            Mode::Link(link) => link.update(event, seconds),
        }
    }
}
