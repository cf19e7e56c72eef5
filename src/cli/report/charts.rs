//! The report's charts, as SVG. They share one time axis, so they can be read against each other.

use std::fmt::Write;
use std::ops::Range;

use crate::dsp::sensing::FrequencyAxis;
use crate::serve::Raster;
use crate::serve::history::HistoryReader;
use base64::prelude::{BASE64_STANDARD, Engine};

use super::tables::Tables;
use crate::cli::colors::{color, color_range};
use crate::cli::markup::{png, ticks};

/// The sizes of a chart's plotting area and of the margins for its labels, in pixels.
const WIDTH: usize = 960;
const MAP_HEIGHT: usize = 400;
const BAR_HEIGHT: usize = 160;
const LEFT: usize = 76;
const MARGIN: usize = 26;
const HOUR_SECONDS: f64 = 3600.0;
/// The steps between the labels of the time axis, and the most labels.
const TIME_STEPS_SECONDS: [i64; 14] =
    [1, 5, 15, 60, 300, 900, 3600, 10_800, 21_600, 43_200, 86_400, 259_200, 604_800, 2_592_000];
const MAX_TIME_LABELS: f64 = 8.0;
const UNOBSERVED: [u8; 3] = [228, 231, 236];

pub struct Charts<'a> {
    tables: &'a Tables<'a>,
    seconds: Range<f64>,
    band: FrequencyAxis,
}

impl<'a> Charts<'a> {
    pub fn new(tables: &'a Tables<'a>) -> Self {
        let edges = tables
            .report
            .channels
            .iter()
            .flat_map(|it| [-0.5, 0.5].map(|side| it.hz as f64 + side * it.width_hz as f64));
        Self {
            tables,
            seconds: tables.report.seconds.clone(),
            band: FrequencyAxis::around(&Vec::from_iter(edges), 0.0),
        }
    }

    fn x(&self, seconds: f64) -> f64 {
        WIDTH as f64
            * ((seconds - self.seconds.start) / (self.seconds.end - self.seconds.start))
                .clamp(0.0, 1.0)
    }

    fn hour_columns(&self, start: i64) -> Range<f64> {
        self.x(start as f64)..self.x(start as f64 + HOUR_SECONDS)
    }

    pub fn band_occupancy(&self) -> anyhow::Result<String> {
        let hours = self.tables.report.hours.iter();
        let percents = Vec::from_iter(
            hours.filter_map(|(&start, it)| Some((start, 100.0 * it.band.occupancy()?))),
        );
        let top = percents.iter().map(|it| 1.1 * it.1).fold(0.1, f64::max).min(100.0);
        let mut bars = String::new();
        for (start, percent) in percents {
            let (columns, height) = (self.hour_columns(start), BAR_HEIGHT as f64 * percent / top);
            write!(
                bars,
                "<rect x='{:.2}' y='{:.1}' width='{:.2}' height='{height:.1}'><title>{}: {percent:.2}%</title></rect>",
                columns.start,
                BAR_HEIGHT as f64 - height,
                columns.end - columns.start,
                self.tables.local_time(start, super::tables::MINUTE),
            )?;
        }
        self.frame(&bars, BAR_HEIGHT, 0.0..top, "%")
    }

    pub fn channel_occupancy(&self) -> anyhow::Result<String> {
        let mut percents = vec![f32::NAN; WIDTH * MAP_HEIGHT];
        let pixels = |part: Range<f64>, count: usize| {
            part.start as usize..(part.end as usize).max(part.start as usize + 1).min(count)
        };
        for channel in &self.tables.report.channels {
            let row = |side: f64| {
                MAP_HEIGHT as f64
                    * (1.0 - self.band.position(channel.hz as f64 + side * channel.width_hz as f64))
            };
            for (start, tally) in &channel.hours {
                let percent = 100.0 * tally.occupancy().unwrap_or(0.0) as f32;
                for row in pixels(row(0.5)..row(-0.5), MAP_HEIGHT) {
                    for column in pixels(self.hour_columns(*start), WIDTH) {
                        percents[row * WIDTH + column] =
                            percents[row * WIDTH + column].max(percent);
                    }
                }
            }
        }
        let top = percents.iter().copied().fold(1.0, f32::max).ceil();
        self.map(&percents, 0.0..top, "%")
    }

