//! Curves and their legend. They differ in marker and dashes as well as in colour, so that they can
//! be told apart in greyscale.

use super::canvas::{Anchor, Canvas, Pen, Pixel, Rgb};
use super::frame::Frame;

// The outlines of the markers, as offsets from the point.
const DOT: &[Pixel] = &[(-2, -2), (2, -2), (2, 2), (-2, 2), (-2, -2), (1, 1), (1, -1), (-1, 1)];
const TRIANGLE_UP: &[Pixel] = &[(0, -7), (6, 4), (-6, 4), (0, -7)];
const TRIANGLE_DOWN: &[Pixel] = &[(0, 7), (6, -4), (-6, -4), (0, 7)];
const SQUARE: &[Pixel] = &[(-5, -5), (5, -5), (5, 5), (-5, 5), (-5, -5)];
const CROSS: &[Pixel] = &[(-5, -5), (5, 5), (0, 0), (5, -5), (-5, 5)];
const DIAMOND: &[Pixel] = &[(0, -7), (7, 0), (0, 7), (-7, 0), (0, -7)];

struct Style {
    color: Rgb,
    dashes: (u32, u32),
    marker: &'static [Pixel],
}

/// The colours are from the Okabe-Ito palette.
const STYLES: [Style; 7] = [
    Style { color: [0, 0, 0], dashes: (1, 0), marker: DOT },
    Style { color: [213, 94, 0], dashes: (10, 5), marker: TRIANGLE_UP },
    Style { color: [0, 114, 178], dashes: (3, 4), marker: TRIANGLE_DOWN },
    Style { color: [204, 121, 167], dashes: (1, 0), marker: SQUARE },
    Style { color: [0, 158, 115], dashes: (6, 4), marker: CROSS },
    Style { color: [230, 159, 0], dashes: (14, 4), marker: DIAMOND },
    Style { color: [110, 110, 110], dashes: (2, 3), marker: &[] },
];
/// The style of a line to compare the others with.
pub const REFERENCE_STYLE: usize = STYLES.len() - 1;

impl Style {
    fn draw(&self, canvas: &mut Canvas, path: &[Pixel], marked: &[Pixel]) {
        let pen = Pen { width: 2, ..Pen::thin(self.color) };
        canvas.line(path.iter().copied(), Pen { dashes: self.dashes, ..pen });
        for (x, y) in marked {
            canvas.line(self.marker.iter().map(|(right, down)| (x + right, y + down)), pen);
        }
    }
}

pub struct Series {
    pub name: String,
    /// From 0 to [`REFERENCE_STYLE`].
    pub style: usize,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    /// The half-width of the 95% confidence interval of `y`, or `None` if `y` is exact.
    pub margin: Option<f64>,
}

impl Series {
    pub fn draw(&self, canvas: &mut Canvas, frame: &Frame) {
        let style = &STYLES[self.style];
        for &Point { x, y, margin } in &self.points {
            if let Some(margin) = margin {
                let bar = [frame.pixel(x, y - margin), frame.pixel(x, y + margin)];
                canvas.line(bar, Pen::thin(style.color));
            }
        }
        let path = Vec::from_iter(self.points.iter().map(|point| frame.pixel(point.x, point.y)));
        style.draw(canvas, &path, &path);
    }
}

/// Draws one row, with an entry for each style.
pub fn draw_legend(canvas: &mut Canvas, (middle, y): Pixel, mut entries: Vec<&Series>) {
    entries.sort_by_key(|series| series.style);
    entries.dedup_by_key(|series| series.style);
    let width = |series: &&Series| 62 + Canvas::CHARACTER_WIDTH * series.name.len() as i32;
    let mut x = middle - entries.iter().map(width).sum::<i32>() / 2;
    for series in &entries {
        STYLES[series.style].draw(canvas, &[(x, y), (x + 36, y)], &[(x + 18, y)]);
        canvas.text((x + 42, y), Anchor::Start, &series.name);
        x += width(series);
    }
}
