//! Table I and the figures of MTTR_h.

use crate::hopping::lower_bound;
use crate::hopping::paper::{Results, SCHEMES, stated_mttr, stated_mttr_formula};

use super::figure::{Figure, Panel, Quantity, label};
use crate::cli::plot::{Point, REFERENCE_STYLE, Series};
use crate::cli::table::Table;

/// The paper's Table I, with the measured values at N = 11 and 12 beside each formula.
pub fn table_1(results: &Results) -> Table {
    let mut table = Table::new([
        "Scheme",
        "MCTTR, stated",
        "N = 11",
        "N = 12",
        "MTTR, stated",
        "N = 11",
        "N = 12",
    ]);
    // N and h for the four measured columns.
    let cases = [(11, 10), (12, 11), (11, 0), (12, 0)];
    let [a, b, c, d] = cases.map(|(n, busy)| lower_bound(n, busy).to_string());
    table.push(["Lower bound", "N²", &a, &b, "N", &c, &d]);
    for scheme in SCHEMES {
        let slots = |(n, busy)| results.mttr_h(scheme, n).get(busy).map(u64::to_string);
        let [a, b, c, d] = cases.map(|case| slots(case).unwrap_or("-".into()));
        let formula = stated_mttr_formula(scheme).unwrap_or_default();
        table.push([&label(scheme), "N²", &a, &b, formula, &c, &d]);
    }
    table
}

/// The measured and the stated values of Table I for every analysed N, for its CSV file.
pub fn table_1_rows(results: &Results) -> Table {
    let mut table = Table::new(["scheme", "n", "mttr", "stated_mttr", "mcttr", "stated_mcttr"]);
    for scheme in SCHEMES {
        for (n, mttr_h) in results.mttr_h_by_channels(scheme) {
            let stated = stated_mttr(scheme, n).unwrap_or_default();
            let numbers = [n as u64, mttr_h[0], stated, mttr_h[n - 1], (n * n) as u64];
            table.push([label(scheme)].into_iter().chain(numbers.map(|value| value.to_string())));
        }
    }
    table
}

/// MTTR_h against h over `n` channels, for each scheme and for the lower bound.
pub fn figure(results: &Results, n: usize) -> Figure {
    let point = |(busy, slots)| Point { x: busy as f64, y: slots as f64, margin: None };
    let mut series = Series::for_each_scheme(|scheme| {
        results.mttr_h(scheme, n).iter().copied().enumerate().map(point).collect()
    });
    let points = (0..n).map(|busy| point((busy, lower_bound(n, busy)))).collect();
    series.push(Series { name: "Lower bound".into(), style: REFERENCE_STYLE, points });
    let x = Quantity { label: "Busy channels, h", column: "busy" };
    Figure {
        title: "Worst time to rendezvous against busy channels".into(),
        y: Quantity { label: "MTTR_h (slots)", column: "mttr_h" },
        panels: vec![Panel { title: format!("N = {n}"), x, series }],
    }
}
