//! Passes a flowgraph's events to the screen and the services.

use std::io;

use crate::{Event, EventKind};

use crate::cli::exit::last_error;
use crate::cli::services::Services;
use crate::cli::summaries::Summaries;
use crate::cli::{events, output};

#[derive(Default)]
pub struct Outputs {
    pub json: bool,
    /// Whether the signals are reported only for the page.
    pub hides_signals: bool,
    /// They start once the flowgraph has been built.
    pub services: Option<Services>,
    pub summaries: Summaries,
}

impl Outputs {
    pub fn handle(&mut self, event: &Event) -> io::Result<()> {
        self.services.iter_mut().for_each(|services| services.add(event));
        let is_signal = matches!(event.kind, EventKind::Signal(_) | EventKind::SignalStart { .. });
        if self.summaries.collect(event) || (is_signal && self.hides_signals) {
            return Ok(());
        }
        self.services.iter_mut().for_each(|services| services.publish(event));
        events::print(event, self.json)
    }

    /// Prints and publishes the summaries, and closes all but the page.
    pub fn finish(&mut self) -> anyhow::Result<()> {
        let Self { summaries, services, json, .. } = self;
        summaries.warn_of_all_losses();
        let printed = summaries.events.iter().try_for_each(|summary| match json {
            true => summaries.print_json(summary),
            false => output::summary_line(output::escape_controls(&summary.to_string())),
        });
        let Some(services) = services else { return Ok(printed?) };
        summaries.events.iter().rev().skip(1).rev().for_each(|earlier| services.publish(earlier));
        last_error([services.finish(summaries.last_json()), printed.map_err(Into::into)])
    }
}
