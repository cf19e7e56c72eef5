//! What mock radios share: primary users and each other's bursts.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use num_complex::Complex32;

use super::waves::{self, BAND_OVERSAMPLING, Envelope};
use super::{Primary, Site};

/// The receivers' noise, as a share of full scale: three steps of an 8-bit converter on each axis.
pub(super) const NOISE_RMS: f32 = 3.0 / 128.0 * std::f32::consts::SQRT_2;
/// How long the air remembers, and so how far a radio may fall behind before it overflows.
pub(super) const MEMORY_SECONDS: f64 = 0.1;
/// Receivers pass this share of their rate on each side of the oscillator.
const PASSBAND: f64 = 0.45;
/// A tone's level is given over the noise in this width.
const TONE_REFERENCE_HZ: f64 = 100e3;
/// How much louder a full-duplex radio hears itself than a neighbour.
const OWN_BURST_DB: f64 = 15.0;
const LOGGED_BURSTS: usize = 4096;

/// A burst as the air saw it.
#[derive(Clone, Debug, PartialEq)]
pub struct Radiated {
    /// The [`Site::index`] of its radio.
    pub site: usize,
    /// Its true carrier, crystal error included.
    pub hz: f64,
    /// When it was on the air.
    pub seconds: Range<f64>,
}

#[derive(Clone)]
pub(super) struct Transmission {
    pub radiated: Radiated,
    pub path_loss_db: f64,
    pub samples: Arc<[Complex32]>,
    pub first_sample_seconds: f64,
    pub rate_hz: f64,
}

/// The shared medium. Its times are those that all clocks share. Clones are the same air.
#[derive(Clone)]
pub struct Air(Arc<Mutex<State>>);

struct State {
    seed: u64,
    carrier_to_noise_db_hz: f64,
    radios: u64,
    primaries: Vec<Primary>,
    transmissions: Vec<Transmission>,
    log: VecDeque<Radiated>,
}

impl Air {
    /// An air on which a full-scale carrier arrives `carrier_to_noise_db_hz` over the noise in
    /// 1 Hz, before any [`Site::path_loss_db`].
    pub fn new(seed: u64, carrier_to_noise_db_hz: f64) -> Self {
        let state = State {
            seed,
            carrier_to_noise_db_hz,
            radios: 0,
            primaries: Vec::new(),
            transmissions: Vec::new(),
            log: VecDeque::new(),
        };
        Self(Arc::new(Mutex::new(state)))
    }

    /// Adds a primary user.
    pub fn add_primary(&self, primary: Primary) {
        self.state().primaries.push(primary);
    }

    /// The bursts handed to radios since the last call, or the latest few thousand of them.
    pub fn take_radiated(&self) -> Vec<Radiated> {
        self.state().log.drain(..).collect()
    }

    /// Whether a primary user that `site` can hear was on in `band_hz` all through `seconds`.
    pub fn was_occupied(&self, site: usize, band_hz: Range<f64>, seconds: Range<f64>) -> bool {
        let state = self.state();
        state.primaries().any(|(seed, user)| {
            let overlaps = user.hz + user.width_hz / 2.0 > band_hz.start
                && user.hz - user.width_hz / 2.0 < band_hz.end;
            overlaps
                && user.is_heard_at(site)
                && user.activity.is_on_throughout(seed, seconds.clone())
        })
    }

    /// A seed for one more radio's noise.
    pub(super) fn join(&self) -> u64 {
        let mut state = self.state();
        state.radios += 1;
        state.seed.rotate_left(20) ^ state.radios
    }

    pub(super) fn radiate(&self, now_seconds: f64, transmission: Transmission) {
        let mut state = self.state();
        state
            .transmissions
            .retain(|old| old.radiated.seconds.end > now_seconds - 2.0 * MEMORY_SECONDS);
        if state.log.len() == LOGGED_BURSTS {
            state.log.pop_front();
        }
        state.log.push_back(transmission.radiated.clone());
        state.transmissions.push(transmission);
    }

