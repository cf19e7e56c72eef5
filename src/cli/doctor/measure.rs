//! Measures a radio's retune time, latency and signal level, without transmitting.
//!
//! The receiver visits each channel once to warm up, since a driver may be slow on a first visit.
//! It then makes a fixed number of timed retunes, and receives for a short dwell after each.

use std::time::Duration;

use crate::dsp::{Iq, IqBuffer};
use crate::flow::Stop;
use crate::input::ChannelPlan;
use crate::radio::{self, Clock, Profile, RadioError, Transceiver, TunedInterval, Tuning};
use crate::recording::Chunk;

/// The number of timed retunes, and the most channels that are used. More would catch rarer
/// delays, but the user would wait longer.
const TIMED_RETUNES: usize = 12;
/// How long to receive after each retune. It spans several buffers of every built-in profile.
const DWELL_SECONDS: f64 = 0.1;
/// An I or Q value above this has clipped. It lies just under 127/128, the largest positive value
/// of an 8-bit converter.
const CLIP_LEVEL: f32 = 126.5 / 128.0;

/// The samples of the last dwells are kept, up to this many of each. That is 26 ms at 20 MS/s.
const KEPT_DWELLS: usize = 2;
const MAX_KEPT_SAMPLES: usize = 1 << 19;

/// Consecutive samples from one dwell.
pub struct Dwell {
    pub samples: IqBuffer,
    pub start: Chunk,
}

#[derive(Default)]
pub struct Measurements {
    /// What the device says of itself.
    pub device: Vec<(String, String)>,
    pub dwells: Vec<Dwell>,
    /// The longest retune to a channel visited before.
    pub retune_seconds: f64,
    /// The transmitter's longest retune, or `None` if there is no transmitter or it is a mock.
    pub transmit_retune_seconds: Option<f64>,
    /// The longest time from a sample to its delivery. It leaves out the bus's fixed delay, which
    /// cannot be observed from the host.
    pub latency_seconds: f64,
    /// The size of the largest buffer that the driver delivered.
    pub buffer_samples: usize,
    pub overflows: u64,
    pub samples: u64,
    pub clipped_samples: u64,
    /// The sum of all samples' squared magnitudes, with full scale at 1.
    pub energy: f64,
}

impl Measurements {
    /// The time from the start of a hop until the new channel can be used. It includes the
    /// transmitter's retune, except on a single device with `lead_buffers`. Such a device is half
    /// duplex, and tunes its transmitter before each burst instead of at each hop.
    pub fn hop_seconds(&self, profile: &Profile) -> f64 {
        let retunes_transmitter = profile.is_pair()
            || profile.transmit.as_ref().is_some_and(|device| device.delays.lead_buffers == 0);
        self.retune_seconds
            + self.transmit_retune_seconds.filter(|_| retunes_transmitter).unwrap_or(0.0)
    }

    /// Keeps samples of one of the last dwells. A gap begins that dwell anew.
    fn keep(&mut self, dwell: usize, samples: Iq<'_>, interval: &TunedInterval) {
        if interval.after_gap {
            self.dwells.truncate(dwell);
        }
        if self.dwells.len() <= dwell {
            let (start_seconds, center_hz) = (interval.start_seconds, interval.tuning.center_hz());
            let start = Chunk { start_seconds, center_hz, channel_hz: None, after_gap: true };
            self.dwells.push(Dwell { samples: IqBuffer::default(), start });
        }
        if let Some(Dwell { samples: kept, .. }) = self.dwells.last_mut() {
            let room = MAX_KEPT_SAMPLES - kept.as_iq().len();
            kept.extend(samples.slice(0..room.min(samples.len())));
        }
    }

    fn add_levels(&mut self, samples: Iq<'_>, scratch: &mut Vec<num_complex::Complex32>) {
        scratch.clear();
        samples.append_to(scratch);
        self.samples += scratch.len() as u64;
        self.clipped_samples += scratch
            .iter()
            .filter(|sample| sample.re.abs().max(sample.im.abs()) > CLIP_LEVEL)
            .count() as u64;
        self.energy += f64::from(scratch.iter().map(|sample| sample.norm_sqr()).sum::<f32>());
    }
}

/// After a failure, `measured` holds what was found until then.
pub fn measure(
    profile: &Profile,
    plan: &ChannelPlan,
    stop: &Stop,
    measured: &mut Measurements,
) -> Result<(), RadioError> {
    let clock = Clock::host();
    let mut transceiver = Transceiver::open(profile.clone(), None, None, clock.clone())?;
    measured.device = transceiver.describe();
    let (mut buffer, mut intervals, mut scratch) = (IqBuffer::default(), Vec::new(), Vec::new());
    let centers_hz = &plan.centers_hz()[..plan.centers_hz().len().min(TIMED_RETUNES)];
    let visits = centers_hz.len() + TIMED_RETUNES;
    for (visit, &hz) in centers_hz.iter().cycle().take(visits).enumerate() {
        let requested_seconds = clock.now_seconds();
        transceiver.tune(Tuning::Channel { hz, width_hz: plan.width_hz() })?;
        let mut settled_seconds = None;
        while !stop.is_requested()
            && settled_seconds.is_none_or(|settled| clock.now_seconds() < settled + DWELL_SECONDS)
        {
            if let Some(retry_seconds) = transceiver.receive(&mut buffer, &mut intervals)? {
                std::thread::sleep(
                    clock.until(retry_seconds.min(clock.now_seconds() + DWELL_SECONDS)),
                );
            }
            for interval in
                intervals.drain(..).filter(|interval| interval.start_seconds > requested_seconds)
            {
                settled_seconds
                    .get_or_insert(interval.start_seconds - profile.receive.delays.jitter_seconds);
                // The first interval after a gap may have been queued during the retune, so its
                // latency is not typical.
                if !interval.after_gap {
                    measured.latency_seconds =
                        measured.latency_seconds.max(clock.now_seconds() - interval.start_seconds);
                }
                measured.buffer_samples = measured.buffer_samples.max(buffer.as_iq().len());
                let samples = buffer.as_iq().slice(interval.range.clone());
                measured.add_levels(samples, &mut scratch);
                if let Some(dwell) = (visit + KEPT_DWELLS).checked_sub(visits) {
                    measured.keep(dwell, samples, &interval);
                }
            }
        }
        if let Some(settled_seconds) = settled_seconds.filter(|_| visit >= centers_hz.len()) {
            measured.retune_seconds =
                measured.retune_seconds.max(settled_seconds - requested_seconds);
        }
    }
    measured.overflows = transceiver.counts().overflows;
    drop(transceiver);
    if !stop.is_requested() {
        let retune = radio::time_transmit_retune(profile, centers_hz)
            .map_err(|fault| RadioError { radio: profile.name.clone(), fault })?;
        measured.transmit_retune_seconds = retune.as_ref().map(Duration::as_secs_f64);
    }
    Ok(())
}
