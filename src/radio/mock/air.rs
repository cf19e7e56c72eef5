//! The simulated medium that mock radios share. It holds the primary users and the radios' bursts.
//!
//! Nothing is computed until a radio reads. Each signal in that radio's passband is then shifted to
//! its offset from the LO, scaled to its level above the noise, and added to the buffer.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use num_complex::Complex32;
use parking_lot::Mutex;

use super::burst_spectrum::BurstSpectrum;
use super::impairments::{HASH_MULTIPLIER, db_to_amplitude};
use super::waveforms::{self, BAND_OVERSAMPLING, Envelope};
use super::{Impairments, Primary, Site, User, UserTransmission, common, replay};
use crate::input::ChannelPlan;

/// The receivers' RMS noise, as a fraction of full scale. It is three steps of an 8-bit converter
/// on each of I and Q, so that quantisation adds little to it.
const NOISE_RMS: f32 = 3.0 / 128.0 * std::f32::consts::SQRT_2;
/// How far a radio's reader may fall behind before it overflows. Bursts are kept for twice this
/// time after they end, so that a late reader still receives them.
pub(super) const MAX_BACKLOG_SECONDS: f64 = 0.1;
/// The edge of a receiver's ideal passband on each side of its LO, as a fraction of the sample
/// rate. It is below 0.5, so that nothing aliases.
const PASSBAND_EDGE: f64 = 0.45;
/// Where the stop band begins in a receiver that has aliasing.
const STOP_BAND_EDGE: f64 = 0.75;
/// A tone has no bandwidth of its own, so its level is relative to the noise in this one.
const TONE_REFERENCE_HZ: f64 = 100e3;
/// The level at which a full-duplex radio receives its own burst, relative to a neighbour's with no
/// path loss. The value is assumed, not measured.
const SELF_INTERFERENCE_DB: f64 = 15.0;
const HUMP_WIDTH_HZ: f64 = 200e3;
/// Bounds each log of bursts when nothing takes from it.
const MAX_LOGGED_BURSTS: usize = 4096;
/// The fading gain is constant over a block of this many samples. At 2 MS/s that is 128 µs, far
/// less than the coherence time at a Doppler spread of tens of hertz.
const FADING_BLOCK_SAMPLES: usize = 256;

/// The true frequency and time of a transmitted burst.
#[derive(Clone, Debug, PartialEq)]
pub struct RadiatedBurst {
    /// The [`Site::index`] of its radio.
    pub site: usize,
    /// The carrier frequency, including the crystal's error.
    pub hz: f64,
    /// When it was on the air.
    pub seconds: Range<f64>,
    pub spectrum: BurstSpectrum,
}

impl RadiatedBurst {
    /// The frequencies that the burst occupied. Those are the channel of `plan` that holds its
    /// oscillator, or else as wide a band around that, and each other channel that it has power in.
    pub(crate) fn bands_hz(&self, plan: &ChannelPlan) -> Vec<Range<f64>> {
        let (half_width_hz, centers_hz) =
            (plan.width_hz() / 2.0, plan.centers_hz().iter().copied());
        let own_hz = centers_hz.clone().find(|hz| (hz - self.hz).abs() < half_width_hz);
        let own_hz = own_hz.unwrap_or(self.hz);
        // Only a channel's middle counts, which a neighbour's skirts do not reach.
        let is_bonded = |hz: &f64| {
            let (offset_hz, reach_hz) = (hz - own_hz, half_width_hz / 2.0);
            offset_hz.abs() >= plan.width_hz() - 1.0
                && self.spectrum.uses(offset_hz - reach_hz..offset_hz + reach_hz)
        };
        let used_hz = std::iter::once(own_hz).chain(centers_hz.filter(is_bonded));
        used_hz.map(|hz| hz - half_width_hz..hz + half_width_hz).collect()
    }
}

/// A burst with all that is needed to synthesize it at a receiver.
#[derive(Clone)]
pub(super) struct Transmission {
    pub radiated: RadiatedBurst,
    /// When the transmitter is on, and its LO therefore leaks.
    pub keyed_seconds: Range<f64>,
    pub path_loss_db: f64,
    pub samples: Arc<[Complex32]>,
    pub first_sample_seconds: f64,
    pub rate_hz: f64,
    pub is_wide: bool,
}

/// The simulated medium. Its times are in the shared time of all virtual clocks. Clones refer to
/// the same medium.
#[derive(Clone)]
pub struct Air(Arc<Mutex<AirState>>);

