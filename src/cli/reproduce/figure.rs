//! The data of a figure, from which both its SVG and its CSV are made.

use crate::hopping::paper::SCHEMES;
use crate::hopping::{Scheme, TtrStatistics};

use crate::cli::plot::{Point, Series};
use crate::cli::table::Table;

/// One or more panels, side by side, that show the same quantity on their y axes.
pub struct Figure {
    pub title: String,
    pub y: Quantity,
    pub panels: Vec<Panel>,
}

#[derive(Clone, Copy)]
pub struct Quantity {
    pub label: &'static str,
    /// The name of the quantity's column in the CSV file.
    pub column: &'static str,
}

pub const MEAN_TTR: Quantity = Quantity { label: "Mean TTR (slots)", column: "mean_ttr" };
pub const ACTIVITY: Quantity =
    Quantity { label: "Activity of each primary user, p", column: "activity" };

pub struct Panel {
    pub title: String,
    pub x: Quantity,
    pub series: Vec<Series>,
}

impl Series {
    /// A series for each of the paper's schemes that has any points. A scheme has the same line
    /// style in every figure.
    pub fn for_each_scheme(points: impl Fn(Scheme) -> Vec<Point>) -> Vec<Self> {
        let series = |(style, scheme)| Self { name: label(scheme), style, points: points(scheme) };
        let all = SCHEMES.into_iter().enumerate().map(series);
        all.filter(|series| !series.points.is_empty()).collect()
    }
}

impl Point {
    pub fn mean(x: f64, ttrs: &TtrStatistics) -> Self {
        Self { x, y: ttrs.mean(), margin: ttrs.margin() }
    }
}

impl Figure {
    /// The table for the CSV file, with a row for each point. Each distinct x axis has its own
    /// column, which is empty in the rows of panels with another x axis.
    pub fn rows(&self) -> Table {
        let mut x_columns = Vec::from_iter(self.panels.iter().map(|panel| panel.x.column));
        x_columns.dedup();
        let mut table =
            Table::new([&["panel", "series"], &x_columns[..], &[self.y.column, "ci95"]].concat());
        let rounded = |value: f64| ((value * 1e4).round() / 1e4).to_string();
        for panel in &self.panels {
            for Series { name, points, .. } in &panel.series {
                for point in points {
                    let xs = x_columns
                        .iter()
                        .map(|&column| (column == panel.x.column).then_some(point.x));
                    let numbers = xs.chain([Some(point.y), point.margin]);
                    let numbers = numbers.map(|number| number.map(rounded).unwrap_or_default());
                    table.push([panel.title.clone(), name.clone()].into_iter().chain(numbers));
                }
            }
        }
        table
    }
}

/// A scheme's name as the paper writes it.
pub fn label(scheme: Scheme) -> String {
    scheme.name().to_uppercase()
}
