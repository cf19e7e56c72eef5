//! The `sensor` block, which makes the clear-channel assessment (CCA) before each transmission.
//!
//! A request names a channel and a span of time, and may arrive before or after the span's samples.
//! The block therefore keeps a short history of samples. As soon as a span is complete, it passes
//! that span to a [`ClearChannelAssessor`].

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use super::all_busy::AllBusyDetector;
use super::cca_settings::{CheckedSettings, FALSE_ALARM, MARGIN, SENSING_TIME};
use super::clipping::ClippingDetector;
use super::rescan::RescanTimer;
use super::settings;
use crate::dsp::sensing::{Assessment, ClearChannelAssessor, LoLeakage, Span, SpanContext};
use crate::flow::{Block, BlockError, BlockType, Event, Input, Output, Port, Samples, Setup, Step};
use crate::input::Frequency;
use crate::link::{ChannelState, Instant, PartnerBurst, SenseRequest, Sensing};
use crate::radio::{Clock, Permit};

pub(super) const TYPE: BlockType = BlockType {
    name: "sensor",
    about: "Clear-channel assessment: decides whether a channel was free in each requested span",
    inputs: &[
        Port::of::<Samples>("samples"),
        Port::of::<SenseRequest>("requests").feedback(),
        Port::of::<PartnerBurst>("partner").optional().feedback(),
    ],
    outputs: &[Port::of::<Sensing>("sensings"), Port::of::<Event>("events")],
    settings: &[
        SENSING_TIME.setting,
        FALSE_ALARM.setting,
        MARGIN.setting,
        settings::CALIBRATION.setting,
    ],
    build,
};

/// How long samples are kept, and so how long after its span's start a request may arrive. A longer
/// history tolerates a slower host, but holds more buffers.
const HISTORY_SECONDS: f64 = 0.15;
/// The fraction of a span that must have been received for a decision: just under the 70% that
/// docs/reference/monitor.md states. More would leave the channel unknown after a slightly late
/// retune, and less would let a signal hide in the missing part.
const MIN_COVERAGE: f64 = 0.69;
/// A bound on memory. While a radio is disconnected no samples come, and requests would pile up.
/// Beyond this number, the oldest is answered at once.
const MAX_PENDING_REQUESTS: usize = 64;
/// How long a partner's transmitter may stay on after its burst, leaking its local oscillator (LO).
/// For a HackRF this is its 2 ms of jitter plus the host's reaction time.
const LEAKAGE_SECONDS: f64 = 0.012;

struct SensorBlock {
    samples: Input<Samples>,
    requests: Input<SenseRequest>,
    partner: Input<PartnerBurst>,
    sensings: Output<Sensing>,
    events: Output<Event>,
    history: VecDeque<Samples>,
    /// The farthest from the LO that a channel's centre can be, with all of it in the passband.
    max_offset_hz: f64,
    pending: Vec<SenseRequest>,
    assessor: ClearChannelAssessor,
    /// The latest spectra, which bonded channels share.
    spans: Vec<MeasuredSpan>,
    permit: Option<Permit>,
    settings: CheckedSettings,
    last_burst: Option<PartnerBurst>,
    clipping: ClippingDetector,
    all_busy: AllBusyDetector,
    /// The receive gain of the samples that were assessed last.
    gain_db: f64,
    /// The channels around which the last CCA found the noise level raised.
    raised: BTreeSet<Frequency>,
    rescan: RescanTimer,
}

struct MeasuredSpan {
    /// The channel that the radio was tuned to, and its LO.
    tuned_hz: f64,
    center_hz: f64,
    time: Range<Instant>,
    span: Span,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let (radio, plan) = (setup.resources().radio.as_ref(), setup.resources().require_channels()?);
    let rate_hz = setup.input_rate_hz("samples")?;
    let checked = CheckedSettings::new(setup, plan.width_hz())?;
    let calibration = settings::calibration(setup, rate_hz)?;
    let usable_hz = radio.map_or(rate_hz, |profile| profile.receive.usable_hz());
    Ok(Box::new(SensorBlock {
        assessor: checked.assessor(rate_hz, calibration).with_usable_bandwidth(usable_hz),
        settings: checked,
        samples: setup.input("samples")?,
        requests: setup.input("requests")?,
        partner: setup.input("partner")?,
        sensings: setup.output("sensings")?,
        events: setup.output("events")?,
        history: VecDeque::new(),
        max_offset_hz: (usable_hz - plan.width_hz()) / 2.0,
        pending: Vec::new(),
        spans: Vec::new(),
        permit: setup.resources().permit().cloned(),
        last_burst: None,
        gain_db: 0.0,
        raised: BTreeSet::new(),
        rescan: RescanTimer::default(),
        clipping: ClippingDetector::new(setup),
        all_busy: AllBusyDetector::new(plan),
    }))
}

