//! What real radios and real paths add to ideal air.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

/// The gain swings from its peak to its trough in half of this.
const RIPPLE_PERIOD_HZ: f64 = 100e6;
/// Sinusoids in the fading model; with eight its envelope is close to Rayleigh.
const FADING_PATHS: u64 = 8;

/// Faults that every radio on an [`Air`](super::Air) has. By default there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impairments {
    /// A transmitter's bare oscillator, over a full-scale carrier. It is on from a little before
    /// each burst to a little after.
    pub leak_db: Option<f64>,
    /// A receiver's mirror image, over the signal that makes it.
    pub image_db: Option<f64>,
    /// The Doppler spread of Rayleigh fading between each two radios.
    pub fading_hz: Option<f64>,
    /// How far a receiver's gain swings each way as it tunes. It has a peak at 925 MHz and every
    /// 100 MHz from there.
    pub ripple_db: Option<f64>,
}

fn amplitude(db: f64) -> f32 {
    10f64.powf(db / 20.0) as f32
}

impl Impairments {
    /// Puts the image and the gain of a receiver at `oscillator_hz` on its samples.
    pub(super) fn distort(&self, oscillator_hz: f64, samples: &mut [Complex32]) {
        if self.image_db.is_some() || self.ripple_db.is_some() {
            let swing = (TAU * oscillator_hz / RIPPLE_PERIOD_HZ).sin();
            let gain = amplitude(self.ripple_db.unwrap_or(0.0) * swing);
            let image = gain * self.image_db.map_or(0.0, amplitude);
            samples.iter_mut().for_each(|sample| *sample = *sample * gain + sample.conj() * image);
        }
    }

    /// The gain of the path between two sites, by Clarke's sum of sinusoids. Its mean power is 1,
    /// and it is the same both ways.
    pub(super) fn fading(&self, seed: u64, sites: [usize; 2], seconds: f64) -> Complex64 {
        let Some(doppler_hz) = self.fading_hz.filter(|_| sites[0] != sites[1]) else {
            return Complex64::ONE;
        };
        let pair = (sites[0].min(sites[1]) as u64) << 32 | sites[0].max(sites[1]) as u64;
        let paths = (0..FADING_PATHS).map(|path| {
            // A multiplicative hash is random enough for an angle and a phase.
            let hash =
                (seed ^ pair ^ path << 56).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
            let hash = hash.wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let [angle, phase] = [hash >> 48, hash >> 32 & 0xFFFF].map(|it| it as f64 / 65_536.0);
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
        let air = Impairments { fading_hz: Some(5.0), ..Impairments::default() };
        assert_eq!(air.fading(1, [0, 1], 3.3), air.fading(1, [1, 0], 3.3));
        assert_ne!(air.fading(1, [0, 1], 3.3), air.fading(1, [0, 2], 3.3));
        let powers =
            (0..100_000).map(|step| air.fading(1, [0, 1], 0.01 * f64::from(step)).norm_sqr());
        assert!((powers.clone().sum::<f64>() / 1e5 - 1.0).abs() < 0.05);
        assert!((8000..11_000).contains(&powers.filter(|&power| power < 0.1).count()));
    }

    #[test]
    fn the_image_and_the_ripple_have_their_levels() {
        let air =
            Impairments { image_db: Some(-20.0), ripple_db: Some(20.0), ..Impairments::default() };
        for (oscillator_hz, gain) in [(925e6, 10.0), (975e6, 0.1)] {
            let mut samples = [Complex32::new(1.0, 1.0)];
            air.distort(oscillator_hz, &mut samples);
            assert!((samples[0] / gain - Complex32::new(1.1, 0.9)).norm() < 1e-5);
        }
    }
}
