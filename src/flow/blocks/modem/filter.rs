//! The `channel_filter` block: digital down-conversion of one channel.
//!
//! The channel is that of its setting. Otherwise it is the one that the radio was tuned for, or the
//! one of the graph's channels that the samples cover. With neither, it is the centre of the samples.

use super::down_converter::{DownConverter, OFFSET, SPIKE, WIDTH, passband_hz};
use crate::dsp::modem::Resampler;
use crate::flow::{
    Block, BlockError, BlockType, Input, Output, Port, Samples, Setup, Step, TypedSetting,
};
use crate::input::{ChannelPlan, Frequency, units};

const CHANNEL: TypedSetting<Frequency> = TypedSetting::new(
    "channel",
    "The centre of the channel to take; if unset, one of the run's channels",
    |text| Ok(Frequency::from_hz(units::radio_hertz(text)?)),
);
const RATE: TypedSetting<Frequency> = TypedSetting::new(
    "rate",
    "The output's sample rate; if unset, a whole fraction of the input's that suits the width",
    |text| Ok(Frequency::from_hz(units::width_hertz(text)?)),
);

/// The most that `rate` may be, in widths. It bounds the output of one filtered sample.
const MAX_RATE_WIDTHS: f64 = 1000.0;

pub const TYPE: BlockType = BlockType {
    name: "channel_filter",
    about: "Shifts one channel to 0 Hz, filters it and lowers its sample rate",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[Port::of::<Samples>("samples")],
    settings: &[CHANNEL.setting, OFFSET.setting, WIDTH.setting, RATE.setting, SPIKE.setting],
    build,
};

struct FilterBlock {
    input: Input<Samples>,
    output: Output<Samples>,
    converter: DownConverter,
    /// The channels to choose from. It is `None` in a link, which chooses by tuning the radio.
    plan: Option<ChannelPlan>,
    /// Whether a channelizer is there to take the samples that cover several channels.
    has_channelizer: bool,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let has_channelizer = setup.wiring.types.contains(&"channelizer");
    let mut plan = setup.resources().channels.clone().filter(|_| !setup.wiring.has_link());
    let (channel, rate_hz) = (setup.value(&CHANNEL)?, setup.value(&RATE)?.map(Frequency::hz));
    let lone_channel = plan.as_ref().filter(|it| it.centers_hz().len() == 1 || channel.is_some());
    if plan.is_some() && lone_channel.is_none() && setup.recording().is_none() {
        check_unstreamed(setup)?;
    }
    let channel_width_hz = lone_channel.map(ChannelPlan::width_hz);
    let width_hz = match rate_hz.map(Resampler::max_width_hz) {
        _ if setup.is_set(&WIDTH) => passband_hz(setup)?,
        Some(max_hz) => channel_width_hz.map_or(max_hz, |hz| hz.min(max_hz)),
        None => channel_width_hz.unwrap_or(passband_hz(setup)?),
    };
    rate_hz.map_or(Ok(()), |rate_hz| check_rate(setup, rate_hz, width_hz))?;
    let converter = DownConverter::new(setup, width_hz, rate_hz)?;
    if let Some(channel) = channel {
        let tuned = plan.as_ref().filter(|_| setup.recording().is_none());
        if tuned.is_some_and(|plan| plan.index_of(channel).is_none()) {
            return Err(setup.setting_error(&CHANNEL, "the radio is tuned only for `channels`"));
        }
        let own = plan.insert(ChannelPlan::new(vec![channel.hz()], width_hz)?);
        let covered = setup.recording().map_or(Ok(()), |it| it.check_coverage(own));
        covered.map_err(|cause| setup.setting_error(&CHANNEL, cause))?;
    }
    setup.set_output_rate_hz("samples", converter.output_rate_hz());
    let (input, output) = (setup.input("samples")?, setup.output("samples")?);
    Ok(Box::new(FilterBlock { input, output, converter, plan, has_channelizer }))
}

/// Refuses to send a radio's several channels, one after another, to a raw stream.
fn check_unstreamed(setup: &Setup<'_>) -> Result<(), BlockError> {
    if setup.downstream_types().any(|name| ["sample_sink", "zmq_sink"].contains(&name)) {
        return Err("a raw stream holds one channel, and the run has several; name one with \
            `channels`, or with the setting \"channel\""
            .into());
    }
    Ok(())
}

fn check_rate(setup: &Setup<'_>, rate_hz: f64, width_hz: f64) -> Result<(), BlockError> {
    let (input_rate_hz, max_width_hz) =
        (setup.input_rate_hz("samples")?, Resampler::max_width_hz(rate_hz));
    let cause = if rate_hz > input_rate_hz {
        format!("it is above that of the input, {}", units::show_rate(input_rate_hz))
    } else if Frequency::from_hz(width_hz) > Frequency::from_hz(max_width_hz) {
        let [width, max_width] = [width_hz, max_width_hz].map(units::show_hertz);
        format!("it holds a width of at most {max_width}, not {width}")
    } else if rate_hz > MAX_RATE_WIDTHS * width_hz {
        format!("the limit is {MAX_RATE_WIDTHS} times the width")
    } else {
        return Ok(());
    };
    Err(setup.setting_error(&RATE, cause))
}

impl FilterBlock {
    /// The channel to take from `samples`, or `None` if they hold none that is wanted.
    fn choose_hz(&self, samples: &Samples) -> Result<Option<f64>, BlockError> {
        let is_within = |hz: f64, span_hz: f64| 2.0 * (hz - samples.center_hz).abs() <= span_hz;
        // After a filter with an offset, the channel that was tuned for may be out of the band.
        let tuned_hz = samples.channel_hz.filter(|&hz| is_within(hz, samples.rate_hz));
        let Some(plan) = &self.plan else { return Ok(tuned_hz.or(Some(samples.center_hz))) };
        if tuned_hz.is_some_and(|hz| plan.index_of(Frequency::from_hz(hz)).is_some()) {
            return Ok(tuned_hz);
        }
        let is_covered = |hz: &f64| is_within(*hz, samples.rate_hz - plan.width_hz());
        match Vec::from_iter(plan.centers_hz().iter().copied().filter(is_covered))[..] {
            [hz] => Ok(Some(hz)),
            [first_hz, second_hz, ..] if tuned_hz.is_none() && !self.has_channelizer => {
                let [first, second] = [first_hz, second_hz].map(units::show_hertz);
                Err(format!(
                    "it takes one channel, and the samples cover both {first} and {second}; \
                     name one, or use a channelizer"
                )
                .into())
            }
            _ => Ok(None),
        }
    }
}

impl Block for FilterBlock {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(samples) = self.input.receive() else { return Ok(Step::WaitForInput) };
        let channel_hz = self.choose_hz(&samples)?;
        match channel_hz {
            Some(_) => self.converter.push(&Samples { channel_hz, ..samples }, &self.output),
            None => self.converter.flush(&self.output),
        }
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.converter.flush(&self.output);
        Ok(())
    }
}