/// Whether `samples` hold the requested channel, and are of the requested tuning or a whole capture.
fn covers(samples: &Samples, request: &SenseRequest, max_offset_hz: f64) -> bool {
    let is_captured = (request.channel_hz - samples.center_hz).abs().floor() <= max_offset_hz;
    match samples.channel() {
        Some(tuned) if tuned != Frequency::from_hz(request.tuned_hz) => false,
        tuned => is_captured || tuned == Some(request.channel()),
    }
}

impl SensorBlock {
    /// Whether `request` can be answered, because later samples could not change the result.
    fn is_ready(&self, request: &SenseRequest) -> bool {
        self.history.back().is_some_and(|last| {
            let is_tuned_elsewhere = !covers(last, request, self.max_offset_hz);
            let ready_seconds = if is_tuned_elsewhere && self.has_samples_for(request) {
                // The radio was on the channel and has left it.
                request.start.seconds()
            } else if is_tuned_elsewhere {
                // After this, too little of the span would be left even if the radio arrived.
                request.end.seconds() - MIN_COVERAGE * (request.end - request.start).seconds()
            } else {
                // The span's end, less half a sample for rounding.
                request.end.seconds() - 0.5 / last.rate_hz
            };
            last.end_seconds() >= ready_seconds
        })
    }

    /// The index in `pending` of the next request to answer, if any is due.
    fn next_to_answer(&self) -> Option<usize> {
        let ready = self.pending.iter().position(|request| self.is_ready(request));
        ready.or((self.pending.len() > MAX_PENDING_REQUESTS).then_some(0))
    }

    /// Whether any samples of the requested channel have come from after the span's start.
    fn has_samples_for(&self, request: &SenseRequest) -> bool {
        let mut recent = self.history.iter().rev();
        recent.any(|samples| {
            covers(samples, request, self.max_offset_hz)
                && samples.end_seconds() > request.start.seconds()
        })
    }

    /// Passes the assessor a channel's samples from `span`, and returns their LO
    /// frequency. Returns `None`, and passes nothing, if too few of them were received.
    fn push_span(&mut self, request: &SenseRequest, span: Range<Instant>) -> Option<f64> {
        let channel = request.channel();
        let seconds = span.start.seconds()..span.end.seconds();
        let parts = self.history.iter().filter_map(|samples| {
            let range = samples.index_at(seconds.start)..samples.index_at(seconds.end);
            let is_in_span = covers(samples, request, self.max_offset_hz) && !range.is_empty();
            is_in_span.then(|| (samples, samples.iq().slice(range)))
        });
        let (first, _) = parts.clone().next()?;
        let parts =
            parts.filter(|(it, _)| it.center() == first.center() && it.gain_db == first.gain_db);
        let count = parts.clone().map(|(_, iq)| iq.len()).sum::<usize>();
        if count as f64 / first.rate_hz < MIN_COVERAGE * (seconds.end - seconds.start) {
            return None;
        }
        if first.gain_db != self.gain_db {
            self.assessor.change_gain(first.gain_db - self.gain_db);
            self.gain_db = first.gain_db;
        }
        for (samples, iq) in parts {
            if self.all_busy.has_channel(channel) {
                self.clipping.inspect(iq, seconds.start, &self.events);
            }
            self.assessor.push(iq, samples.after_gap);
        }
        Some(first.center_hz)
    }

    /// The partner's LO leakage, if the span begins while the partner's transmitter may still be
    /// on.
    fn leakage(&mut self, request: &SenseRequest) -> Option<LoLeakage> {
        let burst = self.last_burst.clone().filter(|burst| {
            Frequency::from_hz(burst.carrier.channel_hz) == request.channel()
                && (request.start - burst.end).abs().seconds() < LEAKAGE_SECONDS
        })?;
        let center_hz = self.push_span(request, burst.frame)?;
        let burst_power = self.assessor.channel_power(burst.carrier.channel_hz, center_hz);
        let carrier_hz = burst.carrier.channel_hz + burst.carrier.offset_hz;
        // The two powers can be compared only at one gain.
        (self.history.back()?.gain_db == self.gain_db)
            .then_some(LoLeakage { carrier_hz, burst_power })
    }

