//! The clear-channel assessments (CCAs) that an end makes outside its slots.
//!
//! The initial scan runs a CCA on every channel, and then on each noise reference. It gives the
//! detector its first estimate of the noise floor. It also fills the tuning cache of a synthesizer
//! that has one, such as a LimeSDR's, which makes later retunes faster. A later scan measures only
//! the references again.
//!
//! A transmitter that must calibrate does so after the initial scan, on the first channel that a new
//! CCA finds free. With no such channel the search begins anyway, and a later scan calibrates once one
//! is free. Failing that, the radio calibrates in place of its first burst, which costs a meeting.

use super::state::CommonState;
use super::{
    Action, ChannelState, Duration, Instant, Outcome, RadioProperties, SenseRequest, Sensing,
};

/// How long the scan waits for a CCA's result after it is due. A radio may calibrate at its first
/// tuning, and a scan that ran ahead of it would leave channels unvisited. The value is a generous
/// margin: a LimeSDR's calibration is reported to take about 250 ms.
const TIMEOUT: Duration = Duration::from_seconds(3.0);
/// CCAs without samples after which the scan skips a channel. One is too few, because a radio's
/// first retune to a channel can be slow. More would only delay the start.
const MAX_ATTEMPTS: u32 = 3;
/// A noise reference is measured seldom, so it gets the longest CCA that any slot has.
const REFERENCE_CCA_TIME: Duration = Duration::from_seconds(0.005);

#[derive(Clone, Copy)]
enum Step {
    Channel(usize),
    /// An index into `references_hz`.
    Reference(usize),
    /// A CCA on the first channel, at which the detector takes stock of the references.
    Check,
    /// The transmitter will calibrate on this channel if it is free.
    BeforeCalibration(usize),
    /// A CCA on this channel after the calibration's end, which shows that the radio receives
    /// again.
    Calibration(usize, Instant),
}

pub(super) struct Scan {
    references_hz: Vec<f64>,
    /// The time that a calibration of the transmitter takes, with the pause that must follow it.
    calibration_time: Option<Duration>,
    /// Whether the detector has asked for the references since they were last measured.
    pub are_references_due: bool,
    /// Whether the transmitter must calibrate, and no scan has yet found a channel for that.
    is_calibration_due: bool,
    is_initial: bool,
    /// The step that waits for its CCA, and how many of its CCAs have reached no decision.
    pending: Option<(Step, SenseRequest, u32)>,
}

impl Scan {
    pub fn new(radio: &RadioProperties) -> Self {
        Self {
            references_hz: radio.noise_references_hz.clone(),
            calibration_time: radio.calibration_time.map(|time| time + radio.limits.min_pause),
            are_references_due: false,
            is_calibration_due: radio.calibration_time.is_some(),
            is_initial: false,
            pending: None,
        }
    }

    pub fn is_running(&self) -> bool {
        self.pending.is_some()
    }

    pub fn begin_initial(&mut self, common: &mut CommonState) {
        self.is_initial = true;
        self.request(common, Step::Channel(0), 0);
    }

    /// Measures the references again, or calibrates, if that is due.
    pub fn begin_if_due(&mut self, common: &mut CommonState) {
        self.is_initial = false;
        // The radio has calibrated by itself if it was given a burst.
        self.is_calibration_due &= common.sent_until == Instant::LONG_AGO;
        if self.are_references_due && !self.references_hz.is_empty() {
            common.log(format_args!("measuring the noise references again"));
            self.request(common, Step::Reference(0), 0);
        } else if let Some(step) = self.calibration_from(common, 0) {
            self.request(common, step, 0);
        }
    }

    /// The step that prepares a calibration on a free channel from `first` on, if one is due.
    fn calibration_from(&self, common: &CommonState, first: usize) -> Option<Step> {
        let mut free = (first..common.channel_count()).filter(|&it| !common.memory.is_busy(it));
        free.next().filter(|_| self.is_calibration_due).map(Step::BeforeCalibration)
    }

    /// When the scan stops waiting for its CCA.
    pub fn deadline(&self, common: &CommonState) -> Option<Instant> {
        let (_, request, _) = self.pending?;
        Some(request.end + common.timing.latency + TIMEOUT)
    }

