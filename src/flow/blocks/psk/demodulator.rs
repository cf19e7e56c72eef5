//! The `psk_demodulator` block. It filters out each carrier, and finds the data bursts on it.
//!
//! In a link, the `carrier` input says which carriers the partner may use, and how far off they are.
//! The block rests while there are none. Otherwise it takes those of every channel in the samples.

use crate::dsp::psk::{DemodulatorBank, ReceivedBurst, carrier_offsets_hz, carrier_width_hz};
use crate::flow::carrier_limit::CarrierLimit;
use crate::flow::message::DataPacket;
use crate::flow::{
    Block, BlockError, BlockType, Input, Output, Port, Samples, Setup, Step, TypedSetting,
};
use crate::input::units::{show_hertz, show_rate};
use crate::input::{ChannelPlan, Frequency};
use crate::link::DataCarriers;

pub const WIDTH: TypedSetting<Frequency> = TypedSetting::parsed(
    "width",
    "The link's channel width, which sets the carriers; by default that of the channel plan",
);
pub const OFFSET: TypedSetting<Frequency> =
    TypedSetting::parsed("offset", "Outside a link, how far the carriers are from their places")
        .or("0");
pub const MAX_OFFSET: TypedSetting<Frequency> = TypedSetting::parsed(
    "max_offset",
    "How far to search for a carrier, from its place or from the link's estimate",
)
.or("100k");

pub const TYPE: BlockType = BlockType {
    name: "psk_demodulator",
    about: "Finds the link's data bursts on each carrier, and decodes their blocks",
    inputs: &[
        Port::of::<Samples>("samples"),
        Port::of::<DataCarriers>("carrier").optional().feedback(),
    ],
    outputs: &[Port::of::<DataPacket>("packets")],
    settings: &[WIDTH.setting, OFFSET.setting, MAX_OFFSET.setting],
    build,
};

/// The block is behind when its samples are this much older than the radio's latency explains.
const MAX_LAG_SECONDS: f64 = 0.02;
/// It is too slow if it gains nothing on them for this long. After a mere stall it gains quickly.
const PATIENCE_SECONDS: f64 = 0.1;
/// The most channels outside a link, which bounds the work on a recording.
const MAX_CHANNELS: usize = 64;

struct PskDemodulator {
    samples: Input<Samples>,
    carriers: Input<DataCarriers>,
    packets: Output<DataPacket>,
    bank: DemodulatorBank,
    width_hz: f64,
    /// The channels to look on outside a link. With none, it is the one that the samples are for.
    channels_hz: Vec<f64>,
    is_filtered: bool,
    /// The link's last word. Outside a link it has only the offset.
    expected: DataCarriers,
    /// Set if a link feeds the `carrier` input.
    pace: Option<Pace>,
    /// The carriers that the bank is on, and the centre of its input.
    selected: (Vec<f64>, f64),
}

/// Whether the block keeps up with the radio.
struct Pace {
    limit: CarrierLimit,
    max_lag_seconds: f64,
    /// The time and the lag from which it has been behind.
    behind: Option<(f64, f64)>,
    is_catching_up: bool,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let recorded = setup.recording().and_then(|it| it.channels.as_ref());
    let plan = setup.resources().channels.as_ref().or(recorded);
    let width_hz = setup.value(&WIDTH)?.map(Frequency::hz).or(plan.map(ChannelPlan::width_hz));
    let width_hz = width_hz.ok_or("it needs the setting \"width\"")?;
    let channels_hz = plan.map_or(Vec::new(), |plan| plan.centers_hz().to_vec());
    let (rate_hz, max_offset) = (setup.input_rate_hz("samples")?, setup.required(&MAX_OFFSET)?);
    let bank = DemodulatorBank::new(rate_hz, width_hz, max_offset.hz()).ok_or_else(|| {
        let (rate, width) = (show_rate(rate_hz), show_hertz(width_hz));
        format!("samples at {rate} cannot hold the data bursts of a channel {width} wide")
    })?;
    let is_filtered =
        setup.upstream_types().any(|it| matches!(it, "channel_filter" | "channelizer"));
    setup.wiring.has_filtered_data |= is_filtered;
    let latency_seconds = setup.resources().radio.as_ref().map_or(0.0, |it| it.latency_seconds());
    Ok(Box::new(PskDemodulator {
        pace: setup.is_fed("carrier").then(|| Pace {
            limit: setup.wiring.carrier_limit.clone(),
            max_lag_seconds: latency_seconds + MAX_LAG_SECONDS,
            behind: None,
            is_catching_up: false,
        }),
        expected: DataCarriers {
            carriers_hz: Vec::new(),
            offset_hz: setup.required(&OFFSET)?.hz(),
        },
        samples: setup.input("samples")?,
        carriers: setup.input("carrier")?,
        packets: setup.output("packets")?,
        bank,
        width_hz,
        channels_hz,
        is_filtered,
        selected: Default::default(),
    }))
}

