//! Which of a plan's channels a receiver hears with its local oscillator (LO) at one frequency.

use std::ops::RangeInclusive;

use crate::input::ChannelPlan;

/// The most channels that are heard at once. Each takes about 0.6% of a core to search.
const MAX_HEARD_CHANNELS: usize = 40;
/// Allows for rounding error in the comparisons of frequencies.
const TOLERANCE_HZ: f64 = 1.0;

/// What a receiver captures around its LO.
#[derive(Clone, Debug)]
pub(crate) struct FrontEnd {
    pub rate_hz: f64,
    /// The bandwidth, centred on the LO, in which the filters are flat.
    pub usable_hz: f64,
    /// How far a channel's centre must be from the LO, to be clear of the DC spike.
    pub lo_offset_hz: f64,
    /// How far to each side of a channel's centre the demodulator searches for a carrier.
    pub search_hz: f64,
    pub range_hz: RangeInclusive<f64>,
}

/// A channel plan as one receiver sees it.
#[derive(Clone, Debug)]
pub(crate) struct Coverage {
    pub(super) front_end: FrontEnd,
    pub(super) width_hz: f64,
    /// Each channel's centre and its number in the plan, from the lowest frequency up.
    pub(super) channels: Vec<(f64, usize)>,
}

impl Coverage {
    pub fn new(plan: &ChannelPlan, front_end: FrontEnd) -> Self {
        let mut channels = Vec::from_iter(plan.centers_hz().iter().copied().zip(0..));
        channels.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { front_end, width_hz: plan.width_hz(), channels }
    }

    /// The farthest that a channel's centre can be from the LO.
    pub(super) fn max_offset_hz(&self) -> f64 {
        (self.front_end.usable_hz - self.width_hz) / 2.0
    }

    /// The centre and the number of each channel that is heard with the LO at `center_hz`.
    pub fn heard(&self, center_hz: f64) -> Vec<(f64, usize)> {
        let FrontEnd { rate_hz, lo_offset_hz, search_hz, .. } = self.front_end;
        let is_heard = |&&(hz, _): &&(f64, usize)| {
            let offset_hz = hz - center_hz;
            // A beacon does not name its channel, so an alias of it would be answered on the wrong
            // one. A channel on which another's alias falls is heard only at the usual LO offset,
            // where the alias is deepest in the filter's stop band.
            let alias_source_hz = hz - rate_hz.copysign(offset_hz);
            // The sender's carrier may be as far off its channel as the search reaches.
            let has_alias = !self.within(alias_source_hz, 2.0 * search_hz).is_empty();
            offset_hz.abs() >= lo_offset_hz - TOLERANCE_HZ
                && (!has_alias || offset_hz.abs() <= lo_offset_hz + TOLERANCE_HZ)
        };
        let captured = self.within(center_hz, self.max_offset_hz());
        let mut heard = Vec::from_iter(captured.iter().filter(is_heard).copied());
        heard.sort_by(|a, b| (a.0 - center_hz).abs().total_cmp(&(b.0 - center_hz).abs()));
        heard.truncate(MAX_HEARD_CHANNELS);
        heard
    }

    /// The channels whose centres are within `distance_hz` of `hz`.
    pub(super) fn within(&self, hz: f64, distance_hz: f64) -> &[(f64, usize)] {
        let below = |limit_hz: f64| self.channels.partition_point(|&(hz, _)| hz < limit_hz);
        let first = below(hz - distance_hz - TOLERANCE_HZ);
        &self.channels[first..below(hz + distance_hz + TOLERANCE_HZ).max(first)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wider_search_keeps_further_from_aliases() {
        // The first channel's alias falls 400 kHz from the second.
        let plan = ChannelPlan::new(vec![5786.4e6, 5806e6], 1e6).unwrap();
        let heard = |search_hz| {
            let range_hz = 1e6..=6e9;
            let front_end = FrontEnd {
                rate_hz: 20e6,
                usable_hz: 15e6,
                lo_offset_hz: 750e3,
                search_hz,
                range_hz,
            };
            Coverage::new(&plan, front_end).heard(5800e6).len()
        };
        assert_eq!([100e3, 232e3].map(heard), [1, 0]);
    }
}