#[derive(Default)]
struct AirState {
    seed: u64,
    carrier_to_noise_db_hz: f64,
    impairments: Impairments,
    radio_count: u64,
    users: Vec<User>,
    /// Each time from which the noise has a new level, and that level in dB. They are in order.
    noise_steps: Vec<(f64, f64)>,
    transmissions: Vec<Transmission>,
    /// The bursts as they were handed over, and the same as they went out, which may be cut short.
    log: VecDeque<RadiatedBurst>,
    aired: VecDeque<RadiatedBurst>,
    /// For real-time radios with no server: how many have opened, and when the first did.
    real_time: Option<(usize, Instant)>,
}

impl Air {
    /// Makes a medium on which a full-scale carrier arrives with a carrier-to-noise density (C/N0)
    /// of `carrier_to_noise_db_hz`, before any [`Site::path_loss_db`].
    pub fn new(seed: u64, carrier_to_noise_db_hz: f64) -> Self {
        let state = AirState { seed, carrier_to_noise_db_hz, ..AirState::default() };
        Self(Arc::new(Mutex::new(state)))
    }

    /// Applies these impairments to every radio from now on.
    pub fn set_impairments(&self, impairments: Impairments) {
        self.0.lock().impairments = impairments;
    }

    /// Adds a primary user.
    pub fn add_primary(&self, primary: Primary) {
        self.add_user(primary.into());
    }

    pub(crate) fn add_user(&self, user: User) {
        self.0.lock().users.push(user);
    }

    /// The primary users, in the order in which they were added.
    pub(crate) fn users(&self) -> Vec<User> {
        self.0.lock().users.clone()
    }

    /// Passes on the whole of each transmission that a primary user has on the air in `span`, with
    /// the user's index. `visit` must not use the air.
    pub(crate) fn visit_users(
        &self,
        span: Range<f64>,
        mut visit: impl FnMut(usize, &User, UserTransmission),
    ) {
        for (index, (seed, user)) in self.0.lock().users().enumerate() {
            user.transmissions(seed, span.clone()).for_each(|it| visit(index, user, it));
        }
    }

    /// Puts every receiver's noise `db` over its usual level, from `seconds` until the next step.
    pub fn add_noise_step(&self, seconds: f64, db: f64) {
        let steps = &mut self.0.lock().noise_steps;
        steps.insert(steps.partition_point(|step| step.0 <= seconds), (seconds, db));
    }

    /// The receivers' rms noise at a time, and their impairments.
    pub(super) fn receiver_conditions(&self, seconds: f64) -> (f32, Impairments) {
        let AirState { noise_steps, impairments, .. } = &*self.0.lock();
        let step_db = noise_steps.iter().rfind(|step| step.0 <= seconds).map_or(0.0, |step| step.1);
        let drift_db = impairments.drift_db_per_hour * seconds / 3600.0;
        (NOISE_RMS * db_to_amplitude(step_db + drift_db), *impairments)
    }

    /// A site index for one more real-time radio, and the instant that is the air's time zero.
    pub(super) fn next_real_time_site(&self) -> (usize, Instant) {
        let mut state = self.0.lock();
        let (opened, zero) = state.real_time.get_or_insert_with(|| (0, Instant::now()));
        *opened += 1;
        (*opened - 1, *zero)
    }

    /// The bursts handed to radios since the last call, or the latest few thousand of them.
    pub(crate) fn take_radiated(&self) -> Vec<RadiatedBurst> {
        self.0.lock().log.drain(..).collect()
    }

    /// The bursts that have ended by `seconds` and since the last call, as they went out.
    pub(crate) fn take_ended(&self, seconds: f64) -> Vec<RadiatedBurst> {
        let aired = &mut self.0.lock().aired;
        let (mut ended, rest): (Vec<_>, Vec<_>) =
            aired.drain(..).partition(|burst| burst.seconds.end <= seconds);
        aired.extend(rest);
        ended.retain(|burst| !burst.seconds.is_empty());
        ended
    }

    /// Whether a primary user that `site` receives was on in `band_hz` throughout `seconds`.
    pub(crate) fn was_occupied(
        &self,
        site: usize,
        band_hz: Range<f64>,
        seconds: Range<f64>,
    ) -> bool {
        let state = self.0.lock();
        state.users().any(|(seed, user)| {
            let in_band = user.transmissions(seed, seconds.clone()).filter(|it| it.is_in(&band_hz));
            let on = in_band.map(|it| common(&it.seconds, &seconds)).map(|on| on.end - on.start);
            user.reaches(site) && on.sum::<f64>() >= seconds.end - seconds.start - 1e-9
        })
    }

    /// The mean time between a receiver's unreported losses of samples, if it has any.
    pub(super) fn loss_seconds(&self) -> Option<f64> {
        self.0.lock().impairments.loss_seconds
    }

