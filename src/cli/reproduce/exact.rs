//! Table I and the figures of MTTR_h. Every value comes from an analysis, none from a formula.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::Context;
use farch::hopping::{Analysis, Scheme, lower_bound};

use super::figure::{Axis, Figure, Panel, Point, Series};
use super::plot::REFERENCE_LOOK;
use super::{SCHEMES, schemes_for, title};
use crate::cli::analyze::Table;

pub const CHANNELS: RangeInclusive<usize> = 2..=32;

/// MTTR_h, by N and the scheme's name.
pub struct Exact(BTreeMap<(usize, &'static str), Vec<u64>>);

/// A scheme's MTTR as Table I states it, and its value for N.
pub fn stated_mttr(scheme: Scheme, n: usize) -> (&'static str, u64) {
    let n = n as u64;
    if scheme == Scheme::FARCH {
        ("N (odd), N+1 (even)", n + 1 - n % 2)
    } else if scheme == Scheme::WFM {
        ("N+1", n + 1)
    } else if [Scheme::ARCH, Scheme::D_QCH].contains(&scheme) {
        ("2N-1", 2 * n - 1)
    } else {
        ("N²-N+1", n * n - n + 1)
    }
}

impl Exact {
    pub fn measure() -> anyhow::Result<Self> {
        let mut measured = BTreeMap::new();
        for n in CHANNELS {
            for scheme in schemes_for(n) {
                let worst = |busy: usize| {
                    let analysis = Analysis::of(&scheme.hardest_pair(n, busy)?)?;
                    analysis.worst[busy].slots.with_context(|| format!("{scheme} fails to meet"))
                };
                measured.insert((n, scheme.name()), (0..n).map(worst).collect::<Result<_, _>>()?);
            }
        }
        Ok(Self(measured))
    }

    /// It is empty where the scheme is not defined.
    pub fn mttr_h(&self, scheme: Scheme, n: usize) -> &[u64] {
        self.0.get(&(n, scheme.name())).map_or(&[], Vec::as_slice)
    }

    /// Each N for which the scheme is defined, with its MTTR_h.
    pub fn of(&self, scheme: Scheme) -> impl Iterator<Item = (usize, &[u64])> {
        CHANNELS.map(move |n| (n, self.mttr_h(scheme, n))).filter(|(_, worst)| !worst.is_empty())
    }

    pub fn table_1(&self) -> Table {
        let mut table = Table::new([
            "Scheme",
            "MCTTR, stated",
            "N = 11",
            "N = 12",
            "MTTR, stated",
            "N = 11",
            "N = 12",
        ]);
        let bounds = [(11, 10), (12, 11), (11, 0), (12, 0)];
        let [a, b, c, d] = bounds.map(|(n, busy)| lower_bound(n, busy).to_string());
        table.push(["Lower bound", "N²", &a, &b, "N", &c, &d]);
        for scheme in SCHEMES {
            let slots = |(n, busy)| self.mttr_h(scheme, n).get(busy).map(u64::to_string);
            let [a, b, c, d] = bounds.map(|case| slots(case).unwrap_or("-".into()));
            table.push([&title(scheme), "N²", &a, &b, stated_mttr(scheme, 12).0, &c, &d]);
        }
        table
    }

    /// Table I for every N.
    pub fn rows(&self) -> Table {
        let mut table = Table::new(["scheme", "n", "mttr", "stated_mttr", "mcttr", "stated_mcttr"]);
        for scheme in SCHEMES {
            for (n, worst) in self.of(scheme) {
                let side = n as u64;
                let numbers = [side, worst[0], stated_mttr(scheme, n).1, worst[n - 1], side * side];
                table.push([title(scheme)].into_iter().chain(numbers.map(|it| it.to_string())));
            }
        }
        table
    }

    pub fn figure(&self, n: usize) -> Figure {
        let point = |(busy, slots)| Point { x: busy as f64, y: slots as f64, margin: None };
        let mut series = Vec::from_iter(schemes_for(n).map(|scheme| {
            Series::of(scheme, self.mttr_h(scheme, n).iter().copied().enumerate().map(point))
        }));
        let points = (0..n).map(|busy| point((busy, lower_bound(n, busy)))).collect();
        series.push(Series { name: "Lower bound".into(), look: REFERENCE_LOOK, points });
        let x = Axis { label: "Busy channels, h", column: "busy" };
        Figure {
            title: "Worst time to rendezvous against busy channels".into(),
            y: Axis { label: "MTTR_h (slots)", column: "mttr_h" },
            panels: vec![Panel { title: format!("N = {n}"), x, series }],
        }
    }
}
