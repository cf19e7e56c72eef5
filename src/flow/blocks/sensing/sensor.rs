//! Answers whether a channel was free in a span of time.

use std::collections::VecDeque;

use super::clipping::ClippingWatch;
use super::settings;
use crate::dsp::sensing::{Finding, Spot};
use crate::flow::{
    Block, BlockError, Event, Input, Kind, Output, Port, Samples, SenseRequest, Sensing, Setting,
    Setup, Step, Verdict,
};
use crate::input::ChannelPlan;

pub(super) const KIND: Kind = Kind {
    name: "sensor",
    about: "Says whether a channel was free in each span of time that it is asked about",
    inputs: &[Port::of::<Samples>("samples"), Port::of::<SenseRequest>("requests").feedback()],
    outputs: &[Port::of::<Sensing>("sensings"), Port::of::<Event>("events")],
    settings: &[
        Setting {
            name: "false_alarm",
            default: Some("1e-9"),
            about: "The most often that noise alone is called busy",
        },
        settings::CALIBRATION,
    ],
    build,
};

/// How long after its span's start a request can still be answered.
const HISTORY_SECONDS: f64 = 0.15;
/// The least share of a span that is judged.
const LEAST_SHARE: f64 = 0.69;
/// While a radio is gone no samples come, and requests would pile up for as long as that lasts.
const MOST_WAITING: usize = 64;

struct Sensor {
    samples: Input<Samples>,
    requests: Input<SenseRequest>,
    sensings: Output<Sensing>,
    events: Output<Event>,
    history: VecDeque<Samples>,
    waiting: Vec<SenseRequest>,
    spot: Spot,
    clipping: ClippingWatch,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let width_hz = setup
        .resource::<ChannelPlan>()
        .ok_or("it needs channels; name them with --channels")?
        .width_hz();
    let rate_hz = setup.input_rate_hz("samples")?;
    let false_alarm = settings::false_alarm(setup)?;
    Ok(Box::new(Sensor {
        spot: Spot::new(rate_hz, width_hz, false_alarm, settings::calibration(setup, rate_hz)?),
        samples: setup.input("samples")?,
        requests: setup.input("requests")?,
        sensings: setup.output("sensings")?,
        events: setup.output("events")?,
        history: VecDeque::new(),
        waiting: Vec::new(),
        clipping: ClippingWatch::default(),
    }))
}

impl Sensor {
    /// Whether samples that are still to come can change the answer no more.
    fn is_ripe(&self, request: &SenseRequest) -> bool {
        self.history.back().is_some_and(|last| {
            let is_elsewhere = last.channel_hz != Some(request.channel_hz);
            let last_chance_seconds = if is_elsewhere && self.has_begun(request) {
                request.start_seconds
            } else if is_elsewhere {
                request.end_seconds - LEAST_SHARE * (request.end_seconds - request.start_seconds)
            } else {
                request.end_seconds - 0.5 / last.rate_hz
            };
            last.end_seconds() >= last_chance_seconds
        })
    }

    fn next_to_answer(&self) -> Option<usize> {
        let ripe = self.waiting.iter().position(|request| self.is_ripe(request));
        ripe.or((self.waiting.len() > MOST_WAITING).then_some(0))
    }

    fn has_begun(&self, request: &SenseRequest) -> bool {
        let mut recent = self.history.iter().rev();
        recent.any(|samples| {
            samples.channel_hz == Some(request.channel_hz)
                && samples.end_seconds() > request.start_seconds
        })
    }

    fn sense(&mut self, request: &SenseRequest) -> Option<Finding> {
        let parts = self.history.iter().filter_map(|samples| {
            let index = |seconds: f64| {
                let index = ((seconds - samples.start_seconds) * samples.rate_hz).round();
                (index as usize).min(samples.range.len())
            };
            let range = index(request.start_seconds)..index(request.end_seconds);
            let counts = samples.channel_hz == Some(request.channel_hz) && !range.is_empty();
            counts.then(|| (samples, samples.iq().slice(range)))
        });
        let (first, _) = parts.clone().next()?;
        let parts = parts.filter(|(samples, _)| samples.center_hz == first.center_hz);
        let seconds = parts.clone().map(|(_, iq)| iq.len()).sum::<usize>() as f64 / first.rate_hz;
        if seconds < LEAST_SHARE * (request.end_seconds - request.start_seconds) {
            return None;
        }
        for (samples, iq) in parts {
            self.clipping.inspect(iq, request.start_seconds, &self.events);
            self.spot.push(iq, samples.after_gap);
        }
        self.spot.judge(request.channel_hz, first.center_hz, request.start_seconds)
    }

    fn answer(&mut self, request: SenseRequest) {
        let (verdict, level_db) = match self.sense(&request) {
            Some(Finding { is_busy: true, level_db }) => (Verdict::Busy, level_db),
            Some(Finding { is_busy: false, level_db }) => (Verdict::Free, level_db),
            None => (Verdict::Unknown, 0.0),
        };
        self.sensings.send(Sensing { request, verdict, level_db });
    }
}

impl Block for Sensor {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        self.waiting.extend(std::iter::from_fn(|| self.requests.receive()));
        let arrived = self.samples.receive();
        let newest_seconds = arrived.as_ref().map(|samples| samples.start_seconds);
        self.history.extend(arrived);
        while let Some(index) = self.next_to_answer() {
            let request = self.waiting.remove(index);
            self.answer(request);
        }
        let Some(newest_seconds) = newest_seconds else { return Ok(Step::WaitForInput) };
        let starts = self.waiting.iter().map(|request| request.start_seconds);
        let needed_seconds = starts.fold(newest_seconds - HISTORY_SECONDS, f64::min);
        while self.history.pop_front_if(|old| old.end_seconds() < needed_seconds).is_some() {}
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        std::mem::take(&mut self.waiting).into_iter().for_each(|request| self.answer(request));
        Ok(())
    }
}
