//! A chart against time, as HTML. Everything is placed in per cent of the plot, so the plot fits
//! any page while its labels keep their size.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::civil::DateTime;
use jiff::{Span, ToSpan};

use super::dates::Clock;
use crate::cli::plot::{Area, Axis, Canvas, Rgb};

/// On a phone, every second one is hidden.
const MAX_TIME_LABELS: usize = 7;
const STEPS_SECONDS: [i64; 11] = [1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600];
/// Enough to reach the start from its midnight or its new year, and then the end.
const MAX_CALENDAR_STEPS: usize = 24;
/// The least height of a label on the other axis.
const LABEL_PIXELS: usize = 24;
/// The colours that a key is blended from.
const KEY_STOPS: u8 = 20;

/// How far along `range` a value lies, in per cent.
pub fn place(value: f64, range: &Range<f64>) -> f64 {
    100.0 * ((value - range.start) / (range.end - range.start)).clamp(0.0, 1.0)
}

pub fn css([red, green, blue]: Rgb) -> String {
    format!("rgb({red},{green},{blue})")
}

/// `plot` is the SVG that fills the area between the axes.
pub fn figure(time: &Axis, y: &Axis, height: usize, plot: &str, key: &str) -> String {
    let mut marks = String::new();
    for (seconds, label) in &time.ticks {
        let x = format!("{:.2}%", place(*seconds, &time.range));
        marks += &format!(
            r#"<line x1="{x}" x2="{x}" y1="{height}" y2="{}"/><text class="time" x="{x}" y="{height}" dy="18" text-anchor="middle">{label}</text>"#,
            height + 5
        );
    }
    for (value, label) in
        y.ticks.iter().step_by((y.ticks.len() * LABEL_PIXELS).div_ceil(height).max(1))
    {
        let y = format!("{:.2}%", 100.0 - place(*value, &y.range));
        marks += &format!(
            r#"<line x1="-5" x2="0" y1="{y}" y2="{y}"/><text x="-8" y="{y}" dy="4" text-anchor="end">{label}</text>"#
        );
    }
    format!(
        r#"<figure><figcaption>{}</figcaption><div class="chart"><svg height="{height}">{plot}
<rect width="100%" height="100%" fill="none" stroke="currentColor"/>{marks}</svg></div>{key}</figure>
"#,
        y.label
    )
}

/// A plot of `pixels`, which are row by row from the top.
pub fn image(pixels: Vec<Rgb>, width: usize) -> anyhow::Result<String> {
    let area = Area { x: 0, y: 0, width: width as i32, height: (pixels.len() / width) as i32 };
    let mut canvas = Canvas::new(area.width, area.height);
    canvas.image(area, pixels);
    Ok(format!(
        r#"<image width="100%" height="100%" preserveAspectRatio="none" href="data:image/png;base64,{}"/>"#,
        BASE64_STANDARD.encode(canvas.png()?)
    ))
}

/// A bar of colours. `color` and `labels` have places along it from 0 to 1.
pub fn key(color: impl Fn(f32) -> Rgb, labels: impl IntoIterator<Item = (f32, String)>) -> String {
    let stops = (0..=KEY_STOPS).map(|stop| css(color(f32::from(stop) / f32::from(KEY_STOPS))));
    let label =
        |(at, text): (f32, _)| format!(r#"<span style="left:{:.1}%">{text}</span>"#, 100.0 * at);
    format!(
        r#"<div class="key" style="background:linear-gradient(to right,{})">{}</div>"#,
        Vec::from_iter(stops).join(","),
        String::from_iter(labels.into_iter().map(label))
    )
}

/// Its ticks are at round local times. Steps of over an hour follow the calendar, because a day
/// does not always have 24 hours.
pub fn time_axis(seconds: &Range<f64>, clock: &Clock) -> Axis {
    let min_step = (seconds.end - seconds.start) / MAX_TIME_LABELS as f64;
    let start = clock.zoned(seconds.start);
    let (times, format) = match STEPS_SECONDS.into_iter().find(|&step| step as f64 > min_step) {
        Some(step) => {
            let at = start.timestamp().as_second();
            let first = at - (at + i64::from(start.offset().seconds())).rem_euclid(step);
            let times = (0..=MAX_TIME_LABELS as i64 + 1).map(|index| first + index * step);
            (Vec::from_iter(times), if step < 60 { "%H:%M:%S" } else { "%H:%M" })
        }
        None => {
            let (first, step, format) = calendar_steps(start.datetime(), min_step / 3600.0);
            let times = first
                .series(step)
                .take(MAX_CALENDAR_STEPS)
                .filter_map(|it| clock.0.to_timestamp(it).ok());
            let times = times.map(|it| it.as_second()).take_while(|&at| at as f64 <= seconds.end);
            (Vec::from_iter(times), format)
        }
    };
    let mut times = Vec::from_iter(times.into_iter().map(|at| at as f64));
    times.retain(|at| (seconds.start..=seconds.end).contains(at));
    let label = |at| clock.zoned(at).strftime(format).to_string();
    let mut ticks = Vec::from_iter(times.into_iter().map(|at| (at, label(at))));
    if ticks.len() < 2 {
        let label = |at| clock.zoned(at).strftime("%H:%M:%S%.3f").to_string();
        ticks = [seconds.start, seconds.end].map(|at| (at, label(at))).into();
    }
    Axis { label: String::new(), range: seconds.clone(), ticks }
}

/// A round time at or before `start`, a step of over `min_hours`, and the format of the labels.
fn calendar_steps(start: DateTime, min_hours: f64) -> (DateTime, Span, &'static str) {
    let over = |steps: &[i32], unit_hours: f64| {
        steps.iter().copied().find(|&step| f64::from(step) * unit_hours > min_hours)
    };
    if let Some(hours) = over(&[2, 3, 6, 12], 1.0) {
        (start.start_of_day(), hours.hours(), "%a %H:%M")
    } else if let Some(days) = over(&[1, 2, 4, 7, 14], 24.0) {
        (start.start_of_day(), days.days(), "%a %d %b")
    } else {
        let months = over(&[1, 2, 3, 6], 730.0)
            .unwrap_or(12 * (min_hours / 8760.0).min(999.0).ceil() as i32);
        (start.first_of_year().start_of_day(), months.months(), "%b %Y")
    }
}
