//! The rows of a chart of channels against time.

use std::ops::Range;

use crate::input::ChannelPlan;
use crate::input::units::show_hertz;

/// A label and a range of channels for each row. If there are more channels than rows, neighbours
/// share a row, which has a label such as `903 MHz +2`.
pub struct Rows(Vec<(String, Range<usize>)>);

impl Rows {
    pub fn new(plan: &ChannelPlan, max_rows: usize) -> Self {
        let centers_hz = plan.centers_hz();
        let channels_per_row = centers_hz.len().div_ceil(max_rows.max(2)).max(1);
        let row = |(index, group): (usize, &[f64])| {
            let suffix =
                if group.len() > 1 { format!(" +{}", group.len() - 1) } else { String::new() };
            (
                show_hertz(group[0]) + &suffix,
                index * channels_per_row..index * channels_per_row + group.len(),
            )
        };
        let rows: Vec<_> = centers_hz.chunks(channels_per_row).enumerate().map(row).collect();
        let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
        Self(
            rows.into_iter()
                .map(|(label, channels)| (format!("{label:>width$}"), channels))
                .collect(),
        )
    }

    /// Each row's label, padded to a common width, and its channels.
    pub fn iter(&self) -> impl Iterator<Item = &(String, Range<usize>)> {
        self.0.iter()
    }
}
