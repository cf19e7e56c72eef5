//! The figures of mean TTR, from Section VI of the paper.

use crate::hopping::paper::{ACTIVITIES, PRIMARIES, Results};

use super::figure::{ACTIVITY, Figure, MEAN_TTR, Panel, Quantity};
use crate::cli::plot::{Point, Series};

pub fn against_activity(results: &Results, n: usize) -> Figure {
    let panels = PRIMARIES.map(|primaries| Panel {
        title: format!("N = {n} and X = {primaries}"),
        x: ACTIVITY,
        series: Series::for_each_scheme(|scheme| {
            let sweep = results.ttrs_by_activity(scheme, n, primaries).into_iter();
            sweep.map(|(activity, ttrs)| Point::mean(activity, ttrs)).collect()
        }),
    });
    let title = "Mean time to rendezvous against the activity of X primary users".into();
    Figure { title, y: MEAN_TTR, panels: panels.into() }
}

pub fn against_channels(results: &Results) -> Figure {
    let panels = ACTIVITIES.map(|activity| Panel {
        title: format!("X = 0.8N and p = {activity}"),
        x: Quantity { label: "Channels, N", column: "n" },
        series: Series::for_each_scheme(|scheme| {
            let sweep = results.ttrs_by_channels(scheme, activity).into_iter();
            sweep.map(|(n, ttrs)| Point::mean(n as f64, ttrs)).collect()
        }),
    });
    let title = "Mean time to rendezvous against the number of channels".into();
    Figure { title, y: MEAN_TTR, panels: panels.into() }
}
