//! The `sweep` block. It steps a radio round the fewest tunings that cover all the channels.
//!
//! Before that it visits each reference tuning, and again whenever the detector asks. The detector
//! compares the channels' noise level with these noise references to find a signal that is wider
//! than one tuning.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::dsp::sensing::reference_tunings_hz;
use crate::flow::setup::OpenedProfile;
use crate::flow::{
    Block, BlockError, BlockType, Input, Output, Port, RadioCommand, Samples, Setup, Step,
    TypedSetting,
};
use crate::input::Frequency;
use crate::input::units::show_hertz;
use crate::radio::{Clock, Tuning};

pub const DWELL: TypedSetting<Duration> = TypedSetting::duration(
    "dwell",
    "How long the radio stays on each tuning; a wide sweep shortens the default to min_dwell",
)
.or("100ms");
pub const MIN_DWELL: TypedSetting<Duration> =
    TypedSetting::duration("min_dwell", "The least to which the default dwell is shortened")
        .or("100ms");
pub const DURATION: TypedSetting<Duration> = TypedSetting::duration(
    "duration",
    "How long the channels are monitored before the radio is switched off",
);

pub(super) const TYPE: BlockType = BlockType {
    name: "sweep",
    about: "Tunes a radio to cover every channel, and steps it if they do not fit in one tuning",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[Port::of::<RadioCommand>("commands")],
    settings: &[DWELL.setting, MIN_DWELL.setting, DURATION.setting],
    build,
};

/// The default dwell is shortened so that one sweep listens for no longer than this. Shorter dwells
/// see each channel more often, but lose more time to retuning.
const SWEEP_SECONDS: f64 = 1.0;
/// The dwell on a reference tuning. It is enough for a few frames of the longest FFT, which narrow
/// channels use.
const REFERENCE_DWELL_SECONDS: f64 = 0.02;
/// The distance from a channel's centre, in channel widths, at which the DC spike is clear of the
/// channel. That leaves a guard band of a quarter of the width.
const DC_CLEARANCE_WIDTHS: f64 = 0.75;

struct SweepBlock {
    samples: Input<Samples>,
    commands: Output<RadioCommand>,
    references_hz: Vec<f64>,
    /// How many of those have been visited since they were last due.
    visited_references: usize,
    are_references_due: Arc<AtomicBool>,
    opened_profile: OpenedProfile,
    /// The local oscillator (LO) frequency of each tuning that covers channels.
    centers_hz: Vec<f64>,
    dwell_seconds: f64,
    duration_seconds: f64,
    /// When the sweep ends. It is infinite until the first dwell on the channels begins.
    end_seconds: f64,
    /// How many dwells on `centers_hz` have begun.
    dwell_count: usize,
    tuned: Option<Frequency>,
    /// How many more seconds of samples the current dwell needs.
    remaining_seconds: f64,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let profile = setup.resources().require_radio()?;
    let plan = setup.resources().require_channels()?;
    for setting in [&DWELL, &MIN_DWELL] {
        if setup.value(setting)?.is_some_and(|dwell| dwell < Duration::from_millis(1)) {
            return Err(setup.setting_error(setting, "it must be at least 1ms"));
        }
    }
    let (usable_hz, range_hz) = (profile.receive.usable_hz(), &profile.receive.range_hz);
    if plan.width_hz() > usable_hz {
        let (width, usable) = (show_hertz(plan.width_hz()), show_hertz(usable_hz));
        return Err(format!(
            "width is {width}; {} covers at most {usable} at this rate",
            profile.name
        )
        .into());
    }
    let centers_hz = plan_tunings_hz(plan.centers_hz(), plan.width_hz(), usable_hz).into_iter();
    let mut dwell_seconds = setup.required(&DWELL)?.as_secs_f64();
    if !setup.is_set(&DWELL) {
        dwell_seconds = dwell_seconds
            .min(SWEEP_SECONDS / centers_hz.len() as f64)
            .max(setup.required(&MIN_DWELL)?.as_secs_f64());
    }
    let mut references_hz = reference_tunings_hz(plan.centers_hz(), range_hz.clone());
    // Leave out any reference tuning that covers a channel, since it would count as a dwell on it.
    let nyquist_hz = profile.receive.rate_hz / 2.0;
    references_hz.retain(|hz| {
        plan.centers_hz().iter().all(|channel_hz| (channel_hz - hz).abs() > nyquist_hz)
    });
    Ok(Box::new(SweepBlock {
        references_hz,
        visited_references: 0,
        are_references_due: Arc::clone(&setup.wiring.are_references_due),
        opened_profile: setup.wiring.opened_profile.clone(),
        centers_hz: centers_hz.map(|hz| hz.max(*range_hz.start()).min(*range_hz.end())).collect(),
        dwell_seconds,
        duration_seconds: setup.value(&DURATION)?.map_or(f64::INFINITY, |time| time.as_secs_f64()),
        samples: setup.input("samples")?,
        commands: setup.output("commands")?,
        end_seconds: f64::INFINITY,
        dwell_count: 0,
        tuned: None,
        remaining_seconds: 0.0,
    }))
}

