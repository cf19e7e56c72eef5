//! Where a searching receiver puts its local oscillator (LO), and the wait that follows from that.
//!
//! The receiver still follows its hopping sequence, and always hears the slot's own channel. It
//! places the LO so that as many other channels as possible are in the same capture.

use std::fmt;
use std::str::FromStr;

use super::coverage::Coverage;
use super::{RadioTiming, SlotLayout};
use crate::hopping::{Analysis, HoppingError, Pair, wideband_mttr_h};

/// The limit on the analysis that a receiver makes as it starts: about 50 ms. It covers FARCH on up
/// to 66 channels.
const MAX_BOUND_STEPS: f64 = 2e7;

/// How many channels a searching receiver listens to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hearing {
    /// The slot's channel, and every other that fits in the same capture.
    #[default]
    All,
    /// Only the slot's channel, as in arXiv:1603.08179.
    One,
}

impl FromStr for Hearing {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut both = [Self::All, Self::One].into_iter();
        both.find(|it| text.eq_ignore_ascii_case(&it.to_string())).ok_or("it must be all or one")
    }
}

impl fmt::Display for Hearing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::All => "all",
            Self::One => "one",
        })
    }
}

/// For each channel of a plan, the capture in which a searching receiver hears it.
#[derive(Clone, Debug)]
pub struct CapturePlan(Vec<Capture>);

#[derive(Clone, Debug)]
struct Capture {
    /// The LO's frequency, or `None` if the channel is heard alone, at the usual offset.
    center_hz: Option<f64>,
    heard: Vec<usize>,
}

impl CapturePlan {
    /// The plan of a receiver that hears one of `count` channels at a time.
    pub(crate) fn narrowband(count: usize) -> Self {
        Self((0..count).map(|channel| Capture { center_hz: None, heard: vec![channel] }).collect())
    }

    /// Chooses the LO for each channel. Hearing more channels counts most. Next comes keeping their
    /// mirror images off each other, and last keeping them near the middle of the capture.
    pub(crate) fn wideband(coverage: &Coverage) -> Self {
        let mut plan = Self::narrowband(coverage.channels.len());
        let mut best_scores = vec![(1, i64::MAX, 0); plan.0.len()];
        for center_hz in candidates_hz(coverage) {
            let heard = coverage.heard(center_hz);
            let mirror_distance_hz = |&(hz, _): &(f64, usize)| {
                let mirror_hz = 2.0 * center_hz - hz;
                let near = coverage.within(mirror_hz, coverage.width_hz).iter();
                near.map(|(hz, _)| (hz - mirror_hz).abs()).fold(coverage.width_hz, f64::min)
            };
            let clearance_hz = heard.iter().map(mirror_distance_hz).fold(f64::INFINITY, f64::min);
            let reach_hz = heard.iter().map(|(hz, _)| (hz - center_hz).abs()).fold(0.0, f64::max);
            let score = (heard.len(), clearance_hz.round() as i64, -reach_hz.round() as i64);
            let heard = Vec::from_iter(heard.into_iter().map(|(_, channel)| channel));
            for &channel in &heard {
                if score > best_scores[channel] {
                    best_scores[channel] = score;
                    plan.0[channel] = Capture { center_hz: Some(center_hz), heard: heard.clone() };
                }
            }
        }
        plan
    }

    /// The LO's frequency for `channel`, unless that channel is heard alone.
    pub(super) fn center_hz(&self, channel: usize) -> Option<f64> {
        self.0[channel].center_hz
    }

    /// The channels in the capture for `channel`.
    pub(super) fn heard(&self, channel: usize) -> &[usize] {
        &self.0[channel].heard
    }

    /// The fewest and the most channels that are heard at once.
    pub fn heard_channels(&self) -> [usize; 2] {
        let counts = self.0.iter().map(|capture| capture.heard.len());
        [counts.clone().min(), counts.max()].map(Option::unwrap_or_default)
    }

    /// Whether one capture holds every channel, so that the receiver searches without retuning.
    pub fn is_one_capture(&self) -> bool {
        self.heard_channels()[0] == self.0.len()
    }

