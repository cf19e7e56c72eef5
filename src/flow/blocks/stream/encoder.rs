//! Turns a sink's samples into a raw stream.
//!
//! A raw stream cannot say where the radio is tuned, so it keeps to one tuning. It cannot mark a gap
//! either, so gaps are closed up and counted.

use std::fmt;

use serde_json::{Value, json};

use crate::flow::{BlockError, Event, Report, Reporter, Samples, Setting, Setup};
use crate::input::units::{show_hertz, show_rate};
use crate::input::{ChannelPlan, Frequency};
use crate::recording::Datatype;

pub const FORMAT: Setting =
    Setting { name: "format", default: Some("cf32"), about: "cu8, cs8, cs16 or cf32" };

const ADVICE: &str = "a raw stream keeps to one tuning, so put a channel_filter with the setting \
    \"channel\" before it";

pub struct Encoder {
    datatype: Datatype,
    /// The run's channels, if the samples come from its radio.
    plan: Option<ChannelPlan>,
    reporter: Option<Reporter>,
    /// It is set by the first samples.
    stream: Option<Stream>,
    end_seconds: f64,
}

/// What a reader must know of a stream, and its totals. It is reported at the start and at the end.
#[derive(Clone, Debug)]
struct Stream {
    destination: String,
    datatype: Datatype,
    rate_hz: f64,
    center: Frequency,
    samples: u64,
    gaps: u64,
}

impl Encoder {
    pub fn new(setup: &Setup<'_>) -> Result<Self, BlockError> {
        let datatype = setup.setting(FORMAT.name, |text| {
            let datatype = text.parse().ok().filter(|it: &Datatype| it.is_writable());
            datatype.ok_or("it must be cu8, cs8, cs16 or cf32")
        })?;
        let resources = setup.resources();
        let plan = resources.channels.clone().filter(|_| setup.recording().is_none());
        let radio = resources.radio.as_ref().filter(|_| setup.upstream_types().eq(["radio"]));
        if let Some((radio, plan)) = radio.zip(plan.as_ref()) {
            let centers_hz = || plan.centers_hz().iter().copied();
            let span_hz = centers_hz().fold(0.0, f64::max) - centers_hz().fold(f64::MAX, f64::min);
            if span_hz + plan.width_hz() > radio.receive.usable_hz() {
                return Err(format!("the channels need several tunings; {ADVICE}").into());
            }
        }
        Ok(Self {
            datatype,
            plan,
            reporter: resources.reporter.clone(),
            stream: None,
            end_seconds: 0.0,
        })
    }

    /// The bytes of `samples`. There are none for a noise reference, which a sweep visits briefly.
    pub fn encode(&mut self, samples: &Samples, destination: &str) -> Result<Vec<u8>, BlockError> {
        let is_covered = |hz: &f64| 2.0 * (hz - samples.center_hz).abs() <= samples.rate_hz;
        let plan = self.plan.as_ref().filter(|_| samples.channel_hz.is_none());
        if plan.is_some_and(|plan| !plan.centers_hz().iter().any(is_covered)) {
            return Ok(Vec::new());
        }
        let stream = match &mut self.stream {
            Some(stream) => stream,
            None => {
                let stream = Stream {
                    destination: destination.into(),
                    datatype: self.datatype,
                    rate_hz: samples.rate_hz,
                    center: samples.center(),
                    samples: 0,
                    gaps: 0,
                };
                self.report(samples.start_seconds, stream.clone())?;
                self.stream.insert(stream)
            }
        };
        if samples.center() != stream.center {
            let (from, to) = (stream.center, samples.center());
            return Err(format!("the samples moved from {from} to {to}; {ADVICE}").into());
        }
        stream.gaps += u64::from(samples.after_gap && stream.samples > 0);
        stream.samples += samples.range.len() as u64;
        self.end_seconds = samples.end_seconds();
        Ok(self.datatype.encode(samples.iq()))
    }

    /// Reports the totals.
    pub fn finish(&mut self) -> Result<(), BlockError> {
        self.stream.take().map_or(Ok(()), |stream| self.report(self.end_seconds, stream))
    }

    fn report(&self, seconds: f64, stream: Stream) -> Result<(), BlockError> {
        self.reporter.as_ref().map_or(Ok(()), |it| it.report(&Event::new(seconds, stream)))
    }
}

impl fmt::Display for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { destination, datatype, samples, gaps, .. } = self;
        let (rate, center) = (show_rate(self.rate_hz), show_hertz(self.center.hz()));
        match samples {
            0 => write!(f, "stream to {destination}: {datatype} at {rate}, centred on {center}"),
            _ => write!(f, "stream to {destination} ended: {samples} samples, {gaps} gaps"),
        }
    }
}

impl Report for Stream {
    fn json(&self) -> Option<Value> {
        let Self { destination, rate_hz, samples, gaps, .. } = self;
        Some(match samples {
            0 => json!({
                "event": "stream", "to": destination, "format": self.datatype.to_string(),
                "rate_hz": rate_hz, "hz": self.center.hz(),
            }),
            _ => {
                json!({"event": "stream_end", "to": destination, "samples": samples, "gaps": gaps})
            }
        })
    }
}
