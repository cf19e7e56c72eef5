//! Prints a link's events as lines of JSON or text. On a terminal, a live view stays below the
//! text.

use std::io::{self, IsTerminal};

use crate::input::ChannelPlan;
use crate::link::Outcome;
use crate::{Event, EventKind};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::data;
use super::view::View;
use crate::cli::services::Services;
use crate::cli::summaries::Summaries;
use crate::cli::{events, output};

/// The live view's highest redraw rate. It only needs to look smooth.
const MAX_REDRAW_HZ: u8 = 15;

pub struct Printer {
    json: bool,
    /// The live view. It is drawn as the message of a progress bar, which can redraw itself below
    /// other output.
    live: Option<(View, ProgressBar)>,
    pub services: Services,
    pub summaries: Summaries,
}

impl Printer {
    pub fn new(role: &'static str, plan: ChannelPlan, json: bool, services: Services) -> Self {
        let is_pipe = output::are_results_diverted();
        let input_bytes = data::input_file_bytes().filter(|_| is_pipe);
        // A pipe with no file at either end may be sharing the terminal, as with ssh or a chat.
        let (target, has_terminal) = match is_pipe {
            true => (
                ProgressDrawTarget::stderr_with_hz(MAX_REDRAW_HZ),
                input_bytes.is_some() || output::is_stdout_a_file(),
            ),
            false => {
                (ProgressDrawTarget::stdout_with_hz(MAX_REDRAW_HZ), io::stdout().is_terminal())
            }
        };
        let is_plain = json || output::logger::is_verbose();
        let live = (!is_plain && has_terminal && !target.is_hidden()).then(|| {
            let style = ProgressStyle::with_template("{msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner());
            (
                View::new(role, plan, input_bytes),
                ProgressBar::with_draw_target(None, target).with_style(style),
            )
        });
        Self { json, live, services, summaries: Summaries::default() }
    }

    pub fn print(&mut self, event: &Event) -> io::Result<()> {
        self.services.add(event);
        if self.summaries.collect(event) {
            return Ok(());
        }
        self.services.publish(event);
        let is_frequent = matches!(
            event.kind,
            EventKind::Hop { .. } | EventKind::Transfer(_) | EventKind::Quality(_)
        );
        let Some((view, bar)) = &mut self.live else {
            let is_hidden = is_frequent && output::are_results_diverted() && !self.json;
            return if is_hidden { Ok(()) } else { events::print(event, self.json) };
        };
        view.update(&event.kind);
        let (columns, rows) = ratatui::crossterm::terminal::size().unwrap_or((80, 24));
        bar.set_message(view.draw(columns.into(), rows.into()));
        match event.kind {
            // The view shows these, so they get no line.
            _ if is_frequent => Ok(()),
            EventKind::Occupied { .. } | EventKind::Sent { .. } | EventKind::Contact { .. } => {
                Ok(())
            }
            _ => bar.suspend(|| events::print(event, false)),
        }
    }

    /// Prints the link's summary and the radio's counters as one line.
    pub fn finish(&mut self) -> anyhow::Result<()> {
        let summary = self.summaries.last_json();
        let printed = self.print_summary();
        let published = self.services.finish(summary);
        printed?;
        published
    }

    fn print_summary(&self) -> io::Result<()> {
        if let Some((_, bar)) = &self.live {
            bar.finish();
            output::line("")?;
        }
        let Some(summary) = self.summaries.events.first() else { return Ok(()) };
        self.summaries.warn_of_dropped_output();
        if self.json {
            self.summaries.print_json(summary)?;
        } else {
            let radio = self.summaries.radio.unwrap_or_default();
            output::summary_line(format_args!("{summary}; radio: {radio}"))?;
        }
        if self.summaries.outcome() == Some(Outcome::TimedOut) {
            output::note(
                "no rendezvous within --timeout; check that both ends have the same key, channels \
                 and slot",
            );
        }
        Ok(())
    }
}