impl Pace {
    /// Whether to drop samples that ended at `seconds`. A host that is too slow drops its backlog, so
    /// that it hears the partner's next header in time.
    fn drops(&mut self, now_seconds: f64, seconds: f64, carriers: usize) -> bool {
        let lag_seconds = now_seconds - seconds;
        if lag_seconds <= self.max_lag_seconds || carriers <= 1 {
            (self.behind, self.is_catching_up) = (None, false);
        } else if !self.is_catching_up {
            let (since_seconds, first_lag) = *self.behind.get_or_insert((now_seconds, lag_seconds));
            let taken_seconds = now_seconds - since_seconds;
            let done_seconds = taken_seconds - (lag_seconds - first_lag);
            if done_seconds > taken_seconds {
                self.behind = Some((now_seconds, lag_seconds));
            } else if taken_seconds.min(4.0 * done_seconds) >= PATIENCE_SECONDS {
                self.limit.overload(now_seconds, carriers, taken_seconds / done_seconds);
                self.is_catching_up = true;
            }
        }
        self.is_catching_up
    }
}

impl PskDemodulator {
    /// The carriers to look for in `samples`.
    fn carriers_hz(&self, samples: &Samples) -> Vec<f64> {
        let reach_hz = (samples.rate_hz - carrier_width_hz(self.width_hz)) / 2.0;
        let is_captured = |hz: &f64| (hz - samples.center_hz).abs() <= reach_hz;
        if self.pace.is_some() {
            return self.expected.carriers_hz.iter().copied().filter(is_captured).collect();
        }
        let planned = self.channels_hz.iter().copied().filter(is_captured);
        let mut channels_hz = Vec::from_iter(planned.take(MAX_CHANNELS + 1));
        if self.is_filtered || !(1..=MAX_CHANNELS).contains(&channels_hz.len()) {
            let tuned_hz = samples.channel_hz.filter(|_| !self.is_filtered);
            channels_hz = vec![tuned_hz.unwrap_or(samples.center_hz)];
        }
        let carriers_hz =
            |hz| carrier_offsets_hz(self.width_hz).map(move |offset_hz| hz + offset_hz);
        channels_hz.into_iter().flat_map(carriers_hz).filter(is_captured).collect()
    }

    /// Lets the bank work, and sends the bursts that it finds.
    fn run(&mut self, work: impl FnOnce(&mut DemodulatorBank, &mut Vec<(usize, ReceivedBurst)>)) {
        let mut bursts = Vec::new();
        work(&mut self.bank, &mut bursts);
        for (carrier, burst) in bursts {
            self.packets.send(DataPacket { carrier_hz: self.selected.0[carrier], burst });
        }
    }
}

impl Block for PskDemodulator {
    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        if let Some(expected) = std::iter::from_fn(|| self.carriers.receive()).last() {
            self.expected = expected;
        }
        let Some(samples) = self.samples.receive() else { return Ok(Step::WaitForInput) };
        let selection = (self.carriers_hz(&samples), samples.center_hz);
        let drops =
            |pace: &mut Pace| pace.drops(now_seconds, samples.end_seconds(), selection.0.len());
        if self.pace.as_mut().is_some_and(drops) {
            self.run(DemodulatorBank::flush);
            return Ok(Step::Again);
        }
        if selection != self.selected {
            self.run(DemodulatorBank::flush);
            self.selected = selection;
        } else if samples.after_gap {
            self.run(|bank, bursts| bank.skip_to(samples.start_seconds, bursts));
        }
        let offsets_hz = self.selected.0.iter().map(|hz| hz - samples.center_hz);
        self.bank.select(offsets_hz.collect(), self.expected.offset_hz);
        self.run(|bank, bursts| bank.process(samples.iq(), samples.start_seconds, bursts));
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.run(DemodulatorBank::flush);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The carriers that are left, after a second of buffers that each take `load` times their length.
    fn limit_after(load: f64, stall_seconds: f64) -> usize {
        let limit = CarrierLimit::default();
        let mut pace = Pace {
            limit: limit.clone(),
            max_lag_seconds: 0.03,
            behind: None,
            is_catching_up: false,
        };
        let mut now_seconds = 0.0;
        for buffer in 0..150 {
            let seconds = 0.0065 * f64::from(buffer);
            now_seconds =
                seconds.max(now_seconds) + if buffer % 75 == 20 { stall_seconds } else { 0.0 };
            let carriers = limit.carriers(now_seconds).min(13);
            if !pace.drops(now_seconds, seconds, carriers) {
                now_seconds += 0.0065 * load * carriers as f64 / 13.0;
            }
        }
        assert!(now_seconds < 1.02, "it is still behind at {now_seconds}");
        limit.carriers(now_seconds).min(13)
    }

    #[test]
    fn a_slow_host_sheds_carriers_and_catches_up_but_a_stall_costs_none() {
        assert_eq!([0.3, 0.9, 1.5, 3.0].map(|load| limit_after(load, 0.0)), [13, 13, 4, 2]);
        assert_eq!([0.05, 0.2].map(|stall_seconds| limit_after(0.3, stall_seconds)), [13; 2]);
    }
}
