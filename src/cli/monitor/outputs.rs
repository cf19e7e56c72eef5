//! Passes the monitor's events to the screen and the files.

use std::sync::Arc;

use crate::flow::Summary;
use crate::input::units::show_hertz;
use crate::recording::RtlPowerWriter;
use crate::{Event, EventKind};
use indicatif::ProgressBar;
use parking_lot::Mutex;

use super::files::Files;
use super::live::View;
use super::plot::Plot;
use super::table;
use crate::cli::exit::last_error;
use crate::cli::output_file::WholeFile;
use crate::cli::progress::progress_bar;
use crate::cli::summaries::Summaries;
use crate::cli::{events, output};

/// What the terminal shows during the run.
pub enum Screen {
    /// One line for each event.
    Lines,
    /// Lines, and a bar on standard error that counts milliseconds of the recording.
    Progress(ProgressBar),
    Live(Arc<Mutex<View>>),
}

impl Screen {
    /// A progress bar for a recording of this length, or only lines if the length is unknown or the
    /// bar would be hidden.
    pub fn progress(seconds: Option<f64>) -> Self {
        let bar = seconds.and_then(|seconds| progress_bar((1e3 * seconds) as u64).ok());
        bar.filter(|bar| !bar.is_hidden()).map_or(Self::Lines, Self::Progress)
    }
}

pub struct Outputs {
    pub screen: Screen,
    pub json: bool,
    pub files: Files,
    pub summaries: Summaries,
}

impl Outputs {
    /// Whether any output needs spectrum events. The progress bar takes its position from them.
    pub fn wants_spectra(&self) -> bool {
        !matches!(self.screen, Screen::Lines)
            || self.files.csv.is_some()
            || self.files.plot.is_some()
    }

    /// Passes an event to the files, and to the plot and the screen if it `is_shown`.
    pub fn handle(&mut self, event: &Event, is_shown: bool) -> anyhow::Result<()> {
        if self.summaries.collect(event) {
            return Ok(());
        }
        if let (Some(Plot { waterfall, .. }), true) = (&mut self.files.plot, is_shown) {
            waterfall.add(&event.kind);
        }
        if let (Some(csv), EventKind::Spectra(spectra)) = (&mut self.files.csv, &event.kind) {
            csv.add(spectra).inspect_err(|_| self.files.csv = None)?;
        }
        match &self.screen {
            _ if !is_shown => {}
            Screen::Progress(_) if matches!(event.kind, EventKind::SignalUpdate(_)) => {}
            Screen::Live(view) => view.lock().update(event),
            Screen::Progress(bar) if matches!(event.kind, EventKind::Spectra(_)) => {
                bar.set_position(event.time.as_millis() as u64)
            }
            Screen::Progress(bar) => bar.suspend(|| events::print(event, self.json))?,
            Screen::Lines => events::print(event, self.json)?,
        }
        Ok(())
    }

    /// Completes the files and prints the summary. The calibration is saved only if the run
    /// succeeded.
    pub fn finish(&mut self, succeeded: bool) -> anyhow::Result<()> {
        if let Screen::Progress(bar) = &self.screen {
            bar.finish_and_clear();
        }
        let Some(event) = self.summaries.events.pop() else { return Ok(()) };
        let summary = match &event.kind {
            EventKind::MonitorSummary(summary) if succeeded || summary.seconds > 0.0 => summary,
            _ => return Ok(()),
        };
        // All three are attempted, so that one failure does not lose the other results.
        let written = self.write_csv_and_plot();
        let saved = match &self.files.calibration {
            Some(file) if succeeded => save_calibration(summary, file),
            _ => Ok(()),
        };
        last_error([written, saved, self.print_summary(&event, summary)])
    }

    /// Completes the CSV file and the plot with the data so far. A second call does nothing.
    pub fn write_csv_and_plot(&mut self) -> anyhow::Result<()> {
        if self.files.csv.as_ref().is_some_and(RtlPowerWriter::has_partial_sweep) {
            output::note(
                "--csv leaves out the last sweep, because the run ended in the middle of it",
            );
        }
        let csv = self.files.csv.take().map_or(Ok(()), |mut csv| Ok(csv.flush()?));
        let plot = self.files.plot.take().map_or(Ok(()), Plot::write);
        last_error([csv, plot])
    }

    fn print_summary(&self, event: &Event, summary: &Summary) -> anyhow::Result<()> {
        self.summaries.warn_of_all_losses();
        let mut unobserved = summary.channels.iter().filter(|channel| channel.duty().is_none());
        if summary.channels.iter().all(|channel| channel.duty().is_none()) {
            output::warn(format_args!(
                "nothing was measured: no channel had {} consecutive samples",
                summary.resolution.fft()
            ));
        } else if let Some(first) = unobserved.next() {
            let others = match unobserved.count() {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            output::warn(format_args!(
                "no samples covered the channel at {}{others}",
                show_hertz(first.channel_hz)
            ));
        }
        match self.json {
            true => Ok(self.summaries.print_json(event)?),
            false => Ok(output::summary_line(table::render(summary))?),
        }
    }
}

fn save_calibration(summary: &Summary, file: &WholeFile) -> anyhow::Result<()> {
    let Some(calibration) = &summary.calibration else {
        anyhow::bail!("no calibration was saved: the samples held no noise to measure");
    };
    if let Some(channel) = summary.channels.iter().find(|channel| channel.has_continuous_signal) {
        output::warn(format_args!(
            "a steady signal at {} may now count as noise; calibrate with no antenna",
            show_hertz(channel.channel_hz)
        ));
    }
    Ok(file.write(format!("{}\n", serde_json::to_string(calibration)?).as_bytes())?)
}