    pub fn handle_deadline(&mut self, common: &mut CommonState) {
        match self.pending.take() {
            Some((Step::BeforeCalibration(_), ..)) => self.is_calibration_due = false,
            None => {}
            Some((step, ..)) => self.retry_or_skip(common, step, MAX_ATTEMPTS),
        }
    }

    pub fn handle_cca(&mut self, common: &mut CommonState, sensing: Sensing) {
        let Sensing { request, verdict, .. } = sensing;
        let Some((step, _, failures)) = self.pending.take_if(|pending| pending.1 == request) else {
            return;
        };
        match (step, verdict) {
            (Step::Calibration(..), _) => {}
            (_, ChannelState::Unknown) => {
                self.retry_or_skip(common, step, failures.saturating_add(1))
            }
            (Step::BeforeCalibration(channel), ChannelState::Free) => {
                self.is_calibration_due = false;
                // No burst starts later than this after its CCA.
                let latest = request.end + common.config.layout.lead_in();
                common.actions.push_back(Action::Calibrate { hz: request.channel_hz, latest });
                let end = latest.max(common.now) + self.calibration_time.unwrap_or_default();
                self.request(common, Step::Calibration(channel, end), 0);
            }
            (Step::Channel(channel) | Step::BeforeCalibration(channel), _) => {
                common.record_cca(channel, sensing, false);
                self.advance(common, step);
            }
            _ => self.advance(common, step),
        }
    }

    /// A channel can be skipped, because it is assessed again in its slot. The initial scan retries a
    /// reference until the search's timeout: without it, a wide signal could be taken for noise.
    fn retry_or_skip(&mut self, common: &mut CommonState, step: Step, failures: u32) {
        if failures >= MAX_ATTEMPTS {
            // Each further try would take a slot from the search.
            self.is_calibration_due &=
                self.is_initial || !matches!(step, Step::BeforeCalibration(_));
            if !(self.is_initial && matches!(step, Step::Reference(_))) {
                return self.advance(common, step);
            }
            if common.search_deadline.is_none() {
                common.restart_timeout(common.now);
            }
            let has_timed_out = common.search_deadline.is_some_and(|it| it <= common.now);
            common.outcome = has_timed_out.then_some(Outcome::TimedOut);
        }
        self.request(common, step, failures);
    }

    /// Requests the step that follows `step`, if there is one.
    fn advance(&mut self, common: &mut CommonState, step: Step) {
        let calibration_from =
            |first| self.calibration_from(common, first).filter(|_| self.is_initial);
        let next = match step {
            Step::Channel(it) if it + 1 < common.channel_count() => Some(Step::Channel(it + 1)),
            Step::Channel(_) if self.references_hz.is_empty() => calibration_from(0),
            Step::Channel(_) => Some(Step::Reference(0)),
            Step::Reference(it) if it + 1 < self.references_hz.len() => {
                Some(Step::Reference(it + 1))
            }
            Step::Reference(_) => Some(Step::Check),
            Step::Check if self.are_references_due => Some(Step::Reference(0)),
            Step::Check => calibration_from(0),
            Step::BeforeCalibration(channel) => calibration_from(channel + 1),
            Step::Calibration(..) => None,
        };
        next.into_iter().for_each(|next| self.request(common, next, 0));
    }

    fn request(&mut self, common: &mut CommonState, step: Step, failures: u32) {
        let on_channel = |common: &mut CommonState, channel| {
            common.tune(channel);
            common.request_cca(channel, common.ready_at())
        };
        let request = match step {
            Step::Channel(channel) | Step::BeforeCalibration(channel) => {
                on_channel(common, channel)
            }
            Step::Check => on_channel(common, 0),
            Step::Calibration(channel, end) => common.request_cca(channel, end),
            Step::Reference(index) => {
                let hz = self.references_hz[index];
                self.are_references_due &= index > 0;
                if failures == 0 {
                    common.tune_outside_plan(hz);
                }
                let start = common.ready_at();
                let request = SenseRequest {
                    channel_hz: hz,
                    tuned_hz: hz,
                    start,
                    end: start + REFERENCE_CCA_TIME,
                };
                common.actions.push_back(Action::Sense(request));
                request
            }
        };
        self.pending = Some((step, request, failures));
    }
}
