//! How long a run watched each frequency, from which an emitter's duty cycle follows.

use std::collections::BTreeMap;

/// One channel's share of a run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Coverage {
    pub watched_seconds: f64,
    /// The time for which it was watched or was in a sweep.
    pub monitored_seconds: f64,
    pub revisit_seconds: Option<f64>,
}

impl Coverage {
    pub fn new(watched_seconds: f64, revisit_seconds: Option<f64>, run_seconds: f64) -> Self {
        let monitored_seconds = revisit_seconds.map_or(watched_seconds, |_| run_seconds);
        Self { watched_seconds, monitored_seconds, revisit_seconds }
    }

    /// The time on the air that a signal of this length stands for. What a sweep sees in a part of
    /// one visit stands for that part of the time until the next.
    pub fn on_seconds(&self, signal_seconds: f64) -> f64 {
        match self.revisit_seconds {
            Some(revisit_seconds) if self.monitored_seconds > self.watched_seconds => {
                let rest_seconds = signal_seconds % revisit_seconds;
                let scaled_seconds = rest_seconds * self.monitored_seconds / self.watched_seconds;
                signal_seconds - rest_seconds + scaled_seconds.min(revisit_seconds)
            }
            _ => signal_seconds,
        }
    }
}

/// Of `channels`, which are by their centres in whole hertz, the one that is nearest to `hz`.
pub(crate) fn nearest<T>(channels: &BTreeMap<i64, T>, hz: f64) -> Option<&T> {
    let hz = hz as i64;
    let sides = channels.range(..hz).next_back().into_iter().chain(channels.range(hz..).next());
    sides.min_by_key(|(center, _)| center.abs_diff(hz)).map(|(_, channel)| channel)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_that_a_sweep_saw_stands_for_those_that_it_missed() {
        let [swept, fixed] = [Some(1.0), None].map(|revisit| Coverage::new(12.5, revisit, 100.0));
        let lengths = [0.0625, 0.125, 7.125];
        assert_eq!(lengths.map(|it| swept.on_seconds(it)), [0.5, 1.0, 8.0]);
        assert_eq!(lengths.map(|it| fixed.on_seconds(it)), lengths);
        assert_eq!((swept.monitored_seconds, fixed.monitored_seconds), (100.0, 12.5));
    }
}
