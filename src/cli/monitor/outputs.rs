//! Passes the monitor's events to the screen and the files.

use std::sync::Arc;

use crate::flow::Busy;
use crate::flow::Summary;
use crate::input::units::show_hertz;
use crate::recording::RtlPowerWriter;
use crate::{Event, EventKind};
use indicatif::ProgressBar;

use super::files::{Files, Format};
use super::live::View;
use super::source::Source;
use super::waterfall::Waterfall;
use super::{plot, table};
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
    Live(Arc<View>),
}

impl Screen {
    /// A progress bar for a recording of this length, or only lines if the length is unknown or the
    /// bar would be hidden.
    pub fn progress(seconds: Option<f64>) -> Self {
        let bar = seconds.and_then(|seconds| progress_bar((1e3 * seconds) as u64).ok());
        bar.filter(|bar| !bar.is_hidden()).map_or(Self::Lines, Self::Progress)
    }

    pub fn live(source: &Source) -> Self {
        Self::Live(Arc::new(View::new(&source.name, source.axis)))
    }
}

pub struct Outputs {
    title: String,
    screen: Screen,
    json: bool,
    files: Files,
    waterfall: Option<Waterfall>,
    summaries: Summaries,
}

impl Outputs {
    pub fn new(source: &Source, screen: Screen, json: bool, files: Files) -> Self {
        let waterfall = files.plot.is_some().then(|| Waterfall::new(source.axis));
        Self {
            title: output::escape_controls(&source.name),
            screen,
            json,
            files,
            waterfall,
            summaries: Summaries::default(),
        }
    }

    /// Whether any output needs spectrum events. The progress bar takes its position from them.
    pub fn wants_spectra(&self) -> bool {
        !matches!(self.screen, Screen::Lines)
            || self.files.csv.is_some()
            || self.waterfall.is_some()
    }

    pub fn view(&self) -> Option<Arc<View>> {
        if let Screen::Live(view) = &self.screen { Some(Arc::clone(view)) } else { None }
    }

    /// Passes an event to the files, and to the screen if it `is_shown`.
    pub fn handle(&mut self, event: &Event, is_shown: bool) -> anyhow::Result<()> {
        if self.summaries.collect(event) {
            return Ok(());
        }
        if let EventKind::Spectra(spectra) = &event.kind {
            self.waterfall.iter_mut().for_each(|waterfall| waterfall.add(spectra));
            let added = self.files.csv.iter_mut().try_for_each(|csv| csv.add(spectra));
            added.inspect_err(|_| self.files.csv = None)?;
        } else if let Some(busy) = event.get::<Busy>() {
            self.waterfall.iter_mut().for_each(|waterfall| waterfall.add_busy_interval(busy));
        }
        match &self.screen {
            _ if !is_shown => {}
            Screen::Progress(_) if matches!(event.kind, EventKind::SignalUpdate(_)) => {}
            Screen::Live(view) => view.update(event),
            Screen::Progress(bar) if matches!(event.kind, EventKind::Spectra(_)) => {
                bar.set_position(event.time.as_millis() as u64)
            }
            Screen::Progress(bar) => bar.suspend(|| events::print(event, self.json))?,
            Screen::Lines => events::print(event, self.json)?,
        }
        Ok(())
    }

    pub fn summary_json(&self) -> Option<serde_json::Value> {
        self.summaries.json(self.summaries.events.last()?)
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
        let results = [
            self.write_csv_and_plot(),
            self.files
                .calibration
                .as_ref()
                .filter(|_| succeeded)
                .map_or(Ok(()), |file| save_calibration(summary, file)),
            print_summary(&event, summary, &self.summaries, self.json),
        ];
        last_error(results)
    }

    /// Completes the CSV file and the plot with the data so far. A second call does nothing.
    pub fn write_csv_and_plot(&mut self) -> anyhow::Result<()> {
        if self.files.csv.as_ref().is_some_and(RtlPowerWriter::has_partial_sweep) {
            output::note(
                "--csv leaves out the last sweep, because the run ended in the middle of it",
            );
        }
        let csv = self.files.csv.take().map_or(Ok(()), |mut csv| Ok(csv.flush()?));
        let plot = self.files.plot.take().zip(self.waterfall.as_ref());
        let plot = plot.map_or(Ok(()), |((file, format), waterfall)| {
            let canvas = plot::draw(waterfall, &self.title);
            let bytes = match format {
                Format::Png => canvas.png()?,
                Format::Svg => canvas.svg()?.into_bytes(),
            };
            Ok(file.write(&bytes)?)
        });
        last_error([csv, plot])
    }
}

fn print_summary(
    event: &Event,
    summary: &Summary,
    summaries: &Summaries,
    json: bool,
) -> anyhow::Result<()> {
    summaries.warn_of_all_losses();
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
    Ok(if json {
        summaries.print_json(event)
    } else {
        output::summary_line(table::render(summary))
    }?)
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
