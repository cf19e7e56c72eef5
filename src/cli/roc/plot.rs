//! Lays out a column for each detector, with detection above and false alarms below.

use super::curve::Curve;
use crate::cli::plot::{
    Anchor, Area, Axis, Canvas, Frame, Pen, Point, REFERENCE_STYLE, Series, draw_legend,
};
use crate::dsp::sensing::MIN_STATED_RATE;
use crate::dsp::sensing::roc::{Measurement, Tally};
use crate::input::units::show_hertz;

const COLUMN_WIDTH: i32 = 540;
const MIN_WIDTH: i32 = 720;
const HEIGHT: i32 = 690;

pub fn draw(curves: &[Curve]) -> Canvas {
    let columns = curves.len() as i32;
    let width = MIN_WIDTH.max(COLUMN_WIDTH * columns);
    let mut canvas = Canvas::new(width, HEIGHT);
    let settings = &curves[0].experiment.settings;
    canvas.title(&format!(
        "Noise that fills {}{}",
        show_hertz(settings.width_hz),
        if settings.calibration.is_some() { ", with a calibrated floor" } else { "" }
    ));
    let mut legend = Vec::new();
    for (curve, column) in curves.iter().zip(0..) {
        let (x, width) = (column * width / columns + 76, width / columns - 100);
        canvas.text((x + width / 2, 54), Anchor::Middle, &curve.heading());
        let (closed_form, experiment) = (&curve.closed_form, &curve.experiment);
        let detection = Panel {
            area: Area { x, y: 96, width, height: 280 },
            y: Axis::new("Probability of detection", 0.0..1.0),
            scale: |share| share,
            tally: |measurement| measurement.detection,
        };
        legend = detection.draw(&mut canvas, curve, |snr_db| {
            [closed_form.detection(snr_db), experiment.radiometer(snr_db)]
        });
        let rates = [closed_form.false_alarm(), experiment.settings.false_alarm];
        let area = Area { x, y: 456, width, height: 150 };
        let false_alarm = Panel {
            area,
            y: rate_axis(rates[0].min(rates[1])),
            scale: f64::log10,
            tally: |measurement| measurement.false_alarm,
        };
        false_alarm.draw(&mut canvas, curve, |_| rates);
        canvas.text((x + width / 2, area.y + 10), Anchor::Middle, &curve.false_alarm_summary());
    }
    draw_legend(&mut canvas, (width / 2, HEIGHT - 20), legend.iter().collect());
    canvas
}

/// A logarithmic axis that reaches a decade under `lowest`, with at most six ticks.
fn rate_axis(lowest: f64) -> Axis {
    let decades = 1 - lowest.max(MIN_STATED_RATE).log10().round() as i32;
    let step = (decades as usize).div_ceil(5);
    let ticks = (0..=decades).step_by(step).map(|decade| {
        (f64::from(-decade), if decade == 0 { "1".into() } else { format!("1e-{decade}") })
    });
    let axis = Axis::new("Probability of false alarm", f64::from(-decades)..0.0);
    Axis { ticks: ticks.collect(), ..axis }
}

struct Panel {
    area: Area,
    y: Axis,
    /// Maps a probability onto `y`. Points below the axis are not drawn, but their intervals are.
    scale: fn(f64) -> f64,
    tally: fn(&Measurement) -> Tally,
}

impl Panel {
    /// `expected` gives the closed form and the radiometer at an SNR. Returns the three series.
    fn draw(
        self,
        canvas: &mut Canvas,
        curve: &Curve,
        expected: impl Fn(f64) -> [f64; 2],
    ) -> Vec<Series> {
        let Self { area, y, scale, tally } = self;
        let (first_db, last_db) = (curve.points[0].0, curve.points[curve.points.len() - 1].0);
        let padding_db = 0.03 * (last_db - first_db).max(1.0);
        let x = Axis::new("SNR (dB)", first_db - padding_db..last_db + padding_db);
        let frame = Frame { area, x, y };
        frame.draw_grid(canvas);
        frame.draw_axes(canvas);
        let series = |name: &str, style, share: &dyn Fn(f64, &Measurement) -> f64| {
            let points = curve.points.iter().filter_map(|(x, measurement)| {
                let y = scale(share(*x, measurement));
                (y >= frame.y.range.start).then_some(Point { x: *x, y, margin: None })
            });
            Series { name: name.into(), style, points: points.collect() }
        };
        let all = vec![
            series("Measured, with 95% interval", 0, &|_, measurement| tally(measurement).share()),
            series("Closed form", 1, &|snr_db, _| expected(snr_db)[0]),
            series("Ideal radiometer", REFERENCE_STYLE, &|snr_db, _| expected(snr_db)[1]),
        ];
        all.iter().rev().for_each(|series| series.draw(canvas, &frame));
        for (snr_db, measurement) in &curve.points {
            let ends = <[f64; 2]>::from(tally(measurement).interval().into_inner());
            let [low, (x, y)] = ends.map(|share| frame.pixel(*snr_db, scale(share)));
            canvas.line([low, (x, y), (x - 3, y), (x + 3, y)], Pen::INK);
        }
        all
    }
}
