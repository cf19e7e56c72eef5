//! How a slot is divided, and whether a radio is fast enough for it.
//!
//! ```text
//!           │◄─── lead-in ───►│◄──── train ────►│◄ turnaround ►│◄ answer ►│◄ tail ►│
//! sender    │retune, CCA, turn│ beacon … beacon │              │ receives │ decodes│
//! receiver        receives, on its own grid     │  CCA, turn   │  replies │
//! ```
//!
//! CCA is clear-channel assessment, and "turn" is the switch from receiving to transmitting.
//!
//! The division depends only on the slot's length, by linear interpolation in a table. Any two
//! radios that each accept a slot length can therefore link, with nothing to negotiate.
//!
//! The two ends' slot grids are not aligned. The *train rule* makes the train long enough that the
//! receiver gets one whole beacon, whatever the offset between the grids:
//!
//! ```text
//! train ≥ the receiver's dead time + jitter + drift + two beacons
//! ```

use std::ops::RangeInclusive;

use super::frame::FRAME_TIME;
use super::{Duration, Instant};

const FRAME_US: u64 = (FRAME_TIME.seconds() * 1e6 + 0.5) as u64;

/// The interpolation table of docs/reference/protocol.md, in microseconds. The columns are the
/// slot, and its lead-in, train, turnaround and answer. Each row is sized for the radio named
/// beside it. A slot longer than the last row scales that row.
const REFERENCE_LAYOUTS_US: [[u64; 5]; 4] = [
    [20_000, 2_950, 3 * FRAME_US, 1_500, FRAME_US], // a timed radio on a host with no delay
    [40_000, 11_300, 4 * FRAME_US, 6_700, FRAME_US], // a timed radio on a real host
    [150_000, 55_000, 6 * FRAME_US, 53_000, 2 * FRAME_US], // a HackRF
    [300_000, 104_000, 21 * FRAME_US, 92_000, 2 * FRAME_US], // an RTL-SDR, or a HackRF at 10 MS/s
];

/// The allowance for drift between the two slot grids during a search: 100 ppm for 150 slots.
const DRIFT_SLOTS: f64 = 0.015;
/// The allowance for a burst's amplitude ramp at each end. It is three bit periods, which covers
/// the modulator's ramp of two.
pub(super) const RAMP_TIME: Duration = Duration::from_seconds(60e-6);
/// The allowance for the demodulator's delay after a frame's last bit: 7.5 bit periods.
pub(crate) const DECODE_DELAY: Duration = Duration::from_seconds(150e-6);
/// The allowance for a channelizer's delay, which is one block of its FFT.
const CHANNELIZER_DELAY: Duration = Duration::from_seconds(1e-3);
/// The fraction of the spare time before a burst that is left after the CCA. More
/// puts the CCA nearer the retune or the partner's burst, and less makes a slow host late.
const CCA_MARGIN_SHARE: f64 = 0.6;
/// The limit on that margin, so that in a long slot the CCA is still recent when the burst starts.
const MAX_CCA_MARGIN: Duration = Duration::from_seconds(0.025);
/// docs/reference/protocol.md fixes the length of a CCA at 1/40 of a slot, up to a maximum.
const SLOT_TO_CCA_RATIO: f64 = 40.0;
pub(crate) const MAX_CCA_TIME: Duration = Duration::from_seconds(0.005);
/// The longest CCA that a slot allows is found to within this.
const CCA_STEP: Duration = Duration::from_seconds(20e-6);

/// A radio's delays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RadioTiming {
    pub retune_time: Duration,
    /// The largest error in the time of a sample or of a burst.
    pub jitter: Duration,
    /// From a sample at the antenna to a decision based on it.
    pub latency: Duration,
    /// From that decision to a burst at the antenna; `None` for a receive-only end.
    pub lead_time: Option<Duration>,
}

/// Why a slot cannot be used. `shortest_ms` is the shortest slot that fits the radio.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum SlotError {
    #[error(
        "a slot is a whole number of milliseconds, from {shortest_ms}ms to {}ms",
        SlotLayout::MAX_SLOT_MS
    )]
    OutOfRange { shortest_ms: u16 },
    #[error("too short for this radio; the shortest that fits is {shortest_ms}ms")]
    TooShort { shortest_ms: u16 },
    #[error("this radio's delays fit no slot up to {}ms", SlotLayout::MAX_SLOT_MS)]
    RadioTooSlow,
}

/// The parts of one slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SlotLayout {
    /// The slot's length, as frames carry it.
    pub slot_ms: u16,
    /// From the slot's start.
    train_end: Duration,
    /// From the train's end to the answer's start.
    pub(super) turnaround: Duration,
    /// Beacons in a train.
    pub(super) beacons: u8,
    /// Frames in an answer, which is a burst of replies or of acks.
    pub(super) answers: u8,
    cca_time: Duration,
}

impl SlotLayout {
    /// The shortest slot that holds a train and an answer.
    pub const MIN_SLOT_MS: u16 = 20;
    pub const MAX_SLOT_MS: u16 = 4000;

