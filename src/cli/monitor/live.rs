//! The live view: spectrum, waterfall, signals and occupancy.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;

use crate::dsp::sensing::{FrequencyAxis, Occupancy};
use crate::flow::Stop;
use crate::input::units::show_hertz;
use crate::serve::{MonitorState, decode_level, resample};
use crate::{Event, EventKind};
use ratatui::crossterm::event::{self, KeyCode, KeyModifiers};
use ratatui::prelude::*;
use ratatui::widgets::{Block, Borders, Chart, Dataset, GraphType};
use ratatui::{DefaultTerminal, widgets};

use super::table::percent;
use crate::cli::flag_names::with_flags;
use crate::cli::output;
use crate::cli::plot::{color, color_range};

/// The colours are fitted to this many levels of each line, whatever the width of the terminal.
const RANGE_COLUMNS: usize = 1024;
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
/// The width of the spectrum's level labels and axis. The waterfall is indented to match.
const GUTTER_CELLS: u16 = 5;
/// The minimum width of one channel's duty-cycle bar, with its labels.
const BAR_CELLS: u16 = 50;
/// The part of that width which the frequency, the state and the percentage take.
const BAR_LABEL_CELLS: u16 = 30;
/// The most signals that are listed.
const MAX_SIGNALS: usize = 8;
/// Warnings are kept to be printed after the view closes. This bounds their memory.
const MAX_WARNINGS: usize = 100;

/// The state of the view, shared between the thread that receives events and the one that draws.
pub struct View {
    title: String,
    /// The time of the latest spectra.
    seconds: f64,
    monitor: MonitorState,
    /// The lines of the latest signals, newest first.
    signals: VecDeque<String>,
    warnings: Vec<String>,
}

impl View {
    pub fn new(name: &str, axis: FrequencyAxis) -> Self {
        Self {
            title: output::escape_controls(name),
            seconds: 0.0,
            monitor: MonitorState::new(axis),
            signals: VecDeque::new(),
            warnings: Vec::new(),
        }
    }

    pub fn update(&mut self, event: &Event) {
        match &event.kind {
            EventKind::Spectra(spectra) => {
                self.seconds = event.time.as_secs_f64();
                self.monitor.add_spectra(spectra, 0.0);
            }
            EventKind::Signal(_) | EventKind::SignalStart { .. } => {
                self.signals.truncate(MAX_SIGNALS - 1);
                self.signals.push_front(event.report.to_string());
            }
            EventKind::Warning(text) if self.warnings.len() < MAX_WARNINGS => {
                self.warnings.push(with_flags(text))
            }
            _ => {}
        }
    }
}

/// Shows the view on the whole terminal while `run` runs. Pressing q, Esc or Ctrl-C requests
/// `stop`.
pub fn show_while<T>(view: &Mutex<View>, stop: &Stop, run: impl FnOnce() -> T) -> T {
    let is_done = AtomicBool::new(false);
    output::logger::set_paused(true);
    let result = std::thread::scope(|scope| {
        scope.spawn(|| {
            let shown = ratatui::try_init()
                .and_then(|mut terminal| draw_until_done(&mut terminal, view, stop, &is_done));
            let _ = ratatui::try_restore();
            if let Err(cause) = shown {
                output::warn(format_args!(
                    "the live view failed ({cause}); --plain prints lines instead"
                ));
                stop.request();
            }
        });
        let result = run();
        is_done.store(true, Ordering::Relaxed);
        result
    });
    output::logger::set_paused(false);
    view.lock().warnings.iter().for_each(output::warn);
    result
}

fn draw_until_done(
    terminal: &mut DefaultTerminal,
    view: &Mutex<View>,
    stop: &Stop,
    is_done: &AtomicBool,
) -> io::Result<()> {
    while !is_done.load(Ordering::Relaxed) && !stop.is_requested() {
        terminal.draw(|frame| view.lock().draw(frame))?;
        if event::poll(REDRAW_INTERVAL)?
            && let Some(key) = event::read()?.as_key_press_event()
        {
            let is_interrupt =
                key.code == KeyCode::Char('c') && key.modifiers.contains(KeyModifiers::CONTROL);
            if is_interrupt || matches!(key.code, KeyCode::Char('q') | KeyCode::Esc) {
                stop.request();
            }
        }
    }
    Ok(())
}

