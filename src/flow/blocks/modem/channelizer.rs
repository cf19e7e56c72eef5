//! The `channelizer` block: digital down-conversion of every channel that the samples cover.
//!
//! Each channel's samples go out in messages of their own, marked with that channel. Like the
//! `channel_filter`, it restarts at each gap or retune.
//!
//! From a radio it takes only the channels that a link can trust in the capture. While the radio
//! is tuned for a single channel, it works as a `channel_filter`, which has less delay.

use std::sync::Arc;

use super::down_converter::{DownConverter, OFFSET, SPIKE, WIDTH, passband_hz};
use crate::dsp::IqBuffer;
use crate::dsp::modem::{Channelizer, DcCanceller};
use crate::flow::blocks::capture::coverage;
use crate::flow::{Block, BlockError, BlockType, Input, Output, Port, Samples, Setup, Step};
use crate::input::{ChannelPlan, Frequency};
use crate::link::Coverage;

pub const TYPE: BlockType = BlockType {
    name: "channelizer",
    about: "Shifts each of the channels in the samples to 0 Hz, filters it and decimates it",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[Port::of::<Samples>("samples")],
    settings: &[OFFSET.setting, WIDTH.setting, SPIKE.setting],
    build,
};

/// The most channels that are taken at once, which is the most that a link has. With its
/// demodulator, each takes about half a megabyte.
const MAX_CHANNELS: usize = 1024;

/// The types of block that take their samples for one stream. A demodulator keeps channels apart.
const ONE_CHANNEL_TYPES: [&str; 9] = [
    "channel_filter",
    "channelizer",
    "detector",
    "recorder",
    "sample_sink",
    "sensor",
    "signal_recorder",
    "sweep",
    "zmq_sink",
];

struct ChannelizerBlock {
    input: Input<Samples>,
    output: Output<Samples>,
    channelizer: Channelizer,
    converter: DownConverter,
    plan: ChannelPlan,
    /// Set if the samples come from a radio.
    coverage: Option<Coverage>,
    segment: Option<Segment>,
}

/// The state for a contiguous run of input from one tuning.
struct Segment {
    center: Frequency,
    /// The centre of each channel that the tuning covers, and its DC canceller if it needs one.
    channels: Vec<(f64, Option<DcCanceller>)>,
    /// The time of the next input sample.
    next_seconds: f64,
    /// Whether nothing has been sent yet.
    is_new: bool,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let plan = setup.resources().require_channels()?;
    let mixer = setup.downstream_types().find(|name| ONE_CHANNEL_TYPES.contains(name));
    if let Some(name) = mixer.filter(|_| plan.centers_hz().len() > 1) {
        return Err(format!(
            "it gives its channels in turn, and a {name} would mix them; give each channel a \
             channel_filter with the setting \"channel\""
        )
        .into());
    }
    let width_hz = passband_hz(setup)?;
    let converter = DownConverter::new(setup, width_hz, None)?;
    let rate_hz = setup.input_rate_hz("samples")?;
    let mut channels_hz = plan.centers_hz().to_vec();
    channels_hz.sort_by(f64::total_cmp);
    if channels_hz.windows(MAX_CHANNELS + 1).any(|run| run[MAX_CHANNELS] - run[0] < rate_hz) {
        return Err(
            format!("one capture holds more than the limit of {MAX_CHANNELS} channels").into()
        );
    }
    let channelizer = Channelizer::new(rate_hz, width_hz);
    setup.set_output_rate_hz("samples", channelizer.output_rate_hz());
    setup.wiring.has_channelizer = true;
    Ok(Box::new(ChannelizerBlock {
        input: setup.input("samples")?,
        output: setup.output("samples")?,
        channelizer,
        converter,
        plan: plan.clone(),
        coverage: setup.resources().radio.as_ref().map(|profile| coverage(profile, plan)),
        segment: None,
    }))
}

impl ChannelizerBlock {
    fn channels_hz(&self, samples: &Samples) -> Vec<f64> {
        if let Some(coverage) = &self.coverage {
            return coverage.heard(samples.center_hz).into_iter().map(|(hz, _)| hz).collect();
        }
        let max_offset_hz = (samples.rate_hz - self.plan.width_hz()) / 2.0;
        let channels_hz = self.plan.centers_hz().iter().copied();
        channels_hz.filter(|hz| (hz - samples.center_hz).abs() <= max_offset_hz).collect()
    }

    fn restart(&mut self, samples: &Samples) {
        let channels_hz = self.channels_hz(samples);
        let offset_hz = |hz: f64| hz + self.converter.offset_hz - samples.center_hz;
        self.channelizer.restart(&Vec::from_iter(channels_hz.iter().copied().map(offset_hz)));
        let rate_hz = self.channelizer.output_rate_hz();
        let with_canceller = |&hz: &f64| {
            let steady_seconds =
                self.converter.dc_steady_seconds.filter(|_| offset_hz(hz).abs() < rate_hz / 2.0);
            (hz, steady_seconds.map(|seconds| DcCanceller::new(rate_hz, -offset_hz(hz), seconds)))
        };
        self.segment = Some(Segment {
            center: samples.center(),
            channels: channels_hz.iter().map(with_canceller).collect(),
            next_seconds: samples.start_seconds,
            is_new: true,
        });
    }

    /// Channelizes `samples` and sends the output. With `None`, it flushes and ends the run.
    fn process(&mut self, samples: Option<&Samples>) {
        let Some(mut segment) = self.segment.take() else { return };
        let start_seconds = samples.map_or(segment.next_seconds, |samples| samples.start_seconds)
            - self.channelizer.lag_seconds();
        let mut outputs = vec![Vec::new(); segment.channels.len()];
        match samples {
            _ if outputs.is_empty() => {}
            Some(samples) => self.channelizer.process(samples.iq(), &mut outputs),
            None => self.channelizer.flush(&mut outputs),
        }
        // The channels advance together, so either all have output or none has.
        outputs.retain(|output| !output.is_empty());
        let (channel_count, after_gap) = (outputs.len(), segment.is_new);
        segment.is_new &= outputs.is_empty();
        for ((hz, canceller), mut output) in segment.channels.iter_mut().zip(outputs) {
            canceller.iter_mut().for_each(|canceller| canceller.process(&mut output));
            self.output.send(Samples {
                range: 0..output.len(),
                buffer: Arc::new(IqBuffer::F32(output)),
                start_seconds,
                rate_hz: self.channelizer.output_rate_hz(),
                center_hz: *hz + self.converter.offset_hz,
                channel_hz: Some(*hz),
                channel_count,
                after_gap,
                gain_db: 0.0,
            });
        }
        self.segment = samples.map(|it| Segment { next_seconds: it.end_seconds(), ..segment });
    }
}

impl Block for ChannelizerBlock {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(samples) = self.input.receive() else { return Ok(Step::WaitForInput) };
        if self.coverage.is_some() && samples.channel_hz.is_some() {
            self.process(None);
            self.converter.push(&samples, &self.output);
            return Ok(Step::Again);
        }
        if samples.after_gap || self.segment.as_ref().is_none_or(|it| it.center != samples.center())
        {
            self.converter.flush(&self.output);
            self.process(None);
            self.restart(&samples);
        }
        self.process(Some(&samples));
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.converter.flush(&self.output);
        self.process(None);
        Ok(())
    }
}
