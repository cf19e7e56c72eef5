//! Digital down-conversion of one channel, and the settings that the `channel_filter` and the
//! `channelizer` share.
//!
//! The filter restarts at each gap or retune, so that samples from two tunings never mix.

use std::sync::Arc;
use std::time::Duration;

use crate::dsp::IqBuffer;
use crate::dsp::modem::{ChannelFilter, DcCanceller, Resampler};
use crate::dsp::psk::carrier_offsets_hz;
use crate::flow::blocks::carrier_search::{MIN_SEARCH_HZ, graph_search_hz};
use crate::flow::{BlockError, Output, Samples, Setup, TypedSetting};
use crate::input::{Frequency, units};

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

/// Turns messages of samples into those of the channel that they were taken for.
pub(super) struct DownConverter {
    filter: ChannelFilter,
    resampler: Option<Resampler>,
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

/// The `width` setting, with room for a carrier search that is wider than usual, and for the further
/// carriers that a link's data has in a wide channel.
pub(super) fn passband_hz(setup: &Setup<'_>) -> Result<f64, BlockError> {
    let is_for_data = setup.downstream_types().any(|name| name == "psk_demodulator");
    let plan = setup.resources().channels.as_ref().filter(|_| is_for_data);
    let outer_hz = plan.and_then(|it| carrier_offsets_hz(it.width_hz()).last()).unwrap_or(0.0);
    Ok(setup.required(&WIDTH)?.hz() + 2.0 * (outer_hz + graph_search_hz(setup) - MIN_SEARCH_HZ))
}

impl DownConverter {
    /// With no `output_rate_hz`, it decimates by a whole number that suits the width.
    pub fn new(
        setup: &Setup<'_>,
        width_hz: f64,
        output_rate_hz: Option<f64>,
    ) -> Result<Self, BlockError> {
        let rate_hz = setup.input_rate_hz("samples")?;
        let offset_hz = setup.required(&OFFSET)?.hz();
        if offset_hz.abs() > rate_hz / 2.0 {
            let nyquist = units::show_hertz(rate_hz / 2.0);
            return Err(setup.setting_error(&OFFSET, format!("the samples reach only ±{nyquist}")));
        }
        if width_hz < 1.0 {
            return Err(setup.setting_error(&WIDTH, "it must be at least 1 Hz"));
        }
        let filter = ChannelFilter::new(rate_hz, width_hz);
        let resampler = output_rate_hz
            .filter(|&hz| hz != filter.output_rate_hz())
            .map(|hz| Resampler::new(filter.output_rate_hz(), hz, width_hz));
        Ok(Self {
            dc_steady_seconds: setup.value(&SPIKE)?.map(|steady| steady.as_secs_f64()),
            filter,
            resampler,
            offset_hz,
            segment: None,
        })
    }

    pub fn output_rate_hz(&self) -> f64 {
        self.resampler.as_ref().map_or(self.filter.output_rate_hz(), Resampler::output_rate_hz)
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
        let rate_hz = self.output_rate_hz();
        let Some(segment) = &mut self.segment else { return };
        let mut start_seconds = samples
            .map_or(segment.next_seconds, |samples| samples.start_seconds)
            - self.filter.lag_seconds();
        let mut output = Vec::new();
        match samples {
            Some(samples) => self.filter.process(samples.iq(), &mut output),
            None => self.filter.flush(&mut output),
        }
        segment.dc_canceller.iter_mut().for_each(|canceller| canceller.process(&mut output));
        if let Some(resampler) = &mut self.resampler {
            start_seconds -= resampler.lag_seconds();
            resampler.process(&std::mem::take(&mut output), &mut output);
            if samples.is_none() {
                resampler.flush(&mut output);
            }
        }
        segment.next_seconds = samples.map_or(segment.next_seconds, Samples::end_seconds);
        if !output.is_empty() {
            sink.send(Samples {
                range: 0..output.len(),
                buffer: Arc::new(IqBuffer::F32(output)),
                start_seconds,
                rate_hz,
                center_hz: segment.channel_hz + self.offset_hz,
                channel_hz: Some(segment.channel_hz),
                channel_count: 1,
                after_gap: !std::mem::replace(&mut segment.has_output, true),
                gain_db: 0.0,
            });
        }
    }
}
