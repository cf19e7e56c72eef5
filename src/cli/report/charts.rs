//! The report's charts. They share one time axis, so they can be read against each other.

use std::ops::Range;

use super::tables::{MINUTE, Tables};
use crate::cli::plot::{Area, Axis, Canvas, Frame, Rgb, color_range};
use crate::dsp::sensing::FrequencyAxis;
use crate::serve::history::{ChannelReport, HistoryReader};
use crate::serve::{Raster, decode_level};

const MAP: Area = Area { x: 80, y: 32, width: 920, height: 400 };
const BARS: Area = Area { height: 180, ..MAP };
const BAR_COLOR: Rgb = [20, 150, 160];
/// The steps between the labels of the time axis, and the most labels.
const TIME_STEPS_SECONDS: [i64; 14] =
    [1, 5, 15, 60, 300, 900, 3600, 10_800, 21_600, 43_200, 86_400, 259_200, 604_800, 2_592_000];
const MAX_TIME_LABELS: f64 = 8.0;

pub fn band_occupancy(tables: &Tables<'_>) -> Canvas {
    let hours = tables.report.hours.iter();
    let percents = Vec::from_iter(
        hours.filter_map(|(&start, it)| Some((start, 100.0 * it.band.occupancy()?))),
    );
    let top = percents.iter().map(|it| 1.1 * it.1).fold(0.1, f64::max).min(100.0);
    let (mut canvas, frame) = chart(tables, BARS, Axis::new("occupancy (%)", 0.0..top));
    for (start, percent) in percents {
        let tooltip = format!("{}: {percent:.2}%", tables.local_time(start, MINUTE));
        canvas.fill(frame.cover(hour_from(start), 0.0..percent), BAR_COLOR, &tooltip);
    }
    canvas
}

pub fn channel_occupancy(tables: &Tables<'_>) -> Canvas {
    let (mut canvas, frame) = chart(tables, MAP, Axis::frequency(band_hz(tables)));
    let mut percents = vec![f32::NAN; (MAP.width * MAP.height) as usize];
    for channel in &tables.report.channels {
        for (start, tally) in &channel.hours {
            let percent = 100.0 * tally.occupancy().unwrap_or(0.0) as f32;
            let area = frame.cover(hour_from(*start), channel_hz(channel));
            for y in area.y..area.bottom().min(MAP.bottom()) {
                for x in area.x..area.right().min(MAP.right()) {
                    let cell = &mut percents[((y - MAP.y) * MAP.width + x - MAP.x) as usize];
                    *cell = cell.max(percent);
                }
            }
        }
    }
    let top = percents.iter().copied().fold(1.0, f32::max).ceil();
    frame.draw_map(&mut canvas, &percents, 0.0..top, "%");
    canvas
}

pub fn waterfall(tables: &Tables<'_>, history: &HistoryReader) -> anyhow::Result<Canvas> {
    let (seconds, hz) = (&tables.report.seconds, band_hz(tables));
    let (width, height) = (MAP.width as usize, MAP.height as usize);
    let band = FrequencyAxis { low_hz: hz.start, high_hz: hz.end };
    let mut raster = Raster::new(seconds.clone(), band, height, width);
    history.draw(&mut raster, seconds.end)?;
    let levels_db = Vec::from_iter(raster.levels.into_iter().map(decode_level));
    // The raster's rows are times, and the chart's columns are.
    let mut turned = Vec::new();
    for bin in (0..height).rev() {
        turned.extend((0..width).map(|time| levels_db[time * height + bin]));
    }
    let (mut canvas, frame) = chart(tables, MAP, Axis::frequency(hz));
    frame.draw_map(&mut canvas, &turned, color_range(levels_db.into_iter()), "dBFS/bin");
    Ok(canvas)
}

fn hour_from(start_seconds: i64) -> Range<f64> {
    start_seconds as f64..start_seconds as f64 + 3600.0
}

fn channel_hz(channel: &ChannelReport) -> Range<f64> {
    let (hz, half_width_hz) = (channel.hz as f64, channel.width_hz as f64 / 2.0);
    hz - half_width_hz..hz + half_width_hz
}

fn band_hz(tables: &Tables<'_>) -> Range<f64> {
    let channels = tables.report.channels.iter().map(channel_hz);
    channels.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default()
}

/// An empty chart of `y` against time.
fn chart(tables: &Tables<'_>, area: Area, y: Axis) -> (Canvas, Frame) {
    let mut canvas = Canvas::new(area.right() + 92, area.bottom() + 26);
    let frame = Frame { area, x: time_axis(tables), y };
    frame.draw_axes(&mut canvas);
    (canvas, frame)
}

/// Its ticks are at round local times.
fn time_axis(tables: &Tables<'_>) -> Axis {
    let seconds = tables.report.seconds.clone();
    let min_step = ((seconds.end - seconds.start) / MAX_TIME_LABELS) as i64;
    let step = TIME_STEPS_SECONDS.into_iter().find(|&step| step > min_step).unwrap_or(min_step);
    let format = match step {
        ..60 => "%H:%M:%S",
        60..3600 => "%H:%M",
        3600..86_400 => "%a %H:%M",
        _ => "%a %d %b",
    };
    let start = seconds.start.ceil() as i64;
    let offset =
        jiff::Timestamp::from_second(start).map_or(0, |at| tables.zone.to_offset(at).seconds());
    let first = start.saturating_add((-start.saturating_add(offset.into())).rem_euclid(step));
    let times = (first..=seconds.end as i64).step_by(step as usize);
    let ticks = times.map(|at| (at as f64, tables.local_time(at, format))).collect();
    Axis { label: String::new(), range: seconds, ticks }
}
