//! Lays out the figures and the table.

use super::figure::{Figure, Panel};
use crate::cli::plot::{Anchor, Area, Axis, Canvas, Frame, Pen, draw_legend};
use crate::cli::table::Table;

const HEIGHT: i32 = 540;

pub fn figure(figure: &Figure) -> Canvas {
    let panels = figure.panels.len() as i32;
    let width = 600 + 220 * panels;
    let mut canvas = Canvas::new(width, HEIGHT);
    canvas.title(&figure.title);
    for (panel, index) in figure.panels.iter().zip(0..) {
        let x = index * width / panels + 76;
        let area = Area { x, y: 76, width: width / panels - 92, height: HEIGHT - 166 };
        draw_panel(&mut canvas, area, panel, figure.y.label);
    }
    let series = figure.panels.iter().flat_map(|panel| &panel.series);
    draw_legend(&mut canvas, (width / 2, HEIGHT - 22), series.collect());
    canvas
}

fn draw_panel(canvas: &mut Canvas, area: Area, panel: &Panel, y_label: &str) {
    let points = || panel.series.iter().flat_map(|series| &series.points);
    let left = points().map(|point| point.x).fold(f64::INFINITY, f64::min);
    let right = points().map(|point| point.x).fold(left + 0.1, f64::max);
    let top = points().map(|point| point.y + point.margin.unwrap_or(0.0)).fold(1.0, f64::max);
    let padding = 0.03 * (right - left);
    let x = Axis::new(panel.x.label, left - padding..right + padding);
    let frame = Frame { area, x, y: Axis::new(y_label, 0.0..1.05 * top) };
    frame.draw_grid(canvas);
    frame.draw_axes(canvas);
    canvas.text((area.x + area.width / 2, area.y - 18), Anchor::Middle, &panel.title);
    // The first series is drawn last, so that it is on top.
    panel.series.iter().rev().for_each(|series| series.draw(canvas, &frame));
}

pub fn table(table: &Table) -> Canvas {
    const MARGIN: i32 = 16;
    const ROW_HEIGHT: i32 = 30;
    let mut edges = vec![MARGIN];
    for (column, characters) in table.widths().into_iter().enumerate() {
        edges.push(edges[column] + 24 + Canvas::CHARACTER_WIDTH * characters as i32);
    }
    let (rows, right) = (&table.0, edges[edges.len() - 1]);
    let y = |row: usize| MARGIN + ROW_HEIGHT * row as i32;
    let mut canvas = Canvas::new(right + MARGIN, y(rows.len()) + MARGIN);
    for row in [0, 1, rows.len()] {
        canvas.line([(MARGIN, y(row)), (right, y(row))], Pen::INK);
    }
    for (row, cells) in rows.iter().enumerate() {
        for (cell, x) in cells.iter().zip(&edges) {
            canvas.text((x + 4, y(row) + ROW_HEIGHT / 2), Anchor::Start, cell);
        }
    }
    canvas
}
