//! The plots of docs/reference/performance.md.

use std::io::{self, Write};

use anyhow::{Context, bail};

use crate::drawing::{Area, Axis, Canvas, Frame, Point, Series, draw_legend};

const AREA: Area = Area { x: 80, y: 70, width: 690, height: 320 };

struct Plot {
    title: &'static str,
    x_label: &'static str,
    y: Axis,
    /// Maps a value onto `y`. Points below the axis are not drawn.
    scale: fn(f64) -> f64,
    curves: &'static [&'static str],
}

/// The plot for a CSV file whose second column has this name.
fn plot_of(column: &str) -> anyhow::Result<Plot> {
    Ok(match column {
        "lost" => Plot {
            title: "20-byte frames, offset unknown within ±100 kHz",
            x_label: "Eb/N0 (dB)",
            y: Axis {
                ticks: (-3..=0)
                    .map(|power| (power.into(), 10f64.powi(power).to_string()))
                    .collect(),
                ..Axis::new("Share of frames lost", -3.0..0.0)
            },
            scale: f64::log10,
            curves: &["farch", "Theory: one bit, non-coherent", "Theory: one bit, coherent"],
        },
        "goodput" => Plot {
            title: "One way, between mock HackRFs at the default slot",
            x_label: "C/N0 of a full-scale carrier (dB-Hz)",
            y: Axis::new("Goodput (kbit/s)", 0.0..280.0),
            scale: |y| y,
            curves: &["Steady", "Rayleigh fading at 5 Hz"],
        },
        "bonded_goodput" => Plot {
            title: "One way, between mock HackRFs with 13 free channels",
            x_label: "C/N0 of a full-scale carrier (dB-Hz)",
            y: Axis {
                ticks: [50, 100, 200, 500, 1000, 2000, 5000]
                    .map(|it| (f64::from(it).log10(), it.to_string()))
                    .into(),
                ..Axis::new("Goodput (kbit/s)", 40f64.log10()..5000f64.log10())
            },
            scale: f64::log10,
            curves: &["--bond all", "One channel"],
        },
        "wait" => Plot {
            title: "The longest wait, on 13 channels with a HackRF",
            x_label: "Busy channels, h",
            y: Axis::new("Slots until the sender is heard", 0.0..180.0),
            scale: |y| y,
            curves: &[
                "All in one capture",
                "One at a time: FARCH's MTTR_h",
                "ism915, which is too wide",
            ],
        },
        _ => bail!("the column {column:?} is not from --loss, --goodput, --bonding or --wait"),
    })
}

/// Reads CSV from standard input, and writes SVG to standard output.
pub fn draw() -> anyhow::Result<()> {
    let csv = io::read_to_string(io::stdin())?;
    let (header, body) = csv.split_once('\n').context("there is no CSV on standard input")?;
    let numbers = |line: &str| line.split(',').map(str::parse).collect::<Result<Vec<f64>, _>>();
    let rows = body.lines().map(numbers).collect::<Result<Vec<_>, _>>()?;
    let (first, last) = rows.first().zip(rows.last()).context("the CSV has no rows")?;
    let plot = plot_of(header.split(',').nth(1).unwrap_or_default())?;

    let frame = Frame { area: AREA, x: Axis::new(plot.x_label, first[0]..last[0]), y: plot.y };
    let curves = Vec::from_iter(plot.curves.iter().enumerate().map(|(style, &name)| {
        let points = rows.iter().filter_map(|row| {
            let y = (plot.scale)(*row.get(style + 1)?);
            (y >= frame.y.range.start).then_some(Point { x: row[0], y, margin: None })
        });
        Series { name: name.into(), style, points: points.collect() }
    }));
    let width = AREA.right() + 30;
    let mut canvas = Canvas::new(width, AREA.bottom() + 86);
    canvas.title(plot.title);
    frame.draw_grid(&mut canvas);
    frame.draw_axes(&mut canvas);
    curves.iter().rev().for_each(|curve| curve.draw(&mut canvas, &frame));
    draw_legend(&mut canvas, (width / 2, AREA.bottom() + 66), curves.iter().collect());
    Ok(io::stdout().write_all(canvas.svg()?.as_bytes())?)
}