    pub fn waterfall(&self, history: &HistoryReader) -> anyhow::Result<String> {
        let mut raster = Raster::new(self.seconds.clone(), self.band, MAP_HEIGHT, WIDTH);
        history.draw(&mut raster, self.seconds.end)?;
        let levels = Vec::from_iter(raster.levels_dbfs());
        // The raster's rows are times, and the chart's columns are.
        let turned = (0..WIDTH * MAP_HEIGHT)
            .map(|at| levels[at % WIDTH * MAP_HEIGHT + MAP_HEIGHT - 1 - at / WIDTH]);
        self.map(&Vec::from_iter(turned), color_range(levels.iter().copied()), " dBFS")
    }

    /// Values over time and frequency, in colour, with a key.
    fn map(&self, values: &[f32], range: Range<f32>, unit: &str) -> anyhow::Result<String> {
        let image = |width: usize, pixels: Vec<[u8; 3]>| {
            anyhow::Ok(format!(
                "data:image/png;base64,{}",
                BASE64_STANDARD.encode(png(width, &pixels)?)
            ))
        };
        let shade = |&value: &f32| if value.is_nan() { UNOBSERVED } else { color(value, &range) };
        let map = image(WIDTH, values.iter().map(shade).collect())?;
        let key = image(100, (0..100u8).map(|step| color(step.into(), &(0.0..99.0))).collect())?;
        let body = format!("<image width='{WIDTH}' height='{MAP_HEIGHT}' href='{map}'/>");
        let chart =
            self.frame(&body, MAP_HEIGHT, self.band.low_hz / 1e6..self.band.high_hz / 1e6, " MHz")?;
        let Range { start, end } = range;
        Ok(format!(
            "{chart}<p class='key'>{start}{unit} <img alt='to' src='{key}'> {end}{unit}; grey was not watched</p>"
        ))
    }

    /// Puts axes around `body`.
    fn frame(
        &self,
        body: &str,
        height: usize,
        range: Range<f64>,
        unit: &str,
    ) -> anyhow::Result<String> {
        let (full_width, full_height) = (LEFT + WIDTH + 2 * MARGIN, height + 2 * MARGIN);
        let mut svg = format!(
            "<svg viewBox='-{LEFT} -{MARGIN} {full_width} {full_height}'>{body}<path d='M0 0V{height}H{WIDTH}'/>"
        );
        let every = if height < MAP_HEIGHT { 2 } else { 1 };
        for (value, label) in ticks(range.clone()).step_by(every) {
            let y = height as f64 * (range.end - value) / (range.end - range.start);
            write!(
                svg,
                "<path d='M-4 {y:.1}H0'/><text x='-7' y='{y:.1}' dy='4' text-anchor='end'>{label}</text>"
            )?;
        }
        write!(svg, "<text x='-7' y='-12' text-anchor='end'>{unit}</text>")?;
        for (seconds, label) in self.time_labels() {
            let (x, y) = (self.x(seconds as f64), height + 18);
            write!(
                svg,
                "<path d='M{x:.1} {height}v4'/><text x='{x:.1}' y='{y}' text-anchor='middle'>{label}</text>"
            )?;
        }
        Ok(svg + "</svg>")
    }

    fn time_labels(&self) -> impl Iterator<Item = (i64, String)> {
        let min_step = ((self.seconds.end - self.seconds.start) / MAX_TIME_LABELS) as i64;
        let step = TIME_STEPS_SECONDS.into_iter().find(|&step| step > min_step).unwrap_or(min_step);
        let format = match step {
            ..60 => "%H:%M:%S",
            60..3600 => "%H:%M",
            3600..86_400 => "%a %H:%M",
            _ => "%a %d %b",
        };
        let start = self.seconds.start.ceil() as i64;
        let offset = jiff::Timestamp::from_second(start)
            .map_or(0, |at| self.tables.zone.to_offset(at).seconds());
        let first = start.saturating_add((-start.saturating_add(offset.into())).rem_euclid(step));
        (first..=self.seconds.end as i64)
            .step_by(step as usize)
            .map(move |at| (at, self.tables.local_time(at, format)))
    }
}
