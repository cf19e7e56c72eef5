//! Steers a radio over all the channels, in as few tunings as hold them.

use crate::flow::{
    Block, BlockError, Input, Kind, Output, Port, RadioCommand, Samples, Setting, Setup, Step,
};
use crate::input::ChannelPlan;
use crate::input::units::{self, show_hertz};
use crate::radio::Profile;

pub(super) const KIND: Kind = Kind {
    name: "sweep",
    about: "Tunes a radio so that it covers every channel, in turns if they do not fit in one tuning",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[Port::of::<RadioCommand>("commands")],
    settings: &[
        Setting {
            name: "dwell",
            default: Some("100ms"),
            about: "How long each tuning is watched in its turn",
        },
        Setting {
            name: "duration",
            default: None,
            about: "The time at which it switches the radio off; never if unset",
        },
    ],
    build,
};

struct Sweep {
    samples: Input<Samples>,
    commands: Output<RadioCommand>,
    centers_hz: Vec<f64>,
    dwell_seconds: f64,
    duration_seconds: f64,
    /// How many times the radio has been tuned, and how much has come since.
    turns: usize,
    heard_seconds: f64,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let plan =
        setup.resource::<ChannelPlan>().ok_or("it needs channels; name them with --channels")?;
    let profile = setup.resource::<Profile>().ok_or("it needs a radio")?;
    let (usable_hz, range_hz) = (profile.receive.usable_hz(), &profile.receive.range_hz);
    if plan.width_hz() > usable_hz {
        let (width, usable) = (show_hertz(plan.width_hz()), show_hertz(usable_hz));
        return Err(format!(
            "width is {width}; {} covers at most {usable} at this rate",
            profile.name
        )
        .into());
    }
    let centers_hz = tunings(plan.centers_hz(), plan.width_hz(), usable_hz).into_iter();
    Ok(Box::new(Sweep {
        centers_hz: centers_hz.map(|hz| hz.max(*range_hz.start()).min(*range_hz.end())).collect(),
        dwell_seconds: setup.setting("dwell", |text| -> Result<_, BlockError> {
            Some(units::seconds(text)?)
                .filter(|&seconds| seconds >= 1e-3)
                .ok_or("it must be at least 1ms".into())
        })?,
        duration_seconds: setup.optional("duration", units::seconds)?.unwrap_or(f64::INFINITY),
        samples: setup.input("samples")?,
        commands: setup.output("commands")?,
        turns: 0,
        heard_seconds: 0.0,
    }))
}

/// The fewest tunings, in rising order, whose usable bands hold every channel. Each puts its DC
/// spike as far out of the channels as it can.
fn tunings(channels_hz: &[f64], width_hz: f64, usable_hz: f64) -> Vec<f64> {
    let mut channels_hz = channels_hz.to_vec();
    channels_hz.sort_by(f64::total_cmp);
    let reach_hz = (usable_hz - width_hz) / 2.0;
    let (mut centers_hz, mut rest) = (Vec::new(), &channels_hz[..]);
    while let Some(&lowest_hz) = rest.first() {
        let group;
        (group, rest) = rest.split_at(rest.partition_point(|hz| hz - lowest_hz <= 2.0 * reach_hz));
        let highest_hz = group[group.len() - 1];
        let clearance = |center_hz: f64| {
            let nearest_hz =
                group.iter().map(|hz| (hz - center_hz).abs()).fold(0.75 * width_hz, f64::min);
            (100.0 * nearest_hz / width_hz).round()
        };
        let middle_hz = (lowest_hz + highest_hz) / 2.0;
        let beside = group
            .iter()
            .flat_map(|hz| [0.5, -0.5, 0.75, -0.75].map(|widths| hz + widths * width_hz));
        let allowed = beside
            .chain([middle_hz])
            .map(|hz| hz.max(highest_hz - reach_hz).min(lowest_hz + reach_hz).round());
        let scored = allowed.map(|hz| (clearance(hz), -(hz - middle_hz).abs(), hz));
        let best = scored.max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        centers_hz.extend(best.map(|(.., hz)| hz));
    }
    centers_hz
}

impl Block for Sweep {
    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        if now_seconds >= self.duration_seconds {
            self.commands.send(RadioCommand::Close);
            return Ok(Step::Done);
        }
        let count = self.centers_hz.len();
        while let Some(samples) = self.samples.receive() {
            if samples.center_hz == self.centers_hz[(self.turns + count - 1) % count] {
                self.heard_seconds += samples.end_seconds() - samples.start_seconds;
            }
        }
        if self.turns == 0 || (count > 1 && self.heard_seconds >= self.dwell_seconds) {
            self.commands.send(RadioCommand::Center { hz: self.centers_hz[self.turns % count] });
            (self.turns, self.heard_seconds) = (self.turns + 1, 0.0);
        }
        let is_endless = self.duration_seconds.is_infinite();
        Ok(if is_endless { Step::WaitForInput } else { Step::WaitUntil(self.duration_seconds) })
    }
}

#[cfg(test)]
mod tests {
    use super::tunings;

    #[test]
    fn a_lone_channel_lies_above_the_dc_spike() {
        assert_eq!(tunings(&[915e6], 400e3, 1.8e6), [914.7e6]);
    }

    #[test]
    fn channels_that_fit_share_a_tuning() {
        let channels_hz = [923e6, 903e6, 913e6, 908e6, 918e6];
        assert_eq!(tunings(&channels_hz, 400e3, 15e6), [907.7e6, 920.5e6]);
        assert_eq!(tunings(&channels_hz, 400e3, 1.8e6).len(), 5);
    }

    #[test]
    fn between_adjacent_channels_the_dc_spike_falls_on_an_edge() {
        assert_eq!(tunings(&[100e6, 100.4e6, 100.8e6, 101.2e6], 400e3, 1.8e6), [100.6e6]);
    }
}
