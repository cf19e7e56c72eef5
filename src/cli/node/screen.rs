//! Where a node's events go: lines of JSON or text, or a live view with the news above it.

use std::io::{self, IsTerminal};

use farch::flow::Event;
use farch::hopping::Role;
use farch::input::ChannelPlan;
use farch::link::{self, Outcome};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::view::View;
use crate::cli::totals::Totals;
use crate::cli::{output, runner};

pub struct Screen {
    json: bool,
    live: Option<(View, ProgressBar)>,
    /// The link's and the radio's totals, which are printed last and as one.
    summary: Option<Event>,
    totals: Totals,
}

impl Screen {
    pub fn new(role: Role, plan: ChannelPlan, json: bool) -> Self {
        let target = ProgressDrawTarget::stdout_with_hz(15);
        let live = (!json && io::stdout().is_terminal() && !target.is_hidden()).then(|| {
            let style = ProgressStyle::with_template("{msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner());
            (View::new(role, plan), ProgressBar::with_draw_target(None, target).with_style(style))
        });
        Self { json, live, summary: None, totals: Totals::default() }
    }

    pub fn show(&mut self, event: &Event) -> io::Result<()> {
        self.totals.observe(event);
        let link_event = event.get::<link::Event>();
        if let Some(link::Event::Summary { .. }) = link_event {
            self.summary = Some(event.clone());
            return Ok(());
        }
        let Some((view, display)) = &mut self.live else {
            return runner::print_event(event, self.json);
        };
        if let Some(link_event) = link_event {
            view.update(link_event);
            let (columns, rows) = ratatui::crossterm::terminal::size().unwrap_or((80, 24));
            display.set_message(view.draw(columns.into(), rows.into()));
        }
        match link_event {
            Some(link::Event::Hop { .. }) => Ok(()),
            Some(_) if event.json().is_none() => Ok(()),
            _ => display.suspend(|| runner::print_event(event, false)),
        }
    }

    /// Prints the summary, and gives the outcome that it holds.
    pub fn finish(&mut self) -> io::Result<Option<Outcome>> {
        if let Some((_, display)) = self.live.take() {
            display.finish();
            output::line("")?;
        }
        let Some(event) = self.summary.take() else { return Ok(None) };
        let Some(&link::Event::Summary { outcome, .. }) = event.get() else { return Ok(None) };
        self.totals.warn_of_slow_readers();
        if self.json {
            self.totals.print_json(&event)?;
        } else {
            let (time, radio) = (event.time_seconds, self.totals.radio.unwrap_or_default());
            output::last_line(format_args!("{time:10.3}  {}; radio: {radio}", event.report))?;
        }
        if outcome == Outcome::TimedOut {
            output::note(
                "no rendezvous within --timeout; check that both ends have the same key, channels and slot",
            );
        }
        Ok(Some(outcome))
    }
}