    /// A distinct seed for the next radio's rng.
    pub(super) fn next_radio_seed(&self) -> u64 {
        let mut state = self.0.lock();
        state.radio_count += 1;
        state.seed.rotate_left(20) ^ state.radio_count
    }

    /// Puts a burst on the air, and drops those that no radio can still read.
    pub(super) fn radiate(&self, now_seconds: f64, transmission: Transmission) {
        let mut state = self.0.lock();
        state
            .transmissions
            .retain(|old| old.radiated.seconds.end > now_seconds - 2.0 * MAX_BACKLOG_SECONDS);
        let AirState { log, aired, .. } = &mut *state;
        for log in [log, aired] {
            if log.len() == MAX_LOGGED_BURSTS {
                log.pop_front();
            }
            log.push_back(transmission.radiated.clone());
        }
        state.transmissions.push(transmission);
    }

    /// Ends the burst that `site` is sending, if any, and returns it as it was before the cut.
    pub(super) fn truncate_burst(&self, site: usize, now_seconds: f64) -> Option<Transmission> {
        let mut state = self.0.lock();
        let mut remainder = None;
        for sent in state.transmissions.iter_mut().filter(|sent| sent.radiated.site == site) {
            if sent.radiated.seconds.end > now_seconds {
                remainder = Some(sent.clone());
                sent.radiated.seconds.end = now_seconds;
            }
            sent.keyed_seconds.end = sent.keyed_seconds.end.min(now_seconds);
        }
        for burst in state.aired.iter_mut().filter(|burst| burst.site == site) {
            burst.seconds.end = burst.seconds.end.min(now_seconds);
        }
        remainder
    }

    /// Adds to the noise in `out` all that a receiver tuned to `lo_hz` picks up from
    /// `start_seconds` on.
    pub(super) fn add_signals(
        &self,
        site: &Site,
        lo_hz: f64,
        start_seconds: f64,
        rate_hz: f64,
        out: &mut [Complex32],
    ) {
        let state = self.0.lock();
        let front_end = FrontEnd { site, lo_hz, rate_hz };
        for (seed, user) in state.users().filter(|(_, user)| user.reaches(site.index)) {
            let (seconds, part) = samples_within(out, start_seconds, rate_hz, &user.during);
            if !part.is_empty() {
                front_end.add_user(seed, user, seconds, part);
            }
        }
        if let Some(db) = state.impairments.hump_db {
            let hump = Primary::new(lo_hz, HUMP_WIDTH_HZ, db);
            front_end.add_user(state.seed, &hump.into(), start_seconds, out);
        }
        let block_samples =
            if state.impairments.fading_hz.is_some() { FADING_BLOCK_SAMPLES } else { out.len() };
        for (index, part) in out.chunks_mut(block_samples.max(1)).enumerate() {
            let seconds = start_seconds + (index * block_samples) as f64 / rate_hz;
            state
                .transmissions
                .iter()
                .for_each(|sent| front_end.add_burst(&state, sent, seconds, part));
            front_end.add_echoes(&state, seconds, part);
        }
        state.impairments.distort(lo_hz, out);
    }
}

impl AirState {
    /// Each primary user with a seed of its own.
    fn users(&self) -> impl Iterator<Item = (u64, &User)> {
        (1u64..).map(|number| self.seed ^ number.wrapping_mul(HASH_MULTIPLIER)).zip(&self.users)
    }
}

/// A receiver's front end at one LO frequency.
#[derive(Clone, Copy)]
struct FrontEnd<'a> {
    site: &'a Site,
    lo_hz: f64,
    rate_hz: f64,
}

