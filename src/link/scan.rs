//! The clear-channel assessments (CCAs) that an end makes outside its slots.
//!
//! The initial scan runs a CCA on every channel, and then on each noise reference. It gives the
//! detector its first estimate of the noise floor. It also fills the tuning cache of a synthesizer
//! that has one, such as a LimeSDR's, which makes later retunes faster. A later scan measures only
//! the references again.
//!
//! A transmitter that must calibrate does so after the initial scan, on the first channel that a new
//! CCA finds free. With no such channel the search begins anyway, and the radio calibrates in place
//! of its first burst.

use super::common::CommonState;
use super::{Action, Outcome, Span};

/// How long the scan waits for a CCA's result after it is due. A radio may calibrate at its first
/// tuning, and a scan that ran ahead of it would leave channels unvisited. The value is a generous
/// margin: a LimeSDR's calibration is reported to take about 250 ms.
const TIMEOUT_SECONDS: f64 = 3.0;
/// CCAs without samples after which the scan skips a channel. One is too few, because a radio's
/// first retune to a channel can be slow. More would only delay the start.
const MAX_ATTEMPTS: u32 = 3;
/// A noise reference is measured seldom, so it gets the longest CCA that any slot has.
const REFERENCE_SECONDS: f64 = 0.005;

#[derive(Clone, Copy)]
enum Step {
    Channel(usize),
    /// An index into `references_hz`.
    Reference(usize),
    /// A CCA on the first channel, at which the detector takes stock of the references.
    Check,
    /// The transmitter will calibrate on this channel if it is free.
    BeforeCalibration(usize),
    /// The CCA on this channel ends when the radio receives again.
    Calibration(usize),
}

#[derive(Default)]
pub(super) struct Scan {
    pub references_hz: Vec<f64>,
    /// The time that a calibration of the transmitter takes, with the pause that must follow it.
    pub calibration_seconds: Option<f64>,
    /// Whether the detector has asked for the references since they were last measured.
    pub are_references_due: bool,
    is_initial: bool,
    /// The step that waits for its CCA, and how many of its CCAs have reached no decision.
    pending: Option<(Step, Span, u32)>,
}

impl Scan {
    pub fn is_running(&self) -> bool {
        self.pending.is_some()
    }

    pub fn begin_initial(&mut self, common: &mut CommonState, now_seconds: f64) {
        self.is_initial = true;
        self.request(common, now_seconds, Step::Channel(0), 0);
    }

    /// Measures the references again, if that is due.
    pub fn begin_if_due(&mut self, common: &mut CommonState, now_seconds: f64) {
        if self.are_references_due && !self.references_hz.is_empty() {
            self.is_initial = false;
            self.request(common, now_seconds, Step::Reference(0), 0);
        }
    }

    /// When the scan stops waiting for its CCA.
    pub fn deadline_seconds(&self, common: &CommonState) -> Option<f64> {
        let (_, span, _) = self.pending?;
        Some(span.end_seconds + common.config.radio.latency_seconds + TIMEOUT_SECONDS)
    }

    pub fn handle_deadline(&mut self, common: &mut CommonState, now_seconds: f64) {
        match self.pending.take() {
            Some((Step::BeforeCalibration(_), ..)) | None => {}
            Some((step, ..)) => self.retry_or_skip(common, now_seconds, step, MAX_ATTEMPTS),
        }
    }

    pub fn handle_cca(
        &mut self,
        common: &mut CommonState,
        now_seconds: f64,
        span: Span,
        busy: Option<bool>,
    ) {
        let Some((step, _, failures)) = self.pending.take_if(|pending| pending.1.matches(span))
        else {
            return;
        };
        match (step, busy) {
            (Step::Calibration(_), _) => {}
            (_, None) => self.retry_or_skip(common, now_seconds, step, failures.saturating_add(1)),
            (Step::BeforeCalibration(channel), Some(false)) => {
                // No burst starts later than this after its CCA.
                let latest_seconds = span.end_seconds + common.config.layout.train_start_seconds();
                common.actions.push_back(Action::Calibrate { hz: span.hz, latest_seconds });
                let start_seconds = latest_seconds.max(now_seconds);
                self.request(common, start_seconds, Step::Calibration(channel), 0);
            }
            (_, Some(busy)) => {
                if let Step::Channel(channel) = step {
                    common.record_cca(channel, span, busy, false);
                }
                self.advance(common, now_seconds, step);
            }
        }
    }

    /// A channel can be skipped, because it is assessed again in its slot. The initial scan retries a
    /// reference until the search's timeout: without it, a wide signal could be taken for noise.
    fn retry_or_skip(
        &mut self,
        common: &mut CommonState,
        now_seconds: f64,
        step: Step,
        failures: u32,
    ) {
        if failures >= MAX_ATTEMPTS {
            if !(self.is_initial && matches!(step, Step::Reference(_))) {
                return self.advance(common, now_seconds, step);
            }
            if common.search_deadline_seconds.is_infinite() {
                common.restart_timeout(now_seconds);
            }
            common.outcome =
                (common.search_deadline_seconds <= now_seconds).then_some(Outcome::TimedOut);
        }
        self.request(common, now_seconds, step, failures);
    }

    /// Requests the step that follows `step`, if there is one.
    fn advance(&mut self, common: &mut CommonState, now_seconds: f64, step: Step) {
        let calibration_from = |first: usize| {
            let mut free = (first..common.channel_count()).filter(|&it| !common.memory.is_busy(it));
            let is_needed = self.is_initial && self.calibration_seconds.is_some();
            free.next().filter(|_| is_needed).map(Step::BeforeCalibration)
        };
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
            Step::Calibration(_) => None,
        };
        next.into_iter().for_each(|next| self.request(common, now_seconds, next, 0));
    }

    fn request(&mut self, common: &mut CommonState, now_seconds: f64, step: Step, failures: u32) {
        let on_channel = |common: &mut CommonState, channel| {
            common.tune(now_seconds, channel);
            common.request_cca(channel, common.ready_seconds(now_seconds))
        };
        let span = match step {
            Step::Channel(channel) | Step::BeforeCalibration(channel) => {
                on_channel(common, channel)
            }
            Step::Check => on_channel(common, 0),
            Step::Calibration(channel) => {
                common.request_cca(channel, now_seconds + self.calibration_seconds.unwrap_or(0.0))
            }
            Step::Reference(index) => {
                let hz = self.references_hz[index];
                self.are_references_due &= index > 0;
                if failures == 0 {
                    common.tune_outside_plan(now_seconds, hz);
                }
                let start_seconds = common.ready_seconds(now_seconds);
                let span =
                    Span { hz, start_seconds, end_seconds: start_seconds + REFERENCE_SECONDS };
                common.actions.push_back(Action::Sense(span));
                span
            }
        };
        self.pending = Some((step, span, failures));
    }
}
