//! Lays out the waterfall that `--plot` writes.

use std::ops::Range;

use super::axis::{color, color_range};
use super::figure::{Anchor, Area, Figure, Rgb};
use super::picture::{COLUMNS, Picture};

const WATERFALL: Area = Area { x: 80, y: 48, width: COLUMNS as i32, height: 720 };
const KEY: Area = Area { x: WATERFALL.right() + 20, width: 16, ..WATERFALL };
const INK: Rgb = [30, 30, 30];
const MARK: Rgb = [255, 70, 70];
const UNWATCHED: Rgb = [110, 110, 110];
const TICK: i32 = 5;

pub fn draw(picture: &Picture, title: &str) -> Figure {
    let mut figure = Figure::new(KEY.right() + 56, WATERFALL.bottom() + 52);
    let levels_db = picture.levels_db(WATERFALL.height as usize);
    let range = color_range(levels_db.iter().copied());
    let shade = |&db: &f32| if db.is_nan() { UNWATCHED } else { color(db, &range) };
    figure.image(WATERFALL, levels_db.iter().map(shade).collect());
    draw_marks(&mut figure, picture);
    draw_axes(&mut figure, picture);
    draw_key(&mut figure, &range);

    // The end of a long path says the most.
    let title: String = title.chars().skip(title.chars().count().saturating_sub(100)).collect();
    figure.text((WATERFALL.x, 20), Anchor::Start, title, INK);
    let legend = [("busy", MARK), ("not watched", UNWATCHED)];
    for (x, (label, color)) in
        [WATERFALL.right() - 180, WATERFALL.right() - 105].into_iter().zip(legend)
    {
        figure.image(Area { x, y: 15, width: 10, height: 10 }, vec![color; 100]);
        figure.text((x + 16, 20), Anchor::Start, label.into(), INK);
    }
    figure
}

fn x_of(picture: &Picture, hz: f64) -> i32 {
    WATERFALL.x + (picture.axis.share(hz).clamp(0.0, 1.0) * f64::from(WATERFALL.width)) as i32
}

fn y_of(picture: &Picture, seconds: f64) -> i32 {
    let Range { start, end } = picture.seconds;
    WATERFALL.y
        + (((seconds - start) / (end - start)).clamp(0.0, 1.0) * f64::from(WATERFALL.height)) as i32
}

fn draw_marks(figure: &mut Figure, picture: &Picture) {
    for busy in picture.marks() {
        let [x, right] =
            [-0.5, 0.5].map(|side| x_of(picture, busy.channel_hz + side * busy.width_hz));
        let [y, bottom] =
            [busy.start_seconds, busy.end_seconds].map(|seconds| y_of(picture, seconds));
        figure.outline(Area { x, y, width: (right - x).max(2), height: (bottom - y).max(2) }, MARK);
    }
}

fn draw_axes(figure: &mut Figure, picture: &Picture) {
    let (low_hz, high_hz) = (picture.axis.low_hz, picture.axis.high_hz);
    let (scale, unit) =
        if low_hz.abs().max(high_hz.abs()) < 2e6 { (1e3, "kHz") } else { (1e6, "MHz") };
    for (value, label) in ticks(low_hz / scale..high_hz / scale) {
        let x = x_of(picture, value * scale);
        figure.outline(Area { x, y: WATERFALL.bottom(), width: 1, height: TICK }, INK);
        figure.text((x, WATERFALL.bottom() + 15), Anchor::Middle, label, INK);
    }
    let middle = WATERFALL.x + WATERFALL.width / 2;
    figure.text(
        (middle, WATERFALL.bottom() + 36),
        Anchor::Middle,
        format!("frequency ({unit})"),
        INK,
    );
    for (seconds, label) in ticks(picture.seconds.clone()) {
        let y = y_of(picture, seconds);
        figure.outline(Area { x: WATERFALL.x - TICK, y, width: TICK, height: 1 }, INK);
        figure.text((WATERFALL.x - 2 * TICK, y), Anchor::End, label, INK);
    }
    figure.text((WATERFALL.x - 2 * TICK, WATERFALL.y - 18), Anchor::End, "time (s)".into(), INK);
}

fn draw_key(figure: &mut Figure, range: &Range<f32>) {
    let db_a_pixel = (range.end - range.start) / KEY.height as f32;
    let shades = (0..KEY.height).map(|y| color(range.end - y as f32 * db_a_pixel, range));
    figure.image(KEY, shades.flat_map(|shade| [shade; KEY.width as usize]).collect());
    for (db, label) in ticks(range.start.into()..range.end.into()) {
        let y = KEY.y + ((range.end - db as f32) / db_a_pixel) as i32;
        figure.outline(Area { x: KEY.right(), y, width: TICK, height: 1 }, INK);
        figure.text((KEY.right() + 2 * TICK, y), Anchor::Start, label, INK);
    }
    figure.text((KEY.x, KEY.y - 18), Anchor::Start, "dBFS/bin".into(), INK);
}

/// Up to ten round values in `range`, each with its label.
fn ticks(range: Range<f64>) -> impl Iterator<Item = (f64, String)> {
    let least = ((range.end - range.start) / 10.0).max(1e-9);
    let decade = 10f64.powf(least.log10().floor());
    let step =
        decade * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= least).unwrap_or(10.0);
    let decimals = (-step.log10() - 1e-9).ceil() as usize;
    let steps = (range.start / step).ceil() as i64..=(range.end / step).floor() as i64;
    steps
        .take(11)
        .map(move |index| index as f64 * step)
        .map(move |value| (value, format!("{value:.decimals$}")))
}
