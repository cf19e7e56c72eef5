//! What the services are told of the run that they serve, and how they date its events.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::dsp::sensing::{FrequencyAxis, Signal};
use crate::input::ChannelPlan;

/// The offset between the two clocks is measured anew over each period of this length.
const OFFSET_PERIOD_SECONDS: f64 = 10.0;

/// A monitor or one end of a link, as its page and its history describe it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Station {
    /// Its name.
    pub name: String,
    /// What it is receiving: a radio's or a recording's name.
    pub source: String,
    /// The band that it shows.
    pub axis: FrequencyAxis,
    /// The channels of a link. It is `None` for a monitor.
    pub(crate) link_channels: Option<ChannelPlan>,
    /// The size of the file that a link sends, if it sends one.
    pub input_bytes: Option<u64>,
    /// When a recording began. It is `None` for a live radio, which is dated by the host's clock.
    pub recorded: Option<SystemTime>,
    /// A recording's fingerprint, by which a history knows it again. Without one, it goes by
    /// `source`.
    pub(crate) fingerprint: Option<String>,
}

impl Station {
    /// A monitor of a live radio. It must report both its signals and its spectra.
    pub fn monitor(name: &str, source: &str, axis: FrequencyAxis) -> Self {
        Self {
            name: name.into(),
            source: source.into(),
            axis,
            link_channels: None,
            input_bytes: None,
            recorded: None,
            fingerprint: None,
        }
    }

    /// One end of a link.
    pub fn link(name: &str, source: &str, plan: ChannelPlan) -> Self {
        let axis = FrequencyAxis::around(plan.centers_hz(), plan.width_hz());
        Self { link_channels: Some(plan), ..Self::monitor(name, source, axis) }
    }
}

pub(super) fn unix_seconds(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

/// Turns the run's time into Unix time.
///
/// A radio's clock drifts by seconds a day, and the host's may be set after the start. So the
/// offset is tracked. Delivery only ever delays an event, so the smallest of the recent offsets is
/// the best.
#[derive(Debug)]
pub(super) struct WallClock {
    is_live: bool,
    /// The least offset in the last period and in this one.
    offsets_seconds: [f64; 2],
    period_start_seconds: f64,
}

impl WallClock {
    pub fn new(station: &Station) -> Self {
        let offset_seconds = station.recorded.map_or(f64::INFINITY, unix_seconds);
        Self {
            is_live: station.recorded.is_none(),
            offsets_seconds: [offset_seconds; 2],
            period_start_seconds: 0.0,
        }
    }

    /// Notes that an event of this time has arrived at the Unix time `now_seconds`.
    pub fn observe(&mut self, run_seconds: f64, now_seconds: f64) {
        if !self.is_live {
            return;
        }
        if run_seconds - self.period_start_seconds >= OFFSET_PERIOD_SECONDS {
            self.period_start_seconds = run_seconds;
            self.offsets_seconds = [self.offsets_seconds[1], f64::INFINITY];
        }
        self.offsets_seconds[1] = self.offsets_seconds[1].min(now_seconds - run_seconds);
    }

    /// The Unix time of the run's zero. It is infinite until an event has been observed.
    pub fn offset_seconds(&self) -> f64 {
        self.offsets_seconds[0].min(self.offsets_seconds[1])
    }

    /// The signal with Unix times.
    pub fn date(&self, signal: &Signal) -> Signal {
        let mut dated = signal.clone();
        dated.seconds.start += self.offset_seconds();
        dated.seconds.end += self.offset_seconds();
        dated
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn late_events_do_not_move_the_date_but_a_clock_that_is_set_does() {
        let axis = FrequencyAxis { low_hz: 0.0, high_hz: 1.0 };
        let mut clock = WallClock::new(&Station::monitor("", "", axis));
        for second in 0..60 {
            clock.observe(second.into(), f64::from(1000 + second + second % 3));
            assert_eq!(clock.offset_seconds(), 1000.0);
        }
        (60..90).for_each(|second| clock.observe(second.into(), f64::from(5000 + second)));
        assert_eq!(clock.offset_seconds(), 5000.0);
    }
}