impl FrontEnd<'_> {
    /// The amplitude of a signal whose C/N0 is `db_hz`. The noise power is spread over the sample
    /// rate, so N0 = `NOISE_RMS² / rate`.
    fn amplitude(&self, db_hz: f64) -> f64 {
        f64::from(NOISE_RMS) * (10f64.powf(db_hz / 10.0) / self.rate_hz).sqrt()
    }

    /// Adds the part of a primary user's signal that lies in the passband.
    fn add_user(&self, seed: u64, user: &User, start_seconds: f64, out: &mut [Complex32]) {
        let (Self { lo_hz, rate_hz, .. }, User { primary: user, replay, .. }) = (*self, user);
        let low_hz = (user.hz - user.width_hz / 2.0 - lo_hz).max(-PASSBAND_EDGE * rate_hz);
        let high_hz = (user.hz + user.width_hz / 2.0 - lo_hz).min(PASSBAND_EDGE * rate_hz);
        if low_hz > high_hz {
            return;
        }
        if let Some(replay) = replay {
            let peak = self.amplitude(user.level_db) * replay::CELL_HZ.sqrt();
            let tuning = (user.hz - lo_hz, low_hz..high_hz);
            return replay.add_to(tuning, peak, (start_seconds, rate_hz), out);
        }
        let (in_band_hz, offset_hz) = (high_hz - low_hz, (low_hz + high_hz) / 2.0);
        let table_rate_hz = in_band_hz * BAND_OVERSAMPLING as f64;
        let end_seconds = start_seconds + out.len() as f64 / rate_hz;
        for on in user.activity.on_within(seed, start_seconds..end_seconds) {
            let (seconds, part) = samples_within(out, start_seconds, rate_hz, &on);
            // The seed's top bits start each user at a different place in the noise table.
            let from = seconds * table_rate_hz + (seed >> 44) as f64;
            let (envelope, reference_hz) = match user.width_hz > 0.0 {
                true => (Envelope::BandNoise { from, step: table_rate_hz / rate_hz }, in_band_hz),
                false => (Envelope::Constant, TONE_REFERENCE_HZ),
            };
            let amplitude = self.amplitude(user.level_db) * reference_hz.sqrt();
            waveforms::add_modulated(
                envelope,
                amplitude,
                offset_hz * seconds,
                offset_hz / rate_hz,
                part,
            );
        }
    }

    /// Adds the other radios' bursts again, weaker and later.
    fn add_echoes(&self, air: &AirState, start_seconds: f64, out: &mut [Complex32]) {
        let Some(echo_db) = air.impairments.echo_db else { return };
        for sent in air.transmissions.iter().filter(|sent| sent.radiated.site != self.site.index) {
            let echo = Transmission { path_loss_db: sent.path_loss_db - echo_db, ..sent.clone() };
            self.add_burst(air, &echo, start_seconds - air.impairments.echo_seconds, out);
        }
    }

    /// Adds a radio's burst and its LO leakage.
    fn add_burst(
        &self,
        air: &AirState,
        sent: &Transmission,
        start_seconds: f64,
        out: &mut [Complex32],
    ) {
        let Self { site, lo_hz, rate_hz } = *self;
        let offset_hz = sent.radiated.hz - lo_hz;
        let filter_db = match offset_hz.abs() / rate_hz {
            ..PASSBAND_EDGE => Some(0.0),
            ..STOP_BAND_EDGE => air.impairments.alias_db,
            _ => None,
        };
        let Some(filter_db) = filter_db else { return };
        let burst = Some((&sent.radiated.seconds, None));
        let leak = air.impairments.leak_db.map(|db| (&sent.keyed_seconds, Some(db)));
        for (on, leak_db) in [burst, leak].into_iter().flatten() {
            let (seconds, part) = samples_within(out, start_seconds, rate_hz, on);
            if part.is_empty() {
                continue;
            }
            let path_db = match sent.radiated.site == site.index {
                true => SELF_INTERFERENCE_DB,
                false => -sent.path_loss_db - site.path_loss_db,
            };
            let from = ((seconds - sent.first_sample_seconds) * sent.rate_hz).max(0.0);
            let envelope = match leak_db {
                Some(_) => Envelope::Constant,
                None => Envelope::Waveform {
                    samples: &sent.samples,
                    from,
                    step: sent.rate_hz / rate_hz,
                    is_wide: sent.is_wide,
                },
            };
            let sites = [sent.radiated.site, site.index];
            let (gain, radians) = air.impairments.fading(air.seed, sites, seconds).to_polar();
            let db_hz = air.carrier_to_noise_db_hz + path_db + filter_db + leak_db.unwrap_or(0.0);
            let phase_cycles = offset_hz * seconds + radians / std::f64::consts::TAU;
            waveforms::add_modulated(
                envelope,
                gain * self.amplitude(db_hz),
                phase_cycles,
                offset_hz / rate_hz,
                part,
            );
        }
    }
}

/// The time of the first sample of `buffer` that falls in `span`, and all those that do.
pub(super) fn samples_within<'a>(
    buffer: &'a mut [Complex32],
    start_seconds: f64,
    rate_hz: f64,
    span: &Range<f64>,
) -> (f64, &'a mut [Complex32]) {
    // The thousandth of a sample keeps rounding from dropping a sample exactly on an edge.
    let index = |seconds: f64| {
        (((seconds - start_seconds) * rate_hz - 1e-3).ceil() as usize).min(buffer.len())
    };
    let (first, end) = (index(span.start), index(span.end));
    (start_seconds + first as f64 / rate_hz, &mut buffer[first..end.max(first)])
}
