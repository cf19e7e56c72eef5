//! Optional impairments of the mock air: LO leakage, IQ imbalance, aliasing, gain ripple and fading.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

/// The period of the receive gain's sinusoidal ripple over frequency. The value is arbitrary.
const RIPPLE_PERIOD_HZ: f64 = 100e6;
/// The number of sinusoids in the fading model. With eight, the envelope is close to Rayleigh.
const FADING_PATHS: u64 = 8;
/// 2⁶⁴ divided by the golden ratio: the multiplier of Fibonacci hashing.
pub(super) const HASH_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

/// Impairments that every radio on an [`Air`](super::Air) has. By default there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impairments {
    /// The level of a transmitter's LO leakage, relative to a full-scale carrier. The leakage lasts
    /// from shortly before each burst until shortly after it.
    pub leak_db: Option<f64>,
    /// The level of the image that a receiver's IQ imbalance makes, relative to the signal.
    pub image_db: Option<f64>,
    /// The level at which another radio's burst is received just outside the passband, up to three
    /// quarters of the sample rate from the LO. It shows there as an alias.
    pub alias_db: Option<f64>,
    /// The level of a second path between radios, relative to the first.
    pub echo_db: Option<f64>,
    /// How much later that echo arrives.
    pub echo_seconds: f64,
    /// The mean time between losses of 0.1 to 5 ms of a receiver's samples. No gap is reported.
    pub loss_seconds: Option<f64>,
    /// The Doppler spread of the Rayleigh fading on the path between each pair of radios.
    pub fading_hz: Option<f64>,
    /// The peak deviation of a receiver's gain over frequency. The gain has a maximum at 925 MHz
    /// and at every 100 MHz from there.
    pub ripple_db: Option<f64>,
    /// How much more gain a receiver has than usual. Far less starves its converter.
    pub gain_db: f64,
    /// How far a receiver's response falls from its LO to the edges of its capture. It rises if this
    /// is negative.
    pub droop_db: Option<f64>,
    /// The SNR of a hump of noise, 200 kHz wide, around a receiver's LO.
    pub hump_db: Option<f64>,
    /// How fast every receiver's noise rises.
    pub drift_db_per_hour: f64,
}

pub(super) fn db_to_amplitude(db: f64) -> f32 {
    10f64.powf(db / 20.0) as f32
}

impl Impairments {
    /// Applies IQ imbalance and gain ripple for a receiver at `lo_hz`: `y = gain * (x + image *
    /// conj(x))`.
    pub(super) fn distort(&self, lo_hz: f64, samples: &mut [Complex32]) {
        if self.image_db.is_some() || self.ripple_db.is_some() {
            let ripple = (TAU * lo_hz / RIPPLE_PERIOD_HZ).sin();
            let gain = db_to_amplitude(self.ripple_db.unwrap_or(0.0) * ripple);
            let image = gain * self.image_db.map_or(0.0, db_to_amplitude);
            samples.iter_mut().for_each(|sample| *sample = *sample * gain + sample.conj() * image);
        }
    }

    /// The complex gain of the path between two sites, by Clarke's sum-of-sinusoids model. Its mean
    /// power is 1, and the path is reciprocal.
    pub(super) fn fading(&self, seed: u64, sites: [usize; 2], seconds: f64) -> Complex64 {
        let Some(doppler_hz) = self.fading_hz.filter(|_| sites[0] != sites[1]) else {
            return Complex64::ONE;
        };
        let pair = (sites[0].min(sites[1]) as u64) << 32 | sites[0].max(sites[1]) as u64;
        let paths = (0..FADING_PATHS).map(|path| {
            // A multiplicative hash is random enough for each path's angle of arrival and phase.
            let hash = (seed ^ pair ^ path << 56).wrapping_mul(HASH_MULTIPLIER).rotate_left(29);
            let hash = hash.wrapping_mul(HASH_MULTIPLIER);
            let [angle, phase] =
                [hash >> 48, hash >> 32 & 0xFFFF].map(|bits| bits as f64 / 65_536.0);
            let angle = TAU / 2.0 * (path as f64 + angle) / FADING_PATHS as f64;
            Complex64::cis(TAU * (doppler_hz * angle.cos() * seconds + phase))
        });
        paths.sum::<Complex64>() / (FADING_PATHS as f64).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fading_is_reciprocal_has_unit_power_and_has_rayleighs_share_of_deep_fades() {
        let impairments = Impairments { fading_hz: Some(5.0), ..Impairments::default() };
        assert_eq!(impairments.fading(1, [0, 1], 3.3), impairments.fading(1, [1, 0], 3.3));
        assert_ne!(impairments.fading(1, [0, 1], 3.3), impairments.fading(1, [0, 2], 3.3));
        let powers = (0..100_000)
            .map(|step| impairments.fading(1, [0, 1], 0.01 * f64::from(step)).norm_sqr());
        assert!((powers.clone().sum::<f64>() / 1e5 - 1.0).abs() < 0.05);
        assert!((8000..11_000).contains(&powers.filter(|&power| power < 0.1).count()));
    }

    #[test]
    fn the_image_and_the_ripple_have_their_levels() {
        let impairments =
            Impairments { image_db: Some(-20.0), ripple_db: Some(20.0), ..Impairments::default() };
        for (lo_hz, gain) in [(925e6, 10.0), (975e6, 0.1)] {
            let mut samples = [Complex32::new(1.0, 1.0)];
            impairments.distort(lo_hz, &mut samples);
            assert!((samples[0] / gain - Complex32::new(1.1, 0.9)).norm() < 1e-5);
        }
    }
}
