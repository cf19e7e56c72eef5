//! Timing a radio without transmitting.

use std::sync::Arc;
use std::time::Duration;

use farch::dsp::{Iq, IqBuffer};
use farch::flow::Stop;
use farch::input::ChannelPlan;
use farch::radio::{self, Clock, Profile, RadioError, Transceiver, Tuning};

const RETUNES: usize = 12;
const DWELL_SECONDS: f64 = 0.1;
/// A sample this near full scale has clipped, in a converter of 8 bits or more.
const CLIP_LEVEL: f32 = 126.5 / 128.0;

#[derive(Default)]
pub struct Measured {
    /// The longest retune to a channel visited before.
    pub retune_seconds: f64,
    /// The same for the transmitter, if it is tuned apart from the receiver.
    pub transmit_retune_seconds: Option<f64>,
    /// The longest wait from a sample to its delivery, beyond the bus's fixed delay, which a
    /// receiver cannot see.
    pub latency_seconds: f64,
    pub buffer_samples: usize,
    pub overflows: u64,
    pub samples: u64,
    pub clipped_samples: u64,
    /// Of all samples, with full scale at 1.
    pub energy: f64,
}

impl Measured {
    /// How long a hop keeps one device from using the new channel. A radio that leads its bursts
    /// with silence is half duplex, and tunes its transmitter only for each of them.
    pub fn hop_seconds(&self, profile: &Profile) -> f64 {
        let is_tuned_too = profile.is_pair()
            || profile.transmit.as_ref().is_some_and(|it| it.delays.lead_buffers == 0);
        self.retune_seconds + self.transmit_retune_seconds.filter(|_| is_tuned_too).unwrap_or(0.0)
    }

    fn add_levels(&mut self, samples: Iq<'_>, scratch: &mut Vec<num_complex::Complex32>) {
        scratch.clear();
        samples.append_to(scratch);
        self.samples += scratch.len() as u64;
        self.clipped_samples +=
            scratch.iter().filter(|z| z.re.abs().max(z.im.abs()) > CLIP_LEVEL).count() as u64;
        self.energy += f64::from(scratch.iter().map(|z| z.norm_sqr()).sum::<f32>());
    }
}

pub fn measure(profile: &Profile, plan: &ChannelPlan, stop: &Stop) -> Result<Measured, RadioError> {
    let clock = Clock::host();
    let mut transceiver =
        Transceiver::open(profile.clone(), None, Arc::new(radio::open), clock.clone())?;
    let (mut measured, mut buffer, mut stretches, mut scratch) =
        (Measured::default(), IqBuffer::default(), Vec::new(), Vec::new());
    let centers_hz = &plan.centers_hz()[..plan.centers_hz().len().min(RETUNES)];
    for (visit, &hz) in centers_hz.iter().cycle().take(centers_hz.len() + RETUNES).enumerate() {
        let asked_seconds = clock.now_seconds();
        transceiver.tune(Tuning::Channel { hz, width_hz: plan.width_hz() })?;
        let mut settled_seconds = None;
        while !stop.is_requested()
            && settled_seconds.is_none_or(|settled| clock.now_seconds() < settled + DWELL_SECONDS)
        {
            if let Some(retry_seconds) = transceiver.receive(&mut buffer, &mut stretches)? {
                std::thread::sleep(
                    clock.until(retry_seconds.min(clock.now_seconds() + DWELL_SECONDS)),
                );
            }
            for stretch in
                stretches.drain(..).filter(|stretch| stretch.start_seconds > asked_seconds)
            {
                settled_seconds
                    .get_or_insert(stretch.start_seconds - profile.receive.delays.jitter_seconds);
                // The first of a tuning may have queued behind the retune.
                if !stretch.after_gap {
                    measured.latency_seconds =
                        measured.latency_seconds.max(clock.now_seconds() - stretch.start_seconds);
                }
                measured.buffer_samples = measured.buffer_samples.max(buffer.as_iq().len());
                measured.add_levels(buffer.as_iq().slice(stretch.range), &mut scratch);
            }
        }
        if let Some(settled_seconds) = settled_seconds.filter(|_| visit >= centers_hz.len()) {
            measured.retune_seconds = measured.retune_seconds.max(settled_seconds - asked_seconds);
        }
    }
    measured.overflows = transceiver.counts().overflows;
    drop(transceiver);
    if !stop.is_requested() {
        let took = radio::time_transmit_retune(profile, centers_hz)
            .map_err(|fault| RadioError { radio: profile.name.clone(), fault })?;
        measured.transmit_retune_seconds = took.as_ref().map(Duration::as_secs_f64);
    }
    Ok(measured)
}
