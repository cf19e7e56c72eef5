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
use super::frame::FRAME_TIME;
use super::state::CommonState;
use super::{Config, Duration, LimitError, MAX_MISSED_SLOTS, Pacer};
use crate::dsp::psk::{self, BurstFormat, PULSE_DELAY_SYMBOLS};

// docs/reference/protocol.md fixes the next five values.

/// The guard lets the partner's transmitter switch off, so that its LO leakage is not sensed. A
/// HackRF needs up to 12 ms, and a radio that is fast enough for a short slot needs less.
const MAX_GUARD_TIME: Duration = Duration::from_seconds(0.012);
const GUARD_SLOTS: f64 = 1.0 / 12.0;
/// How much later than its radio needs an end may begin a burst. It bounds the age of the CCA.
const MAX_SLACK: Duration = Duration::from_seconds(0.05);
const SLACK_SLOTS: f64 = 0.2;
/// A burst lasts at most one slot, and never longer than this.
const MAX_BURST_TIME: Duration = Duration::from_seconds(0.4);

/// The unit of a header's `pause` field.
const PAUSE_UNIT_SLOTS: f64 = 1.0 / 16.0;
/// The time that is allowed for handing a burst to the radio: a fixed part for waking its thread,
/// and a share of the burst's length for copying the samples. Both are chosen margins.
const MAX_HANDOVER_TIME: Duration = Duration::from_seconds(0.001);
const HANDOVER_SLOTS: f64 = 0.025;
const HANDOVER_SHARE: f64 = 0.03;
/// The fraction of the duty cycle that data uses. The rest is kept for retries and a new search.
const DATA_SHARE: f64 = 0.8;
/// One burst uses at most this fraction of a duty cycle's whole budget.
const MAX_BUDGET_SHARE: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub(super) struct TurnTiming {
    symbol_rate_hz: f64,
    pub slot_time: Duration,
    /// From the end of the partner's burst to this end's CCA.
    pub guard_time: Duration,
    pub slack: Duration,
    /// From the end of the sender's burst to the latest start of the receiver's.
    pub reply_window: Duration,
    /// The time between keep-alives. In a narrow channel a header is longer than the frames of a
    /// held link, so it is sent less often.
    pub idle_time: Duration,
    /// From the latest start of an answer until its header has surely been decoded.
    pub decode_time: Duration,
    /// The silence after which a receiver goes to the backup. The sender has by then tried twice.
    pub follow_time: Duration,
    /// A signal that lasts this long is not the train of a sender that is passing by.
    pub passing_time: Duration,
    /// The pause in which an end can check its backup.
    pub check_time: Duration,
    pub min_pause: Duration,
    lead_time: Duration,
    jitter: Duration,
    max_symbols: usize,
}

impl TurnTiming {
    /// It is an error if a burst with even one block would be too long.
    pub fn new(common: &CommonState) -> Result<Self, LimitError> {
        let CommonState { config, timing: radio, limits, pacer, .. } = common;
        let Config { layout, plan, .. } = config;
        let slot_time = layout.slot_time();
        let guard_time = (GUARD_SLOTS * slot_time).min(MAX_GUARD_TIME);
        let slack = (SLACK_SLOTS * slot_time).min(MAX_SLACK);
        let mut timing = Self {
            symbol_rate_hz: psk::symbol_rate_hz(plan.width_hz()),
            slot_time,
            guard_time: guard_time + radio.jitter,
            slack,
            reply_window: guard_time + layout.turnaround + slack,
            idle_time: slot_time,
            decode_time: Duration::ZERO,
            follow_time: Duration::ZERO,
            passing_time: layout.train_time() + layout.cca_time() + guard_time,
            check_time: 2.0 * radio.retune_time
                + 6.0 * radio.jitter
                + layout.cca_time()
                + guard_time,
            min_pause: limits.min_pause,
            lead_time: radio.lead_time.unwrap_or_default()
                + (HANDOVER_SLOTS * slot_time).min(MAX_HANDOVER_TIME),
            jitter: radio.jitter,
            max_symbols: 0,
        };
        let answer_time = f64::from(layout.answers.min(3)) * FRAME_TIME;
        let header_time = timing.burst_time(BurstFormat::default());
        timing.idle_time = (header_time / answer_time).ceil() * slot_time;
        timing.follow_time = 2.0 * timing.idle_time + timing.reply_window;
        // Only the answer to a burst of many carriers can need the longest header.
        let extensions =
            if common.possible_carriers() > 1 { BurstFormat::MAX_EXTENSIONS } else { 1 };
        let longest_header = BurstFormat { extensions, ..BurstFormat::default() };
        timing.decode_time =
            timing.burst_time(longest_header) + header_time + radio.latency + radio.jitter;

        let within_air_time = |air_time: Duration| {
            (air_time - (timing.lead_time + timing.jitter)) / (1.0 + HANDOVER_SHARE)
        };
        let budget = pacer.as_ref().map(|pacer| MAX_BUDGET_SHARE * pacer.budget.capacity());
        let needed = timing.burst_time(DataSession::smallest_format());
        let mut longest = slot_time.min(MAX_BURST_TIME);
        for (max_time, limit) in [
            (Some(longest), "a slot; use a longer `slot` or a wider `width`"),
            (limits.max_burst.map(within_air_time), "max_burst allows"),
            (budget.map(within_air_time), "max_duty allows; use a longer duty_window"),
        ] {
            longest = longest.min(max_time.unwrap_or(longest));
            if longest < needed {
                return Err(LimitError::DataBurst { width_hz: plan.width_hz(), needed, limit });
            }
        }
        timing.max_symbols =
            (longest.seconds() * timing.symbol_rate_hz) as usize - 2 * PULSE_DELAY_SYMBOLS;
        Ok(timing)
    }

