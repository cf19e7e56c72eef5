//! The times that govern a link's turns while it carries data, and the pacing that keeps them
//! within the transmit limits.
//!
//! ```text
//! partner   burst │
//! this end        │◄ guard ►│◄ CCA ►│◄ latency ►│◄ slack ►│◄ lead ►│ burst
//! ```
//!
//! A turn follows the end of the partner's burst, and not the slot grid. It takes as long as this
//! end's own radio needs, and uses the slack only if the host is slow.

use super::data::DataSession;
use super::{Config, MAX_MISSED_SLOTS, Pacer};
use crate::dsp::psk::{self, BurstFormat, PULSE_DELAY_SYMBOLS};
use crate::input::units::{show_hertz, show_seconds};
use crate::link::frame::FRAME_SECONDS;

// docs/reference/protocol.md fixes the next five values.

/// The guard lets the partner's transmitter switch off, so that its LO leakage is not sensed. A
/// HackRF needs up to 12 ms, and a radio that is fast enough for a short slot needs less.
const MAX_GUARD_SECONDS: f64 = 0.012;
const GUARD_SLOTS: f64 = 1.0 / 12.0;
/// How much later than its radio needs an end may begin a burst. It bounds the age of the CCA.
const MAX_SLACK_SECONDS: f64 = 0.05;
const SLACK_SLOTS: f64 = 0.2;
/// A burst lasts at most one slot, and never longer than this.
const MAX_BURST_SECONDS: f64 = 0.4;

/// The unit of a header's `pause` field.
const PAUSE_UNIT_SLOTS: f64 = 1.0 / 16.0;
/// The time that is allowed for handing a burst to the radio: a fixed part for waking its thread,
/// and a share of the burst's length for copying the samples. Both are chosen margins.
const MAX_HANDOVER_SECONDS: f64 = 0.001;
const HANDOVER_SLOTS: f64 = 0.025;
const HANDOVER_SHARE: f64 = 0.03;
/// The fraction of the duty cycle that data uses. The rest is kept for retries and a new search.
const DATA_SHARE: f64 = 0.8;
/// One burst uses at most this fraction of a duty cycle's whole budget.
const MAX_BUDGET_SHARE: f64 = 0.2;

/// A radio's limits on single bursts, in air time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BurstLimits {
    pub max_burst_seconds: Option<f64>,
    pub min_pause_seconds: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct TurnTiming {
    symbol_rate_hz: f64,
    pub slot_seconds: f64,
    /// From the end of the partner's burst to this end's CCA.
    pub guard_seconds: f64,
    pub slack_seconds: f64,
    /// From the end of the sender's burst to the latest start of the receiver's.
    pub reply_window_seconds: f64,
    /// The time between keep-alives. In a narrow channel a header is longer than the frames of a
    /// held link, so it is sent less often.
    pub idle_seconds: f64,
    pub min_pause_seconds: f64,
    lead_seconds: f64,
    jitter_seconds: f64,
    max_symbols: usize,
}