    /// For each number of busy channels from 0, the latest slot in which the sender is first on a
    /// free channel that this receiver hears. Unlike MTTR_h, it depends on the pair's draw.
    pub fn worst_cases(&self, pair: &Pair) -> Result<Vec<Option<u64>>, HoppingError> {
        self.analyze(pair, Analysis::MAX_STEPS)
    }

    fn analyze(&self, pair: &Pair, max_steps: f64) -> Result<Vec<Option<u64>>, HoppingError> {
        let heard = Vec::from_iter(self.0.iter().map(|capture| &capture.heard[..]));
        wideband_mttr_h(pair, &heard, max_steps)
    }

    /// For each number of `busy` channels, the slot by which a beacon is sure to be heard and
    /// answered. It is `None` if the scheme gives no bound.
    pub fn bounds_slots(
        &self,
        pair: &Pair,
        layout: &SlotLayout,
        radio: &RadioTiming,
        busy: impl IntoIterator<Item = usize>,
    ) -> Vec<Option<u64>> {
        // A receiver that hops may catch only the last beacon of a train. In a short slot it can
        // then reply only on the slot's own channel, so the others shorten only the mean wait.
        let gains = self.heard_channels()[1] > 1
            && (self.is_one_capture() || layout.allows_retune_before_reply(radio));
        let worst_cases = gains.then(|| self.analyze(pair, MAX_BOUND_STEPS).ok()).flatten();
        // A receiver that does not hop can join a train too late to answer it only as it starts.
        let late_slots = u64::from(self.is_one_capture());
        let bound = |busy: usize| match &worst_cases {
            Some(worst_cases) => Some((*worst_cases.get(busy)?)? + late_slots),
            None => pair.mttr(busy),
        };
        busy.into_iter().map(bound).collect()
    }
}

/// The LO frequencies worth trying: those at which a channel is just heard, and those a quarter of
/// the way between two channels, where a regular plan's mirror images fall between its channels.
fn candidates_hz(coverage: &Coverage) -> impl Iterator<Item = f64> {
    let (near_hz, far_hz) = (coverage.front_end.lo_offset_hz, coverage.max_offset_hz());
    let limits = coverage.channels.iter().flat_map(move |(hz, _)| {
        [-near_hz, near_hz, -far_hz, far_hz].map(|offset_hz| hz + offset_hz)
    });
    let quarters = coverage.channels.array_windows().flat_map(|[(low_hz, _), (high_hz, _)]| {
        [0.25, 0.75].map(|share| low_hz + share * (high_hz - low_hz))
    });
    limits.chain(quarters).map(f64::round).filter(|hz| coverage.front_end.range_hz.contains(hz))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::ChannelPlan;
    use crate::link::FrontEnd;

    fn plan(channels: &str, rate_hz: f64) -> CapturePlan {
        let front_end = FrontEnd {
            rate_hz,
            usable_hz: 0.75 * rate_hz,
            lo_offset_hz: 300e3,
            search_hz: 100e3,
            range_hz: 1e6..=6e9,
        };
        let channels = ChannelPlan::parse(channels, 400e3).unwrap();
        CapturePlan::wideband(&Coverage::new(&channels, front_end))
    }

    #[test]
    fn a_plan_that_fits_has_one_lo_whose_mirror_images_miss_the_channels() {
        let plan = plan("909M:921M:1M", 20e6);
        assert!(plan.is_one_capture());
        assert!((0..13).all(|channel| plan.center_hz(channel) == Some(914.7e6)));
    }

    #[test]
    fn each_radio_hears_as_many_channels_as_its_capture_allows() {
        for (channels, rate_hz, heard) in [
            ("863.3M:869.7M:400k", 20e6, [17, 17]),
            ("903M:927M:2M", 20e6, [4, 7]),
            ("903M:927M:2M", 2e6, [1, 1]),
            ("433.3M:434.5M:400k", 2.4e6, [3, 3]),
            ("433.3M:434.5M:400k", 2e6, [2, 2]),
        ] {
            let plan = plan(channels, rate_hz);
            assert_eq!(plan.heard_channels(), heard, "{channels} at {rate_hz}");
            assert!(plan.0.iter().enumerate().all(|(own, capture)| capture.heard.contains(&own)));
        }
    }
}
