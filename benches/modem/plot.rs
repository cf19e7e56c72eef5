//! The plots of docs/reference/performance.md.

use std::io::{self, Write};

use anyhow::{Context, bail};
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

const COLORS: [RGBColor; 3] =
    [RGBColor(0, 90, 181), RGBColor(110, 110, 110), RGBColor(214, 110, 0)];
/// The bottom of the logarithmic axis. Lower points are not drawn.
const MIN_LOSS: f64 = 1e-3;

struct Labels {
    title: &'static str,
    axes: [&'static str; 2],
    curves: &'static [&'static str],
    legend: SeriesLabelPosition,
}

const LOSS: Labels = Labels {
    title: "20-byte frames, offset unknown within ±100 kHz",
    axes: ["Eb/N0 (dB)", "Share of frames lost"],
    curves: &["farch", "Theory: one bit, non-coherent", "Theory: one bit, coherent"],
    legend: SeriesLabelPosition::LowerLeft,
};

const DETECTION: Labels = Labels {
    title: "Noise that fills 400 kHz, for 5 ms",
    axes: ["SNR (dB)", "Share of windows called busy"],
    curves: &["Calibrated monitor, 1e-3", "Ideal radiometer, 1e-3", "Link's sensor, default"],
    legend: SeriesLabelPosition::UpperLeft,
};

const GOODPUT: Labels = Labels {
    title: "One way, between mock HackRFs at the default slot",
    axes: ["C/N0 of a full-scale carrier (dB-Hz)", "Goodput (kbit/s)"],
    curves: &["Steady", "Rayleigh fading at 5 Hz"],
    legend: SeriesLabelPosition::LowerRight,
};

const WAIT: Labels = Labels {
    title: "The longest wait, on 13 channels with a HackRF",
    axes: ["Busy channels, h", "Slots until the sender is heard"],
    curves: &["All in one capture", "One at a time: FARCH's MTTR_h", "ism915, which is too wide"],
    legend: SeriesLabelPosition::UpperLeft,
};

/// Reads CSV from standard input, and writes SVG to standard output.
pub fn draw() -> anyhow::Result<()> {
    let csv = io::read_to_string(io::stdin())?;
    let (header, body) = csv.split_once('\n').context("there is no CSV on standard input")?;
    let numbers = |line: &str| line.split(',').map(str::parse).collect::<Result<Vec<f64>, _>>();
    let rows = body.lines().map(numbers).collect::<Result<Vec<_>, _>>()?;
    let svg = match header.split(',').nth(1) {
        Some("lost") => chart(&LOSS, &rows, (MIN_LOSS..1.0).log_scale(), MIN_LOSS)?,
        Some("detected") => chart(&DETECTION, &rows, 0.0..1.0, 0.0)?,
        Some("goodput") => chart(&GOODPUT, &rows, 0.0..280.0, 0.0)?,
        Some("wait") => chart(&WAIT, &rows, 0.0..180.0, 0.0)?,
        _ => bail!("the header {header:?} is not from --loss, --goodput, --wait or --detection"),
    };
    Ok(io::stdout().write_all(svg.as_bytes())?)
}

fn chart<Y>(labels: &Labels, rows: &[Vec<f64>], y_axis: Y, min_y: f64) -> anyhow::Result<String>
where
    Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    let (first, last) = rows.first().zip(rows.last()).context("the CSV has no rows")?;
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (640, 400)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption(labels.title, ("sans-serif", 20))
        .margin(16)
        .x_label_area_size(42)
        .y_label_area_size(64)
        .build_cartesian_2d(first[0]..last[0], y_axis)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style(("sans-serif", 16))
        .x_desc(labels.axes[0])
        .y_desc(labels.axes[1])
        .draw()?;
    let points = |curve: usize| {
        rows.iter()
            .filter_map(move |row| Some((row[0], *row.get(curve + 1).filter(|&&y| y >= min_y)?)))
    };
    for (curve, (&name, color)) in labels.curves.iter().zip(COLORS).enumerate() {
        let style = color.stroke_width(2);
        let series = chart.draw_series(LineSeries::new(points(curve), style))?;
        series.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    chart.draw_series(points(0).map(|point| Circle::new(point, 3, COLORS[0].filled())))?;
    let mut legend = chart.configure_series_labels();
    legend
        .position(labels.legend.clone())
        .label_font(("sans-serif", 16))
        .background_style(WHITE)
        .draw()?;
    drop((chart, area));
    Ok(svg)
}