impl TurnTiming {
    /// It is an error if a burst with even one block would be too long.
    pub fn new(
        config: &Config,
        limits: BurstLimits,
        pacer: Option<&Pacer>,
    ) -> Result<Self, String> {
        let Config { layout, radio, plan, .. } = config;
        let slot_seconds = layout.slot_seconds();
        let guard_seconds = (GUARD_SLOTS * slot_seconds).min(MAX_GUARD_SECONDS);
        let slack_seconds = (SLACK_SLOTS * slot_seconds).min(MAX_SLACK_SECONDS);
        let mut timing = Self {
            symbol_rate_hz: psk::symbol_rate_hz(plan.width_hz()),
            slot_seconds,
            guard_seconds: guard_seconds + radio.jitter_seconds,
            slack_seconds,
            reply_window_seconds: guard_seconds + layout.turnaround_seconds() + slack_seconds,
            idle_seconds: slot_seconds,
            min_pause_seconds: limits.min_pause_seconds.unwrap_or(0.0),
            lead_seconds: radio.lead_seconds.unwrap_or(0.0)
                + (HANDOVER_SLOTS * slot_seconds).min(MAX_HANDOVER_SECONDS),
            jitter_seconds: radio.jitter_seconds,
            max_symbols: 0,
        };
        let answer_seconds = f64::from(layout.answers().min(3)) * FRAME_SECONDS;
        timing.idle_seconds *= (timing.seconds(BurstFormat::default()) / answer_seconds).ceil();

        let budget = pacer.map(|pacer| MAX_BUDGET_SHARE * pacer.budget.capacity_seconds());
        let within_air_time = |air_seconds: Option<f64>| {
            let overhead_seconds = timing.lead_seconds + timing.jitter_seconds;
            (air_seconds.unwrap_or(f64::INFINITY) - overhead_seconds) / (1.0 + HANDOVER_SHARE)
        };
        let bounds = [
            (slot_seconds.min(MAX_BURST_SECONDS), "a slot; use a longer --slot or a wider --width"),
            (within_air_time(limits.max_burst_seconds), "max_burst allows"),
            (within_air_time(budget), "max_duty allows; use a longer duty_window"),
        ];
        let smallest_seconds = timing.seconds(DataSession::smallest_format());
        if let Some((_, bound)) = bounds.iter().find(|&&(seconds, _)| seconds < smallest_seconds) {
            let (width, needed) = (show_hertz(plan.width_hz()), show_seconds(smallest_seconds));
            return Err(format!(
                "in a channel of {width}, a burst of data lasts at least {needed}, which is longer \
                 than {bound}"
            ));
        }
        let max_seconds = bounds.map(|(seconds, _)| seconds).into_iter().fold(f64::MAX, f64::min);
        timing.max_symbols =
            (max_seconds * timing.symbol_rate_hz) as usize - 2 * PULSE_DELAY_SYMBOLS;
        Ok(timing)
    }

    /// How long a burst lasts, with the tails of its first and last pulses.
    pub fn seconds(&self, format: BurstFormat) -> f64 {
        self.symbols_to_seconds(format.symbols())
    }

    fn symbols_to_seconds(&self, symbols: usize) -> f64 {
        (symbols + 2 * PULSE_DELAY_SYMBOLS) as f64 / self.symbol_rate_hz
    }

    /// How long before its start a burst of this length must be modulated.
    pub fn lead_seconds(&self, burst_seconds: f64) -> f64 {
        self.lead_seconds + HANDOVER_SHARE * burst_seconds
    }

    /// The air time that the guard counts for a burst: from its handover until it is surely over.
    fn air_seconds(&self, symbols: usize) -> f64 {
        let seconds = self.symbols_to_seconds(symbols);
        self.lead_seconds(seconds) + seconds + self.jitter_seconds
    }

    /// The wait until the duty cycle allows the smallest burst.
    pub fn budget_wait_seconds(&self, pacer: Option<&Pacer>) -> f64 {
        let air_seconds = self.air_seconds(DataSession::smallest_format().symbols());
        pacer.map_or(0.0, |pacer| pacer.budget.wait_seconds(air_seconds))
    }

    /// The longest burst that the limits allow now.
    pub fn allowed_symbols(&self, pacer: Option<&Pacer>) -> usize {
        let air_seconds = self.air_seconds(self.max_symbols);
        match pacer.is_some_and(|pacer| pacer.budget.wait_seconds(air_seconds) > 0.0) {
            true => DataSession::smallest_format().symbols(),
            false => self.max_symbols,
        }
    }

    /// The `pause` field for a burst that is about to be sent. The pause pays for that burst at a
    /// steady rate, and lasts until there is air time for the longest burst and for some retries.
    pub fn pause(&self, format: BurstFormat, pacer: Option<&Pacer>) -> u16 {
        let paced_seconds = pacer.map_or(0.0, |pacer| {
            let air_seconds = self.air_seconds(format.symbols());
            let steady_seconds = air_seconds / (DATA_SHARE * pacer.budget.duty_cycle());
            let held_slots = pacer.keep_alive_slots(self.slot_seconds) - 1;
            let retry_seconds = self.air_seconds(BurstFormat::default().symbols());
            let needed_seconds = air_seconds
                + self.air_seconds(self.max_symbols)
                + MAX_MISSED_SLOTS as f64 * retry_seconds;
            (steady_seconds - air_seconds)
                .max(f64::from(held_slots) * self.idle_seconds)
                .max(pacer.capped_wait_seconds(needed_seconds))
        });
        (paced_seconds.max(self.min_pause_seconds) / self.pause_seconds(1)).ceil() as u16
    }

    pub fn pause_seconds(&self, pause: u16) -> f64 {
        f64::from(pause) * PAUSE_UNIT_SLOTS * self.slot_seconds
    }
}
