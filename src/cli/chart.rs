//! The rows of a chart of channels against time.

use std::ops::Range;

use farch::input::ChannelPlan;
use farch::input::units::show_hertz;

/// A row for each channel or, where there are too many, for each run of them.
pub struct Rows(Vec<(String, Range<usize>)>);

impl Rows {
    pub fn new(plan: &ChannelPlan, most: usize) -> Self {
        let centers_hz = plan.centers_hz();
        let each = centers_hz.len().div_ceil(most.max(2)).max(1);
        let row = |(index, run): (usize, &[f64])| {
            let more = if run.len() > 1 { format!(" +{}", run.len() - 1) } else { String::new() };
            (show_hertz(run[0]) + &more, index * each..index * each + run.len())
        };
        let rows: Vec<_> = centers_hz.chunks(each).enumerate().map(row).collect();
        let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
        Self(
            rows.into_iter()
                .map(|(label, channels)| (format!("{label:>width$}"), channels))
                .collect(),
        )
    }

    /// Each row's label, all of one width, and its channels.
    pub fn iter(&self) -> impl Iterator<Item = &(String, Range<usize>)> {
        self.0.iter()
    }
}
