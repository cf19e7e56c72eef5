//! The rows of a chart of channels against time.

use std::ops::Range;

use crate::input::ChannelPlan;
use crate::input::units::show_hertz;

/// A label and a range of channels for each row. If there are more channels than rows, neighbours
/// share a row, which has a label such as `903 MHz +2`. The labels are padded to one width.
pub fn channel_rows(plan: &ChannelPlan, max_rows: usize) -> Vec<(String, Range<usize>)> {
    let centers_hz = plan.centers_hz();
    let channels_per_row = centers_hz.len().div_ceil(max_rows.max(2)).max(1);
    let mut rows = Vec::new();
    for (index, group) in centers_hz.chunks(channels_per_row).enumerate() {
        let mut label = show_hertz(group[0]);
        if group.len() > 1 {
            label += &format!(" +{}", group.len() - 1);
        }
        let first = index * channels_per_row;
        rows.push((label, first..first + group.len()));
    }
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    rows.into_iter().map(|(label, channels)| (format!("{label:>width$}"), channels)).collect()
}