    /// Divides a slot, if `radio` is fast enough for it.
    pub fn new(slot_time: Duration, radio: &RadioTiming) -> Result<Self, SlotError> {
        let shortest_ms =
            || Self::shortest(radio).map(|layout| layout.slot_ms).ok_or(SlotError::RadioTooSlow);
        let slot_ms = (slot_time.seconds() * 1e3).round();
        let is_whole = (slot_time.seconds() * 1e3 - slot_ms).abs() < 1e-6;
        if !is_whole || slot_ms > f64::from(Self::MAX_SLOT_MS) {
            return Err(SlotError::OutOfRange { shortest_ms: shortest_ms()? });
        }
        match Self::divide(slot_ms as u16).filter(|layout| layout.fits(radio)) {
            Some(layout) => Ok(layout),
            None => Err(SlotError::TooShort { shortest_ms: shortest_ms()? }),
        }
    }

    /// The shortest slot that `radio` is fast enough for.
    pub fn shortest(radio: &RadioTiming) -> Option<Self> {
        (Self::MIN_SLOT_MS..=Self::MAX_SLOT_MS)
            .filter_map(Self::divide)
            .find(|layout| layout.fits(radio))
    }

    /// The same slot with a train of at most `beacons`. This is for experiments: a shortened train
    /// can break the train rule, and with it the bound on the time to rendezvous.
    pub fn with_short_train(self, beacons: u8) -> Self {
        Self { beacons: beacons.clamp(1, self.beacons), ..self }
    }

    /// The same slot with a longer CCA, which may use half of the time that `radio` has to spare.
    /// The other half is left for a slow host. The error is the range that is allowed.
    pub fn with_cca_time(
        self,
        cca_time: Duration,
        radio: &RadioTiming,
    ) -> Result<Self, RangeInclusive<Duration>> {
        let with_extra =
            |steps: u32| Self { cca_time: self.cca_time + f64::from(steps) * CCA_STEP, ..self };
        // The bound depends on whether there is time for that retune, so that must not change.
        let keeps_bound = |layout: Self| {
            layout.allows_retune_before_reply(radio) == self.allows_retune_before_reply(radio)
        };
        let is_allowed = |&steps: &u32| {
            let doubled = with_extra(2 * steps);
            doubled.fits(radio) && keeps_bound(doubled) && doubled.cca_time < self.turnaround
        };
        let longest = with_extra((1..).take_while(is_allowed).last().unwrap_or(0)).cca_time;
        // Half a step takes in a time that was rounded for the message.
        let is_in_range =
            (self.cca_time - CCA_STEP / 2.0..=longest + CCA_STEP / 2.0).contains(&cca_time);
        match is_in_range {
            true => Ok(Self { cca_time: cca_time.max(self.cca_time).min(longest), ..self }),
            false => Err(self.cca_time..=longest),
        }
    }

    /// Interpolates the table. Returns `None` for a slot shorter than its first row.
    fn divide(slot_ms: u16) -> Option<Self> {
        let slot_us = 1000 * u64::from(slot_ms);
        let below = REFERENCE_LAYOUTS_US.iter().rfind(|row| row[0] <= slot_us)?;
        let above = REFERENCE_LAYOUTS_US.iter().find(|row| row[0] > slot_us);
        let interpolate = |part: usize| match above {
            Some(above) => {
                below[part]
                    + (above[part] - below[part]) * (slot_us - below[0]) / (above[0] - below[0])
            }
            None => below[part] * slot_us / below[0],
        };
        let [lead_in_us, train_us, turnaround_us, answer_us] = [1, 2, 3, 4].map(interpolate);
        let frames = |span_us: u64| u8::try_from(span_us / FRAME_US).unwrap_or(u8::MAX);
        Some(Self {
            slot_ms,
            train_end: Duration::from_seconds((lead_in_us + train_us) as f64 * 1e-6),
            turnaround: Duration::from_seconds(turnaround_us as f64 * 1e-6),
            beacons: frames(train_us),
            answers: frames(answer_us),
            cca_time: (Duration::from_seconds(f64::from(slot_ms) / 1e3) / SLOT_TO_CCA_RATIO)
                .min(MAX_CCA_TIME),
        })
    }

    /// Whether every part of the slot is long enough for `radio`.
    fn fits(&self, radio: &RadioTiming) -> bool {
        let RadioTiming { retune_time, jitter, latency, lead_time } = *radio;
        let dead_time = retune_time + 2.0 * jitter;
        let drift = DRIFT_SLOTS * self.slot_time();
        let min_train_time = dead_time + jitter + drift + 2.0 * FRAME_TIME;
        let train_fits = self.train_time() >= min_train_time;
        let Some(lead_time) = lead_time else { return train_fits };

        let cca_to_burst = jitter + self.cca_time() + latency + lead_time;
        let lead_in_fits = self.lead_in() >= retune_time + cca_to_burst;
        let turnaround_fits = self.turnaround >= RAMP_TIME + cca_to_burst;

        // A receiver may hop away just after the first beacon, before it has decoded it. It then
        // needs a second retune to come back in time for the reply.
        let after_first_beacon = self.train_time() - FRAME_TIME + self.turnaround;
        let return_fits = after_first_beacon >= latency + 2.0 * retune_time + cca_to_burst;

        // The sender must decode the answer's first frame before the slot ends.
        let answer_start = self.train_end + self.turnaround;
        let answer_fits =
            self.slot_time() - answer_start >= FRAME_TIME + jitter + latency + DECODE_DELAY;

        train_fits && lead_in_fits && turnaround_fits && return_fits && answer_fits
    }