impl View {
    /// The peak in each of `columns` equal parts of the band. It is NaN where there is none yet.
    fn levels_db(&self, levels: &[u8], columns: usize) -> impl Iterator<Item = f32> {
        let axis = self.monitor.axis;
        resample(levels, axis, axis, columns).into_iter().map(decode_level)
    }

    /// The waterfall's lines, newest first.
    fn lines(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.monitor.lines.iter().rev().map(|line| &line.levels)
    }

    fn draw(&self, frame: &mut Frame<'_>) {
        let area = frame.area();
        let bar_rows = self.monitor.channels.len().div_ceil((area.width / BAR_CELLS).max(1).into());
        let bar_rows = bar_rows.min((area.height / 3).into()) as u16;
        let signal_rows = (self.signals.len() as u16).min(area.height / 5);
        let [title, spectrum, waterfall, signals, bars, footer] = area.layout(&Layout::vertical([
            Constraint::Length(1),
            Constraint::Fill(1),
            Constraint::Fill(1),
            Constraint::Length(signal_rows),
            Constraint::Length(bar_rows + 1),
            Constraint::Length(1),
        ]));
        let heading = format!("farch monitor  {}  {:.1} s", self.title, self.seconds);
        frame.render_widget(heading.bold(), title);
        let recent = self.lines().take(2 * usize::from(waterfall.height));
        let shown = recent.chain([&self.monitor.spectrum, &self.monitor.floor]);
        let range = color_range(shown.flat_map(|levels| self.levels_db(levels, RANGE_COLUMNS)));
        self.draw_spectrum(frame, spectrum, &range);
        self.draw_waterfall(frame.buffer_mut(), waterfall, &range);
        frame.render_widget(Text::from_iter(self.signals.iter().map(String::as_str)), signals);
        self.draw_bars(frame, bars);
        let note = match self.warnings.last() {
            Some(warning) => output::escape_controls(&format!("warning: {warning}")).yellow(),
            None => "dBFS a bin; the floor is grey; q quits".dim(),
        };
        frame.render_widget(note, footer);
    }

    fn draw_spectrum(&self, frame: &mut Frame<'_>, area: Rect, range: &Range<f32>) {
        let [chart_area, labels] =
            area.layout(&Layout::vertical([Constraint::Fill(1), Constraint::Length(1)]));
        // The limits are rounded to 5 dB, so that the scale does not change with every frame.
        let (low, high) =
            (5.0 * f64::from(range.start / 5.0).floor(), 5.0 * f64::from(range.end / 5.0).ceil());
        // A Braille character is two dots wide.
        let dots = 2 * usize::from(area.width.saturating_sub(GUTTER_CELLS));
        let [floor, spectrum] = [&self.monitor.floor, &self.monitor.spectrum].map(|levels| {
            let points = self.levels_db(levels, dots).enumerate();
            points.map(|(x, db)| (x as f64, f64::from(db).clamp(low, high))).collect::<Vec<_>>()
        });
        let curves = [(&floor, Color::DarkGray), (&spectrum, Color::Cyan)].into_iter().flat_map(
            |(points, color)| {
                let parts = points.split(|(_, db)| db.is_nan()).filter(|part| !part.is_empty());
                parts.map(move |part| {
                    Dataset::default()
                        .marker(symbols::Marker::Braille)
                        .graph_type(GraphType::Line)
                        .fg(color)
                        .data(part)
                })
            },
        );
        let levels = [low, high].map(|db| format!("{db:4.0}"));
        let chart = Chart::new(curves.collect())
            .x_axis(widgets::Axis::default().bounds([0.0, dots as f64 - 1.0]))
            .y_axis(widgets::Axis::default().bounds([low, high]).labels(levels));
        frame.render_widget(chart, chart_area);
        let FrequencyAxis { low_hz, high_hz } = self.monitor.axis;
        let [left, middle, right] =
            [low_hz, (low_hz + high_hz) / 2.0, high_hz].map(|hz| Line::from(show_hertz(hz)));
        for label in [left, middle.centered(), right.right_aligned()] {
            frame.render_widget(label, right_of_gutter(labels));
        }
    }

