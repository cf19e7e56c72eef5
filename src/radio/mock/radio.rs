//! One radio on the mock air, with a real radio's latency, timing error, DC offset and
//! quantisation.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::{Complex, Complex32};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::air::{MAX_BACKLOG_SECONDS, Transmission, samples_within};
use super::burst_spectrum::BurstSpectrum;
use super::receive_chain::{DC_OFFSET, ReceiveChain, limit_gain_db};
use super::{Air, RadiatedBurst, Site, waveforms};
use crate::dsp::{Iq, IqBuffer, SampleFormat};
use crate::radio::{Clock, Device, Fault, Gap, Profile, Radio, Received};

/// A profile's host delay is a worst case. The mock's actual delay is this fraction of it.
const HOST_DELAY_FRACTION: f64 = 0.5;

/// A [`Radio`] on an [`Air`]. The profile sets its sample rate, sample format and delays. A profile
/// with `lead_buffers` makes it half duplex. Its timing errors are within the profile's jitter.
pub struct MockRadio {
    air: Air,
    site: Site,
    profile: Profile,
    clock: Clock,
    rng: ChaCha8Rng,
    /// Each period in which the receive LO was locked, in shared time, and its true frequency then.
    /// Outside these periods the radio receives only noise.
    lo_locks: VecDeque<(Range<f64>, f64)>,
    transmit_hz: Option<f64>,
    receive_chain: ReceiveChain,
    transmit_gain_db: f64,
    /// The next buffer's first sample, counted from the clock's zero; `None` until it is tuned.
    next_sample: Option<u64>,
    gap: Option<Gap>,
    timestamp_error_seconds: f64,
    late_bursts: u64,
    scratch: Vec<Complex32>,
}

impl MockRadio {
    pub fn new(air: &Air, site: Site, profile: &Profile, clock: &Clock) -> Self {
        let step =
            if profile.receive.format == SampleFormat::I8 { 1.0 / 128.0 } else { 1.0 / 2048.0 };
        Self {
            receive_chain: ReceiveChain::new(profile.receive.total_gain_db(), step),
            transmit_gain_db: profile.transmit.as_ref().map_or(0.0, Device::total_gain_db),
            air: air.clone(),
            site,
            profile: profile.clone(),
            clock: clock.clone(),
            rng: ChaCha8Rng::seed_from_u64(air.next_radio_seed()),
            lo_locks: VecDeque::new(),
            transmit_hz: None,
            next_sample: None,
            gap: None,
            timestamp_error_seconds: 0.0,
            late_bursts: 0,
            scratch: Vec::new(),
        }
    }

    pub(in crate::radio) fn set_transmit_gain(&mut self, db: f64) {
        self.transmit_gain_db = db;
    }

    /// Draws a timing error. With hardware timestamps, the host estimates the clock offset from
    /// buffers that arrive late, so the error is positive. With a sample count it has either sign.
    fn timing_error_seconds(&mut self) -> f64 {
        let fractions = if self.has_timestamps() { 0.0..1.0 } else { -0.5..0.5 };
        self.profile.jitter_seconds() * self.rng.random_range(fractions)
    }

    /// Draws how many samples vanish unreported after a buffer.
    fn lost_samples(&mut self) -> u64 {
        let device = &self.profile.receive;
        let chance = self.air.loss_seconds().map(|seconds| device.buffer_seconds() / seconds);
        match chance.is_some_and(|chance| self.rng.random::<f64>() < chance) {
            true => (self.rng.random_range(0.1e-3..5e-3) * device.rate_hz) as u64,
            false => 0,
        }
    }

    fn has_timestamps(&self) -> bool {
        self.profile.receive.timestamps == Some(true)
    }

    fn restart_stream(&mut self, at_seconds: f64, gap: Gap) {
        self.next_sample = Some((at_seconds * self.profile.receive.rate_hz).ceil() as u64);
        self.gap = Some(gap);
        self.timestamp_error_seconds = self.timing_error_seconds();
    }

