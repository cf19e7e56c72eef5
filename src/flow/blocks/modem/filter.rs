//! The `channel_filter` block: digital down-conversion of one channel to the demodulator's rate.
//!
//! The channel is the one that the radio was tuned for, or the one of the graph's channels that the
//! samples cover. With neither, it is the centre of the samples.
//!
//! The filter restarts at each gap or retune, so that samples from two tunings never mix.

use std::sync::Arc;
use std::time::Duration;

use crate::dsp::IqBuffer;
use crate::dsp::modem::{ChannelFilter, DcCanceller};
use crate::dsp::psk::carrier_offsets_hz;
use crate::flow::blocks::carrier_search::{MIN_SEARCH_HZ, graph_search_hz};
use crate::flow::{
    Block, BlockError, BlockType, Input, Output, Port, Samples, Setup, Step, TypedSetting,
};
use crate::input::{ChannelPlan, Frequency, units};

pub const OFFSET: TypedSetting<Frequency> = TypedSetting::parsed(
    "offset",
    "The signal's offset from the centre of the channel or the recording",
)
.or("0");
pub const WIDTH: TypedSetting<Frequency> = TypedSetting::parsed(
    "width",
    "The width of the passband; with a single channel, its width if unset. A link adds what its \
     carrier search needs beyond ±100 kHz",
)
.or("300k");
pub const SPIKE: TypedSetting<Duration> = TypedSetting::duration(
    "spike",
    "Remove a DC spike in the channel once it has been steady for this long",
);

pub const TYPE: BlockType = BlockType {
    name: "channel_filter",
    about: "Shifts the tuned channel to 0 Hz, filters it and decimates it",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[Port::of::<Samples>("samples")],
    settings: &[OFFSET.setting, WIDTH.setting, SPIKE.setting],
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

/// Turns messages of samples into those of the channel that they were taken for.
pub(super) struct DownConverter {
    filter: ChannelFilter,
    pub offset_hz: f64,
    pub dc_steady_seconds: Option<f64>,
    segment: Option<Segment>,
}

/// The state for a contiguous run of input from one tuning.
struct Segment {
    center_hz: f64,
    channel_hz: f64,
    /// The time of the next input sample.
    next_seconds: f64,
    has_output: bool,
    dc_canceller: Option<DcCanceller>,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let has_channelizer = setup.wiring.types.contains(&"channelizer");
    let plan = setup.resources().channels.clone().filter(|_| !setup.wiring.has_link());
    let lone_channel =
        plan.as_ref().filter(|it| it.centers_hz().len() == 1 && !setup.is_set(&WIDTH));
    let width_hz = lone_channel.map_or(passband_hz(setup)?, ChannelPlan::width_hz);
    let converter = DownConverter::new(setup, width_hz)?;
    setup.set_output_rate_hz("samples", converter.filter.output_rate_hz());
    let (input, output) = (setup.input("samples")?, setup.output("samples")?);
    Ok(Box::new(FilterBlock { input, output, converter, plan, has_channelizer }))
}

/// The `width` setting, with room for a carrier search that is wider than usual, and for the further
/// carriers that a link's data has in a wide channel.
pub(super) fn passband_hz(setup: &Setup<'_>) -> Result<f64, BlockError> {
    let is_for_data = setup.downstream_types().any(|name| name == "psk_demodulator");
    let plan = setup.resources().channels.as_ref().filter(|_| is_for_data);
    let outer_hz = plan.and_then(|it| carrier_offsets_hz(it.width_hz()).last()).unwrap_or(0.0);
    Ok(setup.required(&WIDTH)?.hz() + 2.0 * (outer_hz + graph_search_hz(setup) - MIN_SEARCH_HZ))
}

impl DownConverter {
    pub fn new(setup: &Setup<'_>, width_hz: f64) -> Result<Self, BlockError> {
        let rate_hz = setup.input_rate_hz("samples")?;
        let offset_hz = setup.required(&OFFSET)?.hz();
        if offset_hz.abs() > rate_hz / 2.0 {
            let nyquist = units::show_hertz(rate_hz / 2.0);
            return Err(setup.setting_error(&OFFSET, format!("the samples reach only ±{nyquist}")));
        }
        if width_hz < 1.0 {
            return Err(setup.setting_error(&WIDTH, "it must be at least 1 Hz"));
        }
        Ok(Self {
            dc_steady_seconds: setup.value(&SPIKE)?.map(|steady| steady.as_secs_f64()),
            filter: ChannelFilter::new(rate_hz, width_hz),
            offset_hz,
            segment: None,
        })
    }

    pub fn push(&mut self, samples: &Samples, sink: &Output<Samples>) {
        let Samples { center_hz, start_seconds: next_seconds, .. } = *samples;
        let channel_hz = samples.channel_hz.unwrap_or(center_hz);
        let has_same_tuning = |segment: &Segment| {
            [segment.center_hz, segment.channel_hz].map(Frequency::from_hz)
                == [center_hz, channel_hz].map(Frequency::from_hz)
        };
        if samples.after_gap || !self.segment.as_ref().is_some_and(has_same_tuning) {
            self.flush(sink);
            let shift_hz = channel_hz - center_hz + self.offset_hz;
            self.filter.restart(shift_hz);
            // The DC spike moves to -shift_hz, and needs cancelling only if the filter passes it.
            let steady_seconds = self.dc_steady_seconds.filter(|_| !self.filter.stops(-shift_hz));
            let rate_hz = self.filter.output_rate_hz();
            let dc_canceller =
                steady_seconds.map(|seconds| DcCanceller::new(rate_hz, -shift_hz, seconds));
            self.segment = Some(Segment {
                center_hz,
                channel_hz,
                next_seconds,
                has_output: false,
                dc_canceller,
            });
        }
        self.process(Some(samples), sink);
    }

    /// Sends what the filter still holds. The next samples begin a new run.
    pub fn flush(&mut self, sink: &Output<Samples>) {
        self.process(None, sink);
        self.segment = None;
    }

    /// Filters `samples` and sends the output. With `None`, it flushes the filter instead.
    fn process(&mut self, samples: Option<&Samples>, sink: &Output<Samples>) {
        let Some(segment) = &mut self.segment else { return };
        let start_seconds = samples.map_or(segment.next_seconds, |samples| samples.start_seconds)
            - self.filter.lag_seconds();
        let mut output = Vec::new();
        match samples {
            Some(samples) => self.filter.process(samples.iq(), &mut output),
            None => self.filter.flush(&mut output),
        }
        segment.dc_canceller.iter_mut().for_each(|canceller| canceller.process(&mut output));
        segment.next_seconds = samples.map_or(segment.next_seconds, Samples::end_seconds);
        if !output.is_empty() {
            sink.send(Samples {
                range: 0..output.len(),
                buffer: Arc::new(IqBuffer::F32(output)),
                start_seconds,
                rate_hz: self.filter.output_rate_hz(),
                center_hz: segment.channel_hz + self.offset_hz,
                channel_hz: Some(segment.channel_hz),
                channel_count: 1,
                after_gap: !std::mem::replace(&mut segment.has_output, true),
                gain_db: 0.0,
            });
        }
    }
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