    /// Draws two waterfall lines in each row, as the foreground and background of a half block. The
    /// colours come from the 6 × 6 × 6 cube of a 256-colour terminal.
    fn draw_waterfall(&self, buffer: &mut Buffer, area: Rect, range: &Range<f32>) {
        let area = right_of_gutter(area);
        let has_no_color = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let shade = |db: f32| {
            // The cube starts at index 16. Its levels are 0, and then 95 to 255 in steps of 40.
            let [red, green, blue] = color(db, range).map(|part| part.saturating_sub(35) / 40);
            if db.is_nan() {
                Color::Black
            } else {
                Color::Indexed(16 + 36 * red + 6 * green + blue)
            }
        };
        let lines = Vec::from_iter(self.lines().take(2 * usize::from(area.height)));
        for (y, pair) in (area.top()..).zip(lines.chunks(2)) {
            let upper = self.levels_db(pair[0], area.width.into());
            let lower = self.levels_db(pair.get(1).map_or(&[], |line| line), area.width.into());
            for (x, (upper, lower)) in (area.left()..).zip(upper.zip(lower)) {
                if has_no_color {
                    let position = (upper.max(lower) - range.start) / (range.end - range.start);
                    buffer[(x, y)]
                        .set_char([' ', '░', '▒', '▓', '█'][((5.0 * position) as usize).min(4)]);
                } else {
                    buffer[(x, y)].set_char('▀').set_fg(shade(upper)).set_bg(shade(lower));
                }
            }
        }
    }

    /// Draws each channel's duty cycle. If not all channels fit, it shows the busiest.
    fn draw_bars(&self, frame: &mut Frame<'_>, area: Rect) {
        let (rows, columns) = (area.height.saturating_sub(1), (area.width / BAR_CELLS).max(1));
        let mut shown: Vec<&Occupancy> = self.monitor.channels.values().collect();
        let duty = |channel: &Occupancy| channel.duty().unwrap_or(0.0);
        let (capacity, mut title) = (usize::from(rows) * usize::from(columns), "duty ".to_owned());
        if shown.len() > capacity {
            title = format!("duty of the {capacity} busiest of {} channels ", shown.len());
            shown.sort_by(|a, b| duty(b).total_cmp(&duty(a)));
            shown.truncate(capacity);
            shown.sort_by(|a, b| a.channel_hz.total_cmp(&b.channel_hz));
        }
        frame.render_widget(Block::new().borders(Borders::TOP).title(title), area);
        let width = area.width / columns;
        let length = usize::from(width.saturating_sub(BAR_LABEL_CELLS));
        for (channel, index) in shown.into_iter().zip(0..) {
            let filled = (duty(channel) * length as f64).ceil() as usize;
            let line = Line::from(vec![
                format!("{:>14} ", show_hertz(channel.channel_hz)).into(),
                if channel.is_busy { "busy ".red().bold() } else { "free ".green() },
                "█".repeat(filled).yellow(),
                "·".repeat(length - filled).dim(),
                format!("{:>7}", percent(duty(channel))).into(),
            ]);
            frame.render_widget(
                line,
                Rect::new(area.x + index / rows * width, area.y + 1 + index % rows, width, 1),
            );
        }
    }
}

fn right_of_gutter(area: Rect) -> Rect {
    let [_, rest] =
        area.layout(&Layout::horizontal([Constraint::Length(GUTTER_CELLS), Constraint::Fill(1)]));
    rest
}