    /// How long a burst lasts, with the tails of its first and last pulses.
    pub fn burst_time(&self, format: BurstFormat) -> Duration {
        self.symbols_to_time(format.symbols())
    }

    fn symbols_to_time(&self, symbols: usize) -> Duration {
        Duration::from_seconds((symbols + 2 * PULSE_DELAY_SYMBOLS) as f64 / self.symbol_rate_hz)
    }

    /// How long before its start a burst of this length must be handed to the radio.
    pub fn lead_time(&self, burst_time: Duration) -> Duration {
        self.lead_time + HANDOVER_SHARE * burst_time
    }

    /// The air time that the guard counts for a burst: from its handover until it is surely over.
    fn air_time(&self, symbols: usize) -> Duration {
        let burst_time = self.symbols_to_time(symbols);
        self.lead_time(burst_time) + burst_time + self.jitter
    }

    /// The wait until the duty cycle allows the smallest burst.
    pub fn budget_wait(&self, pacer: Option<&Pacer>) -> Duration {
        let air_time = self.air_time(DataSession::smallest_format().symbols());
        pacer.map_or(Duration::ZERO, |pacer| pacer.budget.wait(air_time))
    }

    /// The longest burst that the limits allow now.
    pub fn allowed_symbols(&self, pacer: Option<&Pacer>) -> usize {
        let air_time = self.air_time(self.max_symbols);
        match pacer.is_some_and(|pacer| pacer.budget.wait(air_time) > Duration::ZERO) {
            true => DataSession::smallest_format().symbols(),
            false => self.max_symbols,
        }
    }

    /// The `pause` field for a burst that is about to be sent. The pause pays for that burst at a
    /// steady rate, and lasts until there is air time for the longest burst and for some retries.
    /// It is at least `wanted`.
    pub fn pause(&self, format: BurstFormat, pacer: Option<&Pacer>, wanted: Duration) -> u16 {
        let paced = pacer.map_or(Duration::ZERO, |pacer| {
            let air_time = self.air_time(format.symbols());
            let steady = air_time / (DATA_SHARE * pacer.budget.duty_cycle());
            let held_slots = pacer.keep_alive_slots(self.slot_time) - 1;
            let retry_time = self.air_time(BurstFormat::default().symbols());
            let needed =
                air_time + self.air_time(self.max_symbols) + MAX_MISSED_SLOTS as f64 * retry_time;
            (steady - air_time)
                .max(f64::from(held_slots) * self.idle_time)
                .max(pacer.capped_wait(needed))
        });
        (paced.max(self.min_pause).max(wanted) / self.pause_time(1)).ceil() as u16
    }

    pub fn pause_time(&self, pause: u16) -> Duration {
        f64::from(pause) * PAUSE_UNIT_SLOTS * self.slot_time
    }
}
