//! A run's whole waterfall in bounded memory.
//!
//! The recent lines are kept as they came. The older ones are merged into longer lines whenever
//! they outgrow their room, so that the start of the run is never lost.

use std::collections::VecDeque;
use std::sync::Arc;

use super::waterfall::Line;

/// The room for the recent lines, and again for the older ones.
const MAX_BYTES: usize = 8 << 20;

/// Its lines are shared, so that a picture can be drawn without holding a lock.
pub(crate) struct LineStore {
    max_lines: usize,
    older: Vec<Arc<Line>>,
    recent: VecDeque<Arc<Line>>,
    /// The length up to which the older lines are merged.
    pub merged_seconds: f64,
}

impl LineStore {
    /// It has up to `max_lines` recent lines, and as many older ones.
    pub fn new(max_lines: usize) -> Self {
        Self { max_lines, older: Vec::new(), recent: VecDeque::new(), merged_seconds: 0.0 }
    }

    /// Oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Arc<Line>> {
        self.older.iter().chain(&self.recent)
    }

    /// The time from which no lines have been merged.
    pub fn recent_seconds(&self) -> Option<f64> {
        self.recent.front().map(|line| line.seconds.start)
    }

    pub fn push(&mut self, line: Line) {
        let max_lines = self.max_lines.min(MAX_BYTES / line.levels.len());
        self.recent.push_back(Arc::new(line));
        if self.recent.len() > max_lines
            && let Some(line) = self.recent.pop_front()
        {
            self.add_older(line);
        }
        while self.older.len() > max_lines {
            let lines = std::mem::take(&mut self.older);
            let pairs = lines.windows(2).map(|pair| joint_seconds(&pair[0], &pair[1]));
            self.merged_seconds = pairs.fold(f64::MAX, f64::min).max(2.0 * self.merged_seconds);
            lines.into_iter().for_each(|line| self.add_older(line));
        }
    }

    fn add_older(&mut self, line: Arc<Line>) {
        match self.older.last_mut() {
            Some(last) if joint_seconds(last, &line) <= self.merged_seconds => {
                let last = Arc::make_mut(last);
                last.seconds.end = last.seconds.end.max(line.seconds.end);
                last.levels.iter_mut().zip(&line.levels).for_each(|(a, &b)| *a = b.max(*a));
            }
            _ => self.older.push(line),
        }
    }
}

/// The length of two lines as one. The second is the earlier if the host's clock was set back.
fn joint_seconds(first: &Line, second: &Line) -> f64 {
    (second.seconds.end - first.seconds.start).abs()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_of_lines_keep_their_start_their_peaks_and_their_gaps() {
        let mut store = LineStore::new(100);
        for second in (0..5000).chain(8000..10_000) {
            let level = if second == 1234 { 200 } else { 1 };
            store.push(Line { seconds: second.into()..(second + 1).into(), levels: vec![level] });
            assert!(store.iter().count() <= 200);
        }
        let level_at = |seconds: f64| {
            store.iter().find(|line| line.seconds.contains(&seconds)).map(|line| line.levels[0])
        };
        let levels = [0.0, 1100.0, 1234.5, 1400.0, 6000.0, 9999.0].map(level_at);
        assert_eq!(levels, [Some(1), Some(1), Some(200), Some(1), None, Some(1)]);
        assert_eq!((store.merged_seconds, store.recent_seconds()), (128.0, Some(9900.0)));
    }
}
