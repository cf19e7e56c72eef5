//! What the page and the metrics show, kept up to date from the events.

use std::collections::VecDeque;
use std::time::SystemTime;

use super::link_state::{LinkState, Reword};
use crate::flow::{Event, EventKind};
use crate::serve::MonitorState;
use crate::serve::station::{Station, WallClock, unix_seconds};

const MAX_WARNINGS: usize = 5;

pub(super) struct State {
    pub reword: Reword,
    clock: WallClock,
    /// The Unix time of the latest event.
    pub seconds: Option<f64>,
    pub has_ended: bool,
    /// Whether nothing will change any more. An error can still follow a summary.
    pub is_final: bool,
    pub warnings: VecDeque<(f64, String)>,
    pub mode: Mode,
}

pub(super) enum Mode {
    Monitor(Box<MonitorState>),
    Link(Box<LinkState>),
}

impl State {
    pub fn new(station: &Station, reword: Reword) -> Self {
        Self {
            reword,
            clock: WallClock::new(station),
            seconds: None,
            has_ended: false,
            is_final: false,
            warnings: VecDeque::new(),
            mode: match station.link_channels {
                Some(_) => Mode::Link(Box::new(LinkState::new())),
                None => Mode::Monitor(Box::new(MonitorState::for_page(station.axis))),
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
                self.warnings.push_front((seconds, (self.reword)(text)));
            }
            // They are of a fault that is over, and the link's log keeps them.
            EventKind::Radio { is_connected: true, .. } if matches!(&self.mode, Mode::Link(link) if link.is_radio_lost) => {
                self.warnings.clear()
            }
            EventKind::MonitorSummary(_) | EventKind::LinkSummary { .. } => self.has_ended = true,
            EventKind::Spectra(_) | EventKind::Hop { .. } => self.seconds = Some(seconds),
            _ => {}
        }
        match &mut self.mode {
            Mode::Monitor(monitor) => monitor.update(&event.kind, &self.clock),
            Mode::Link(link) => link.update(event, seconds, self.reword),
        }
    }

    pub fn finish(&mut self, error: Option<&str>) {
        (self.has_ended, self.is_final) = (true, true);
        if let Mode::Link(link) = &mut self.mode {
            link.end(error.map(self.reword).as_deref());
        }
    }
}