    /// The sample rate in shared time, which includes the error of this radio's clock.
    fn true_rate_hz(&self, rate_hz: f64) -> f64 {
        rate_hz * (self.clock.local_seconds(1.0) - self.clock.local_seconds(0.0))
    }

    /// Fills `buffer` with noise plus the signals on the air, quantised to the radio's format.
    fn synthesize(&mut self, start_seconds: f64, buffer: &mut IqBuffer) {
        let device = &self.profile.receive;
        let (start_seconds, rate_hz) =
            (self.clock.shared_seconds(start_seconds), self.true_rate_hz(device.rate_hz));
        self.scratch.resize(device.delays.buffer_samples, Complex32::ZERO);
        let (noise_rms, impairments) = self.air.receiver_conditions(start_seconds);
        waveforms::white_noise(&mut self.rng, noise_rms, DC_OFFSET, &mut self.scratch);
        self.lo_locks.retain(|(locked, _)| locked.end > start_seconds);
        for (locked, lo_hz) in &self.lo_locks {
            let (seconds, part) = samples_within(&mut self.scratch, start_seconds, rate_hz, locked);
            if !part.is_empty() {
                self.air.add_signals(&self.site, *lo_hz, seconds, rate_hz, part);
            }
        }
        let samples = &mut self.scratch;
        self.receive_chain.process(&impairments, &mut self.rng, start_seconds, rate_hz, samples);
        buffer.resize(device.format, samples.len());
        match buffer {
            IqBuffer::I8(out) => convert(samples, out, |x| quantize(x, 128.0) as i8),
            IqBuffer::I16(out) => convert(samples, out, |x| quantize(x, 2048.0) << 4),
            IqBuffer::F32(out) => convert(samples, out, |x| x.clamp(-1.0, 1.0)),
        }
    }
}

fn convert<T>(from: &[Complex32], to: &mut [Complex<T>], axis: impl Fn(f32) -> T) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = Complex::new(axis(from.re), axis(from.im)));
}

/// Clips and rounds as an ADC does. Adding 1.5 × 2²³ leaves the rounded value in the low bits of
/// the float, which compiles to vector instructions where `round` does not.
fn quantize(x: f32, full_scale: f32) -> i16 {
    ((x * full_scale).clamp(-full_scale, full_scale - 1.0) + 12_582_912.0).to_bits() as i16
}

