//! A plotting area and its two axes.

use std::ops::Range;

use super::canvas::{Anchor, Area, Canvas, Pen, Pixel};
use super::colors::color;

const TICK_LENGTH: i32 = 5;
const GRID: Pen = Pen::thin([225, 225, 225]);

pub struct Axis {
    pub label: String,
    /// From the left or the bottom. It may fall.
    pub range: Range<f64>,
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// The step between its ticks is the smallest of 1, 2 or 5 times a power of ten that gives at
    /// most ten steps.
    pub fn new(label: &str, range: Range<f64>) -> Self {
        let (low, high) = (range.start.min(range.end), range.start.max(range.end));
        let min_step = ((high - low) / 10.0).max(1e-9);
        let decade = 10f64.powf(min_step.log10().floor());
        let factor = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= min_step);
        let step = decade * factor.unwrap_or(10.0);
        let decimals = (-step.log10() - 1e-9).ceil() as usize;
        let indices = (low / step).ceil() as i64..=(high / step).floor() as i64;
        let values = indices.take(11).map(|index| index as f64 * step);
        let ticks = values.map(|value| (value, format!("{value:.decimals$}"))).collect();
        Self { label: label.into(), range, ticks }
    }

    /// An axis of hertz that is labelled in kHz or MHz.
    pub fn frequency(hz: Range<f64>) -> Self {
        let is_low = hz.start.abs().max(hz.end.abs()) < 2e6;
        let (scale, unit) = if is_low { (1e3, "kHz") } else { (1e6, "MHz") };
        let mut axis = Self::new(&format!("frequency ({unit})"), hz.start / scale..hz.end / scale);
        axis.ticks.iter_mut().for_each(|(value, _)| *value *= scale);
        Self { range: hz, ..axis }
    }

    /// How far along the axis a value lies, from 0 to 1.
    fn position(&self, value: f64) -> f64 {
        ((value - self.range.start) / (self.range.end - self.range.start)).clamp(0.0, 1.0)
    }
}

pub struct Frame {
    pub area: Area,
    pub x: Axis,
    pub y: Axis,
}

impl Frame {
    pub fn pixel(&self, x: f64, y: f64) -> Pixel {
        let across = self.x.position(x) * f64::from(self.area.width);
        let down = (1.0 - self.y.position(y)) * f64::from(self.area.height);
        (self.area.x + across as i32, self.area.y + down as i32)
    }

    /// The pixels that two spans cover. There is at least one, however short they are.
    pub fn cover(&self, x: Range<f64>, y: Range<f64>) -> Area {
        let ((x0, y0), (x1, y1)) = (self.pixel(x.start, y.start), self.pixel(x.end, y.end));
        let (width, height) = ((x1 - x0).abs().max(1), (y1 - y0).abs().max(1));
        Area { x: x0.min(x1), y: y0.min(y1), width, height }
    }

    /// Draws the axes below and to the left of the area. They take 45 and 70 pixels there, and 30
    /// above it.
    pub fn draw_axes(&self, canvas: &mut Canvas) {
        let (area, left, bottom) = (self.area, self.area.x - 1, self.area.bottom());
        canvas.line([(left, area.y), (left, bottom), (area.right(), bottom)], Pen::INK);
        for (value, label) in &self.x.ticks {
            let (x, _) = self.pixel(*value, 0.0);
            canvas.line([(x, bottom), (x, bottom + TICK_LENGTH)], Pen::INK);
            canvas.text((x, bottom + 15), Anchor::Middle, label);
        }
        for (value, label) in &self.y.ticks {
            let (_, y) = self.pixel(0.0, *value);
            canvas.line([(left - TICK_LENGTH, y), (left, y)], Pen::INK);
            canvas.text((left - 2 * TICK_LENGTH, y), Anchor::End, label);
        }
        canvas.text((area.x + area.width / 2, bottom + 36), Anchor::Middle, &self.x.label);
        canvas.text((area.x - 66, area.y - 18), Anchor::Start, &self.y.label);
    }

    pub fn draw_grid(&self, canvas: &mut Canvas) {
        let (across, up) = (&self.x.range, &self.y.range);
        for &(x, _) in &self.x.ticks {
            canvas.line([self.pixel(x, up.start), self.pixel(x, up.end)], GRID);
        }
        for &(y, _) in &self.y.ticks {
            canvas.line([self.pixel(across.start, y), self.pixel(across.end, y)], GRID);
        }
    }

    /// Colours each pixel by its value, row by row from the top. The key takes 92 pixels to the
    /// right of the area.
    pub fn draw_map(&self, canvas: &mut Canvas, values: &[f32], range: Range<f32>, unit: &str) {
        canvas.image(self.area, values.iter().map(|&value| color(value, &range)).collect());
        let bar = Area { x: self.area.right() + 20, width: 16, ..self.area };
        let step = (range.end - range.start) / bar.height as f32;
        let shades = (0..bar.height).map(|row| color(range.end - row as f32 * step, &range));
        canvas.image(bar, shades.flat_map(|shade| vec![shade; bar.width as usize]).collect());
        for (value, label) in Axis::new(unit, range.start.into()..range.end.into()).ticks {
            let y = bar.y + ((range.end - value as f32) / step) as i32;
            canvas.line([(bar.right(), y), (bar.right() + TICK_LENGTH, y)], Pen::INK);
            canvas.text((bar.right() + 2 * TICK_LENGTH, y), Anchor::Start, &label);
        }
        canvas.text((bar.x, bar.y - 18), Anchor::Start, unit);
    }
}
