//! Bit timing recovery: a zero-crossing timing error detector, with a Kalman filter as the loop.
//!
//! Let `d` be the upper tone's energy minus the lower's, over a window one bit long. When two
//! consecutive bits differ, `d` is zero in the window centred on the transition between them. So
//! the transition comes later than predicted by `d(midway) / (d(previous) - d(current))` bits.
//! During a run of equal bits there is no measurement, and the loop coasts on its estimated period.

use super::sample_buffer::SampleBuffer;
use super::tone_correlator::{ToneAmplitudes, ToneCorrelator};
use crate::dsp::kalman::KalmanFilter;

// The state variables: the centre of the next bit and the bit period, both in samples.
const CENTER: usize = 0;
const PERIOD: usize = 1;

/// The standard deviation of the first centre. The sync detector steps by half a bit, so without
/// noise its estimate is off by up to this much.
const INITIAL_CENTER_SIGMA_BITS: f64 = 0.25;
/// The process noise: standard deviations of the change in the centre and in the period, per bit.
/// Chosen by trial. Larger values let noise jitter the timing, and smaller ones lag behind drift.
const PROCESS_NOISE_BITS: [f64; 2] = [2e-3, 1e-5];
/// The measurement noise: the standard deviation of one timing error. Chosen by trial. A larger
/// value locks more slowly, and a smaller one trusts noisy transitions too much.
const MEASUREMENT_NOISE_BITS: f64 = 0.12;
/// Timing errors are clipped to this, since noise can bring the detector's denominator near zero.
/// Chosen by trial; it is 2.5 times the measurement noise.
const MAX_TIMING_ERROR_BITS: f64 = 0.3;
/// The period stays within this fraction of nominal, so that the noise after a packet's end cannot
/// pull it away. It is four times the largest clock error that a format allows.
const MAX_PERIOD_ERROR: f64 = 0.04;

/// An estimate of the sender's bit clock, which advances one bit at a time.
#[derive(Clone, Copy, Debug)]
pub(super) struct TimingRecovery {
    kalman: KalmanFilter<2>,
    /// In samples.
    nominal_period: f64,
    /// The previous bit's value and amplitudes.
    previous: Option<(bool, ToneAmplitudes)>,
}

impl TimingRecovery {
    /// Starts with the first bit near sample `center`. `clock_error` is the standard deviation of
    /// the period, as a fraction of `nominal_period`.
    pub fn new(center: f64, nominal_period: f64, clock_error: f64) -> Self {
        let sigmas = [INITIAL_CENTER_SIGMA_BITS, clock_error].map(|bits| bits * nominal_period);
        let kalman = KalmanFilter::new([center, nominal_period], sigmas);
        Self { kalman, nominal_period, previous: None }
    }

    /// The centre of the next bit, in samples.
    pub fn center(&self) -> f64 {
        self.kalman.state[CENTER]
    }

    /// The bit period, in samples.
    pub fn period(&self) -> f64 {
        self.kalman.state[PERIOD]
    }

    /// The predicted centres of the next bit and all later ones.
    pub fn centers(self) -> impl Iterator<Item = f64> {
        (0..).map(move |index| self.center() + f64::from(index) * self.period())
    }

    /// The same estimate, extrapolated by `bits`, which may be negative.
    pub fn shifted(mut self, bits: f64) -> Self {
        self.kalman.integrate(CENTER, PERIOD, bits);
        Self { previous: None, ..self }
    }

    /// Data-aided training: runs the loop over `known_bits`, then goes back to the first of them.
    pub fn trained(
        mut self,
        buffer: &SampleBuffer,
        correlator: &ToneCorrelator,
        known_bits: &[bool],
    ) -> Self {
        for &bit in known_bits {
            self.next_bit(buffer, correlator, Some(bit));
        }
        self.shifted(-(known_bits.len() as f64))
    }

    /// Measures the next bit, updates the loop and advances by one bit. With no `known_bit`, the
    /// tracking is decision-directed.
    pub fn next_bit(
        &mut self,
        buffer: &SampleBuffer,
        correlator: &ToneCorrelator,
        known_bit: Option<bool>,
    ) -> ToneAmplitudes {
        let current = correlator.amplitudes(buffer, self.center());
        let bit = known_bit.unwrap_or(current.soft_bit() > 0.0);
        if let Some((_, previous)) = self.previous.filter(|&(last_bit, _)| last_bit != bit) {
            let midway = correlator.amplitudes(buffer, self.center() - self.period() / 2.0);
            let slope = previous.energy_difference() - current.energy_difference();
            let error_bits = f64::from(midway.energy_difference() / slope);
            if error_bits.is_finite() {
                let nominal = self.nominal_period;
                let error_bits = error_bits.clamp(-MAX_TIMING_ERROR_BITS, MAX_TIMING_ERROR_BITS);
                let noise_variance = (MEASUREMENT_NOISE_BITS * nominal).powi(2);
                // The transition lies at `center - period / 2`, which gives the Jacobian.
                self.kalman.update([1.0, -0.5], error_bits * nominal, noise_variance);
                let [min, max] = [-1.0, 1.0].map(|sign| nominal * (1.0 + sign * MAX_PERIOD_ERROR));
                self.kalman.state[PERIOD] = self.period().clamp(min, max);
            }
        }
        self.previous = Some((bit, current));
        self.kalman.integrate(CENTER, PERIOD, 1.0);
        self.kalman.add_process_noise(PROCESS_NOISE_BITS.map(|bits| bits * self.nominal_period));
        current
    }
}