impl Radio for MockRadio {
    fn tune(&mut self, receive_hz: f64, transmit_hz: Option<f64>) -> Result<f64, Fault> {
        let now_seconds = self.clock.now_seconds();
        let settled_seconds = now_seconds + self.profile.receive.delays.retune_seconds;
        let [unlocked, locked] =
            [now_seconds, settled_seconds].map(|seconds| self.clock.shared_seconds(seconds));
        let crystal_ratio = 1.0 + self.site.crystal_ppm * 1e-6;
        self.lo_locks.iter_mut().for_each(|(lock, _)| lock.end = lock.end.min(unlocked));
        self.lo_locks.retain(|(lock, _)| {
            !lock.is_empty() && lock.end > unlocked - 2.0 * MAX_BACKLOG_SECONDS
        });
        self.lo_locks.push_back((locked..f64::INFINITY, receive_hz * crystal_ratio));
        self.transmit_hz = transmit_hz.map(|hz| hz * crystal_ratio);
        // As on real hardware, what is still queued goes out on the new frequency.
        if let Some((mut remainder, hz)) =
            self.air.truncate_burst(self.site.index, unlocked).zip(self.transmit_hz)
        {
            remainder.radiated.hz = hz;
            remainder.radiated.seconds.start = remainder.radiated.seconds.start.max(locked);
            remainder.keyed_seconds.start = remainder.keyed_seconds.start.max(locked);
            self.air.radiate(unlocked, remainder);
        }
        if self.next_sample.is_none() {
            self.restart_stream(now_seconds, Gap::Restart);
        }
        Ok(settled_seconds)
    }

    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        let Some(first) = self.next_sample else {
            return Ok(Received::Nothing { retry_seconds: f64::INFINITY });
        };
        let (device, now_seconds) = (&self.profile.receive, self.clock.now_seconds());
        let start_seconds = first as f64 / device.rate_hz;
        let ready_seconds = start_seconds
            + device.buffer_seconds()
            + HOST_DELAY_FRACTION * device.delays.host_seconds;
        if now_seconds < ready_seconds {
            return Ok(Received::Nothing { retry_seconds: ready_seconds });
        }
        if now_seconds - ready_seconds > MAX_BACKLOG_SECONDS {
            self.restart_stream(now_seconds, Gap::Overflow);
            return self.receive(buffer);
        }
        self.next_sample = Some(first + device.delays.buffer_samples as u64 + self.lost_samples());
        self.synthesize(start_seconds, buffer);
        Ok(Received::Samples {
            start_seconds: start_seconds + self.timestamp_error_seconds,
            gap: self.gap.take(),
        })
    }

    fn transmit(&mut self, samples: Iq<'_>, start_seconds: f64) -> Result<(), Fault> {
        // Timed bursts use the same clock estimate as the timestamps, so they are early by as much
        // as the timestamps are late.
        let error_seconds = if self.has_timestamps() {
            -self.timestamp_error_seconds
        } else {
            self.timing_error_seconds()
        };
        let (Some(device), Some(hz)) = (&self.profile.transmit, self.transmit_hz) else {
            return Err(Fault::Setting("it has no transmitter that is tuned".into()));
        };
        let now_seconds = self.clock.now_seconds();
        let lead_seconds = device.lead_in_seconds();
        let host_seconds = HOST_DELAY_FRACTION * device.delays.host_seconds;
        if now_seconds + lead_seconds + host_seconds > start_seconds {
            self.late_bursts += 1;
            return Ok(());
        }
        let start_seconds = (start_seconds + error_seconds).max(now_seconds);
        let end_seconds = start_seconds + samples.len() as f64 / device.rate_hz;
        let seconds =
            self.clock.shared_seconds(start_seconds)..self.clock.shared_seconds(end_seconds);
        // Without timed bursts, it is the host that switches the transmitter off.
        let off_delay_seconds = if lead_seconds > 0.0 { host_seconds } else { 0.0 };
        let off_seconds = end_seconds + device.delays.jitter_seconds + off_delay_seconds;
        self.scratch.clear();
        samples.append_to(&mut self.scratch);
        let spectrum = BurstSpectrum::of(&self.scratch, device.rate_hz);
        let transmission = Transmission {
            first_sample_seconds: seconds.start,
            is_wide: spectrum.is_wide(),
            radiated: RadiatedBurst { site: self.site.index, hz, seconds, spectrum },
            keyed_seconds: self.clock.shared_seconds(now_seconds)
                ..self.clock.shared_seconds(off_seconds),
            path_loss_db: self.site.path_loss_db - self.transmit_gain_db,
            samples: self.scratch.as_slice().into(),
            rate_hz: self.true_rate_hz(device.rate_hz),
        };
        self.air.radiate(self.clock.shared_seconds(now_seconds), transmission);
        if lead_seconds > 0.0 && !self.profile.is_pair() {
            self.restart_stream(end_seconds + device.delays.host_seconds, Gap::Restart);
        }
        Ok(())
    }

    fn set_receive_gain(&mut self, offset_db: f64) -> Result<f64, Fault> {
        let initial_db = limit_gain_db(self.profile.receive.total_gain_db());
        let db = limit_gain_db(initial_db + offset_db);
        self.receive_chain.set_gain(db, self.clock.shared_seconds(self.clock.now_seconds()));
        Ok(db - initial_db)
    }

    fn take_late_bursts(&mut self) -> u64 {
        std::mem::take(&mut self.late_bursts)
    }
}

impl Drop for MockRadio {
    fn drop(&mut self) {
        self.air
            .truncate_burst(self.site.index, self.clock.shared_seconds(self.clock.now_seconds()));
    }
}