    /// Assesses the request's span from `start` on. Returns `None` if too few samples were received.
    fn assess_from(
        &mut self,
        request: &SenseRequest,
        start: Instant,
        leakage: Option<LoLeakage>,
    ) -> Option<Option<Assessment>> {
        let SenseRequest { channel_hz, tuned_hz, .. } = *request;
        let time = start..request.end;
        self.spans.retain(|known| known.time.end == time.end);
        let is_known = |known: &MeasuredSpan| {
            (known.tuned_hz, &known.time) == (tuned_hz, &time)
                && (channel_hz - known.center_hz).abs().floor() <= self.max_offset_hz
        };
        let index = self.spans.iter().position(is_known).unwrap_or(self.spans.len());
        if index == self.spans.len() {
            let center_hz = self.push_span(request, time.clone())?;
            let span = self.assessor.take_span(center_hz);
            self.spans.push(MeasuredSpan { tuned_hz, center_hz, time, span });
        }
        let MeasuredSpan { center_hz, ref span, .. } = self.spans[index];
        let (seconds, is_reference) = (request.start.seconds(), self.is_reference(request));
        let context = SpanContext { channel_hz, center_hz, seconds, is_reference, leakage };
        Some(self.assessor.assess_span(span, context))
    }

    fn is_reference(&self, request: &SenseRequest) -> bool {
        !self.all_busy.has_channel(request.channel())
    }

    fn assess(&mut self, request: &SenseRequest) -> Option<Assessment> {
        let (start_seconds, is_reference) = (request.start.seconds(), self.is_reference(request));
        let leakage = self.leakage(request);
        let mut assessment = self.assess_from(request, request.start, leakage)?;
        let is_free = !is_reference && assessment.is_some_and(|it| it.busy.is_none());
        if let Some(start) = self.settings.last_part_start(request).filter(|_| is_free) {
            assessment = self.assess_from(request, start, leakage)?;
        }
        match assessment.filter(|_| !is_reference) {
            Some(Assessment { is_raised: true, .. }) => _ = self.raised.insert(request.channel()),
            Some(_) => _ = self.raised.remove(&request.channel()),
            None => {}
        }
        let (channel, has_scanned) = (request.channel(), self.rescan.has_scanned());
        if let Some(warning) =
            self.all_busy.observe(channel, start_seconds, assessment, has_scanned)
        {
            self.events.send(Event::new(request.end.seconds(), warning));
        }
        assessment
    }

    fn answer(&mut self, request: SenseRequest) {
        let assessment = self.assess(&request);
        let noise_dbfs = assessment.map(|it| it.floor_dbfs);
        let (verdict, level_db) = match assessment {
            Some(Assessment { busy: Some(_), level_db, .. }) => (ChannelState::Busy, level_db),
            Some(Assessment { busy: None, level_db, .. }) => (ChannelState::Free, level_db),
            None => (ChannelState::Unknown, 0.0),
        };
        let (is_raised, is_all_busy) = (!self.raised.is_empty(), self.all_busy.is_all_busy());
        let needs_references = self.rescan.is_due(request.start.seconds(), is_raised, is_all_busy)
            | self.assessor.take_need_for_references();
        if let Some(permit) = &self.permit {
            let free_seconds = (verdict == ChannelState::Free).then_some(request.end.seconds());
            permit.record_cca(request.channel(), free_seconds);
        }
        self.sensings.send(Sensing { request, verdict, level_db, noise_dbfs, needs_references });
    }
}

impl Block for SensorBlock {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        if let Some(warning) = self.settings.margin_warning(&self.assessor) {
            self.events.send(Event::new(0.0, warning));
        }
        Ok(())
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        self.pending.extend(std::iter::from_fn(|| self.requests.receive()));
        // A burst is announced before the request that follows it. Reading the bursts second
        // ensures that no request is handled without its burst.
        while let Some(burst) = self.partner.receive() {
            self.last_burst = Some(burst);
        }
        let arrived = self.samples.receive();
        let newest_seconds = arrived.as_ref().map(|samples| samples.start_seconds);
        self.history.extend(arrived);
        while let Some(index) = self.next_to_answer() {
            let request = self.pending.remove(index);
            self.answer(request);
        }
        let Some(newest_seconds) = newest_seconds else { return Ok(Step::WaitForInput) };
        let starts = self.pending.iter().map(|request| request.start.seconds());
        let needed_seconds = starts.fold(newest_seconds - HISTORY_SECONDS, f64::min);
        self.spans.retain(|known| known.time.end.seconds() >= needed_seconds);
        while self.history.pop_front_if(|old| old.end_seconds() < needed_seconds).is_some() {}
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        std::mem::take(&mut self.pending).into_iter().for_each(|request| self.answer(request));
        Ok(())
    }
}
