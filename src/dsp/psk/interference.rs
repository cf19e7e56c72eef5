//! Finds another transmitter's energy on top of a burst, from the powers of the burst's segments.
//!
//! Lost samples, fading and distortion also leave power that the burst does not explain, but they
//! take it from the burst. Only another transmitter adds it to the total.

use std::ops::Range;

use super::segment::{Segment, median};

/// A segment is disturbed if its unexplained power is this far (6 dB) over the quiet level.
const DISTURBED_RATIO: f32 = 4.0;
/// A packet switches on and off, where distortion swells with a fade. So at one edge of a span, the
/// unexplained power must step by this ratio, between the medians of this many segments.
const EDGE_RATIO: f64 = 3.0;
const EDGE_SEGMENTS: usize = 3;
/// The share by which the total power of so few segments may be off: two standard deviations when
/// a weak packet is on a burst at 20 dB.
const EDGE_TOLERANCE: f64 = 0.05;
/// The fewest disturbed segments in a span, and the most undisturbed ones in a row within it.
const MIN_SPAN_SEGMENTS: usize = 4;
const MAX_HOLE_SEGMENTS: usize = 4;
/// A span is compared with this many quiet segments on each side. More would measure their power
/// better, but would follow fading less well.
const NEIGHBOR_SEGMENTS: usize = 7;

/// The times, in symbols, at which another transmitter was on.
pub(super) fn find(segments: &[Segment]) -> Vec<Range<f64>> {
    // The quiet level is that of the noise, or of distortion, which rises and falls with the signal.
    let clear = segments.iter().filter(|segment| segment.is_clear());
    let noise_power = clear.clone().map(|it| it.noise_power).fold(f32::INFINITY, f32::min);
    let distortion = clear.map(|it| it.noise_power / it.signal_power).fold(f32::INFINITY, f32::min);
    let is_disturbed = |segment: &Segment| {
        let quiet_power = noise_power.max(distortion * segment.explained_power());
        segment.unexplained_power() > DISTURBED_RATIO * quiet_power
    };
    let is_quiet = |segment: &&Segment| segment.is_clear() && !is_disturbed(segment);

    let disturbed = Vec::from_iter((0..segments.len()).filter(|&k| is_disturbed(&segments[k])));
    let runs = disturbed.chunk_by(|a, b| b - a <= MAX_HOLE_SEGMENTS + 1);
    let span = |run: &[usize]| {
        let (first, end) = (run[0], run[run.len() - 1] + 1);
        let (before, within, after) =
            (segments[..first].iter().rev(), segments[first..end].iter(), segments[end..].iter());
        let has_edge =
            is_edge(before.clone(), within.clone()) || is_edge(after.clone(), within.clone().rev());
        let quiet = Level::of(before.filter(is_quiet).take(NEIGHBOR_SEGMENTS))
            .max(Level::of(after.filter(is_quiet).take(NEIGHBOR_SEGMENTS)));
        (has_edge && Level::of(within).adds_to(quiet))
            .then(|| segments[first].symbols.start..segments[end - 1].symbols.end)
    };
    runs.filter(|run| run.len() >= MIN_SPAN_SEGMENTS).filter_map(span).collect()
}

/// Whether power is added at once. Both iterators lead away from the edge.
fn is_edge<'a>(
    outside: impl Iterator<Item = &'a Segment> + Clone,
    inside: impl Iterator<Item = &'a Segment> + Clone,
) -> bool {
    let near = Level::of(outside.clone().take(EDGE_SEGMENTS));
    let far = Level::of(outside.skip(EDGE_SEGMENTS).take(EDGE_SEGMENTS));
    // Fading may go on across the edge as it did beside it, and somewhat faster.
    let total = (1.0 - EDGE_TOLERANCE) * near.total + 2.0 * (near.total - far.total).abs();
    Level::of(inside.take(EDGE_SEGMENTS)).adds_to(Level { total, ..near })
}

/// The median powers of some segments. They are NaN for none.
#[derive(Clone, Copy)]
struct Level {
    total: f64,
    unexplained: f64,
}

impl Level {
    fn of<'a>(segments: impl Iterator<Item = &'a Segment> + Clone) -> Self {
        Self {
            total: median(segments.clone().map(|it| it.total_power().into())),
            unexplained: median(segments.map(|it| it.unexplained_power().into())),
        }
    }

    fn max(self, other: Self) -> Self {
        Self {
            total: self.total.max(other.total),
            unexplained: self.unexplained.max(other.unexplained),
        }
    }

    /// Whether the unexplained power is well over that of `quiet`, and the total has risen by at
    /// least half as much.
    fn adds_to(self, quiet: Self) -> bool {
        let rise = self.total - quiet.total;
        self.unexplained > EDGE_RATIO * quiet.unexplained
            && rise > (self.unexplained - quiet.unexplained) / 2.0
    }
}