    /// Ends whatever `site` is sending, and gives back what was left of it.
    pub(super) fn cut(&self, site: usize, now_seconds: f64) -> Option<Transmission> {
        let mut state = self.state();
        let mut left = None;
        for sent in state
            .transmissions
            .iter_mut()
            .filter(|sent| sent.radiated.site == site && sent.radiated.seconds.end > now_seconds)
        {
            left = Some(sent.clone());
            sent.radiated.seconds.end = now_seconds;
        }
        left
    }

    /// Adds to `out` what an antenna picks up from `start_seconds` on, about `oscillator_hz`.
    pub(super) fn hear(
        &self,
        site: &Site,
        oscillator_hz: f64,
        start_seconds: f64,
        rate_hz: f64,
        out: &mut [Complex32],
    ) {
        let state = self.state();
        let end_seconds = start_seconds + out.len() as f64 / rate_hz;
        let amplitude =
            |db_hz: f64| f64::from(NOISE_RMS) * (10f64.powf(db_hz / 10.0) / rate_hz).sqrt();
        let edge_hz = PASSBAND * rate_hz;
        for (seed, user) in state.primaries().filter(|(_, user)| user.is_heard_at(site.index)) {
            let low_hz = (user.hz - user.width_hz / 2.0 - oscillator_hz).max(-edge_hz);
            let high_hz = (user.hz + user.width_hz / 2.0 - oscillator_hz).min(edge_hz);
            if low_hz > high_hz {
                continue;
            }
            let (heard_hz, offset_hz) = (high_hz - low_hz, (low_hz + high_hz) / 2.0);
            let table_rate_hz = heard_hz * BAND_OVERSAMPLING as f64;
            for on in user.activity.on_within(seed, start_seconds..end_seconds) {
                let (seconds, part) = part_of(out, start_seconds, rate_hz, &on);
                let (envelope, reference_hz) = match user.width_hz > 0.0 {
                    true => (
                        Envelope::BandNoise {
                            from: seconds * table_rate_hz + (seed >> 44) as f64,
                            step: table_rate_hz / rate_hz,
                        },
                        heard_hz,
                    ),
                    false => (Envelope::Constant, TONE_REFERENCE_HZ),
                };
                waves::add(
                    envelope,
                    amplitude(user.level_db) * reference_hz.sqrt(),
                    offset_hz * seconds,
                    offset_hz / rate_hz,
                    part,
                );
            }
        }
        for sent in &state.transmissions {
            let offset_hz = sent.radiated.hz - oscillator_hz;
            let (seconds, part) = part_of(out, start_seconds, rate_hz, &sent.radiated.seconds);
            if offset_hz.abs() < edge_hz && !part.is_empty() {
                let gain_db = if sent.radiated.site == site.index {
                    OWN_BURST_DB
                } else {
                    -sent.path_loss_db - site.path_loss_db
                };
                let from = ((seconds - sent.first_sample_seconds) * sent.rate_hz).max(0.0);
                let envelope = Envelope::Waveform {
                    samples: &sent.samples,
                    from,
                    step: sent.rate_hz / rate_hz,
                };
                waves::add(
                    envelope,
                    amplitude(state.carrier_to_noise_db_hz + gain_db),
                    offset_hz * seconds,
                    offset_hz / rate_hz,
                    part,
                );
            }
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// Each primary user with a seed of its own.
    fn primaries(&self) -> impl Iterator<Item = (u64, &Primary)> {
        (1u64..)
            .map(|number| self.seed ^ number.wrapping_mul(0x9E37_79B9_7F4A_7C15))
            .zip(&self.primaries)
    }
}

/// The samples of a buffer that fall in `span`, and the time of the first of them.
pub(super) fn part_of<'a>(
    buffer: &'a mut [Complex32],
    start_seconds: f64,
    rate_hz: f64,
    span: &Range<f64>,
) -> (f64, &'a mut [Complex32]) {
    // The slack keeps rounding from dropping a sample that lies exactly on an edge.
    let index = |seconds: f64| {
        (((seconds - start_seconds) * rate_hz - 1e-3).ceil() as usize).min(buffer.len())
    };
    let (first, end) = (index(span.start), index(span.end));
    (start_seconds + first as f64 / rate_hz, &mut buffer[first..end.max(first)])
}