/// The LO frequencies, in rising order, of the fewest tunings whose usable bands cover every
/// channel. Channels are grouped greedily from the lowest. Each group's LO is then placed to keep
/// the DC spike as far out of the channels as possible.
fn plan_tunings_hz(channels_hz: &[f64], width_hz: f64, usable_hz: f64) -> Vec<f64> {
    let mut channels_hz = channels_hz.to_vec();
    channels_hz.sort_by(f64::total_cmp);
    let max_offset_hz = (usable_hz - width_hz) / 2.0;
    let (mut centers_hz, mut rest) = (Vec::new(), &channels_hz[..]);
    while let Some(&lowest_hz) = rest.first() {
        let group;
        (group, rest) =
            rest.split_at(rest.partition_point(|hz| hz - lowest_hz <= 2.0 * max_offset_hz));
        let highest_hz = group[group.len() - 1];
        // The distance from the LO to the nearest channel's centre, as a percentage of the width.
        // It is rounded, so that nearly equal candidates tie.
        let clearance_percent = |center_hz: f64| {
            let distances_hz = group.iter().map(|hz| (hz - center_hz).abs());
            let nearest_hz = distances_hz.fold(DC_CLEARANCE_WIDTHS * width_hz, f64::min);
            (100.0 * nearest_hz / width_hz).round()
        };
        let middle_hz = (lowest_hz + highest_hz) / 2.0;
        // Try each channel's edges, the full clearance on each side of it, and the group's middle.
        let offsets_widths = [0.5, -0.5, DC_CLEARANCE_WIDTHS, -DC_CLEARANCE_WIDTHS];
        let candidates_hz = group
            .iter()
            .flat_map(|hz| offsets_widths.map(|widths| hz + widths * width_hz))
            .chain([middle_hz])
            .map(|hz| hz.max(highest_hz - max_offset_hz).min(lowest_hz + max_offset_hz).round());
        // The greatest clearance wins, and then the least distance from the middle.
        let scored = candidates_hz.map(|hz| (clearance_percent(hz), -(hz - middle_hz).abs(), hz));
        let best = scored.max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        centers_hz.extend(best.map(|(.., hz)| hz));
    }
    centers_hz
}

impl SweepBlock {
    /// The next tuning, and how long to stay there.
    fn next_dwell(&mut self, now_seconds: f64) -> (f64, f64) {
        if let Some(&hz) = self.references_hz.get(self.visited_references) {
            self.visited_references += 1;
            return (hz, REFERENCE_DWELL_SECONDS);
        }
        self.end_seconds = self.end_seconds.min(now_seconds + self.duration_seconds);
        let count = self.centers_hz.len();
        self.dwell_count += 1;
        let seconds = if count > 1 { self.dwell_seconds } else { f64::INFINITY };
        (self.centers_hz[(self.dwell_count - 1) % count], seconds)
    }
}

impl Block for SweepBlock {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        if let Some(profile) = self.opened_profile.get() {
            self.references_hz.retain(|hz| profile.receive.range_hz.contains(hz));
        }
        Ok(())
    }

    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        if now_seconds >= self.end_seconds {
            self.commands.send(RadioCommand::Close);
            return Ok(Step::Done);
        }
        while let Some(samples) = self.samples.receive() {
            if Some(samples.center()) == self.tuned {
                self.remaining_seconds -= samples.end_seconds() - samples.start_seconds;
            }
        }
        // A sweep ends its round first, so that each round has every channel.
        let is_between_rounds = self.dwell_count.is_multiple_of(self.centers_hz.len())
            && (self.remaining_seconds <= 0.0 || self.remaining_seconds.is_infinite());
        if is_between_rounds
            && self.visited_references == self.references_hz.len()
            && !self.references_hz.is_empty()
            && self.are_references_due.swap(false, Ordering::Relaxed)
        {
            (self.visited_references, self.remaining_seconds) = (0, 0.0);
        }
        if self.remaining_seconds <= 0.0 {
            let (hz, seconds) = self.next_dwell(now_seconds);
            self.commands.send(RadioCommand::Tune(Tuning::Center { hz }));
            (self.tuned, self.remaining_seconds) = (Some(Frequency::from_hz(hz)), seconds);
        }
        let is_endless = self.end_seconds.is_infinite();
        Ok(if is_endless { Step::WaitForInput } else { Step::WaitUntil(self.end_seconds) })
    }
}

#[cfg(test)]
mod tests {
    use super::plan_tunings_hz;

    #[test]
    fn a_lone_channel_lies_above_the_dc_spike() {
        assert_eq!(plan_tunings_hz(&[915e6], 400e3, 1.8e6), [914.7e6]);
    }

    #[test]
    fn channels_that_fit_share_a_tuning() {
        let channels_hz = [923e6, 903e6, 913e6, 908e6, 918e6];
        assert_eq!(plan_tunings_hz(&channels_hz, 400e3, 15e6), [907.7e6, 920.5e6]);
        assert_eq!(plan_tunings_hz(&channels_hz, 400e3, 1.8e6).len(), 5);
    }

    #[test]
    fn between_adjacent_channels_the_dc_spike_falls_on_an_edge() {
        assert_eq!(plan_tunings_hz(&[100e6, 100.4e6, 100.8e6, 101.2e6], 400e3, 1.8e6), [100.6e6]);
    }
}