    /// The time that `radio` needs to retune, run a CCA and begin a burst.
    pub(super) fn retune_to_burst(&self, radio: &RadioTiming) -> Duration {
        let RadioTiming { retune_time, jitter, latency, lead_time } = *radio;
        let dead_time = retune_time + 2.0 * jitter;
        dead_time + self.cca_time() + latency + lead_time.unwrap_or_default()
    }

    /// Whether a receiver that decodes only the last beacon of a train can still retune and reply.
    pub(super) fn allows_retune_before_reply(&self, radio: &RadioTiming) -> bool {
        let decode_time = radio.latency + CHANNELIZER_DELAY + DECODE_DELAY;
        radio.lead_time.is_none() || self.turnaround >= decode_time + self.retune_to_burst(radio)
    }

    pub fn slot_time(&self) -> Duration {
        Duration::from_seconds(f64::from(self.slot_ms) / 1e3)
    }

    /// From the slot's start to the train's.
    pub fn lead_in(&self) -> Duration {
        self.train_end - self.train_time()
    }

    pub fn train_time(&self) -> Duration {
        f64::from(self.beacons) * FRAME_TIME
    }

    pub fn cca_time(&self) -> Duration {
        self.cca_time
    }

    /// When to start the CCA for a burst at `burst_start`. From `earliest` on, the
    /// radio is tuned and the partner is silent. Any spare time is split into a margin before the
    /// CCA and one after it, which allows for the host's processing.
    pub(super) fn cca_start(
        &self,
        radio: &RadioTiming,
        earliest: Instant,
        burst_start: Instant,
    ) -> Instant {
        let latest =
            burst_start - radio.lead_time.unwrap_or_default() - radio.latency - self.cca_time();
        let spare = (latest - earliest - radio.jitter - RAMP_TIME).max(Duration::ZERO);
        latest - (CCA_MARGIN_SHARE * spare).min(MAX_CCA_MARGIN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HACKRF: RadioTiming = RadioTiming {
        retune_time: Duration::from_seconds(0.0015),
        jitter: Duration::from_seconds(0.002),
        latency: Duration::from_seconds(0.0116),
        lead_time: Some(Duration::from_seconds(0.035)),
    };
    const RTLSDR: RadioTiming = RadioTiming {
        retune_time: Duration::from_seconds(0.05),
        jitter: Duration::from_seconds(0.003),
        latency: Duration::from_seconds(0.0085),
        lead_time: None,
    };

    #[test]
    fn every_slot_holds_its_parts() {
        for layout in (SlotLayout::MIN_SLOT_MS..=SlotLayout::MAX_SLOT_MS)
            .map(|ms| SlotLayout::divide(ms).unwrap())
        {
            let end = layout.train_end + layout.turnaround + f64::from(layout.answers) * FRAME_TIME;
            assert!(
                layout.beacons >= 3 && layout.answers >= 1 && end < layout.slot_time(),
                "{layout:?}"
            );
        }
    }

    #[test]
    fn a_short_slot_is_refused_with_the_shortest_that_fits_and_every_longer_one_fits() {
        for radio in [HACKRF, RTLSDR] {
            let Err(SlotError::TooShort { shortest_ms }) =
                SlotLayout::new(Duration::from_seconds(0.005), &radio)
            else {
                panic!()
            };
            assert!(shortest_ms <= 300);
            for ms in 0..=SlotLayout::MAX_SLOT_MS {
                assert_eq!(
                    SlotLayout::new(Duration::from_seconds(f64::from(ms) / 1e3), &radio).is_ok(),
                    ms >= shortest_ms,
                    "{ms} ms"
                );
            }
        }
    }

    #[test]
    fn lengths_that_a_frame_cannot_carry_are_refused() {
        for seconds in [0.3005, 4.001, f64::NAN, f64::INFINITY] {
            assert!(
                matches!(
                    SlotLayout::new(Duration::from_seconds(seconds), &HACKRF),
                    Err(SlotError::OutOfRange { .. })
                ),
                "{seconds}"
            );
        }
        let too_slow = RadioTiming { retune_time: Duration::from_seconds(2.0), ..HACKRF };
        assert_eq!(
            SlotLayout::new(Duration::from_seconds(0.3), &too_slow),
            Err(SlotError::RadioTooSlow)
        );
    }
}
