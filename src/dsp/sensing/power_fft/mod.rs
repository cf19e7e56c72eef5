//! FFTs that go from a radio's samples to summed power: one for AVX2, AVX-512 and NEON, and a
//! general one.

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod four_step;
mod general;
mod interface;

pub(super) use self::general::GeneralFft;
pub(super) use self::interface::PowerFft;

/// The fastest FFT that this CPU has for `bins`, which must be even.
pub(super) fn plan(bins: usize) -> Box<dyn PowerFft> {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    if let Some(fft) = four_step::plans(&super::spectrum::taper_weights(bins)).next() {
        return fft;
    }
    Box::new(GeneralFft::new(bins))
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[cfg(test)]
mod tests {
    use num_complex::{Complex, Complex32};
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::dsp::Iq;
    use crate::dsp::sensing::spectrum::taper_weights;

    /// For two windows of half-overlapping frames: whether each frame is zero or valid, and the sums.
    fn windows(fft: &mut dyn PowerFft, iq: Iq<'_>) -> [(Vec<[bool; 2]>, Vec<f32>); 2] {
        let bins = iq.len() / 3;
        fft.prepare(iq.format(), Complex32::new(0.03, -0.02));
        [0..3, 3..5].map(|frames| {
            let frames = frames.map(|frame| iq.slice(frame * bins / 2..frame * bins / 2 + bins));
            let probes = frames.map(|frame| fft.add_frame(frame, 1e24));
            let kinds = probes.map(|probe| [probe == 0.0, probe < 1e24]).collect();
            let mut power = vec![f32::NAN; bins];
            fft.take_sums(1.5, &mut power);
            (kinds, power)
        })
    }

    #[test]
    #[cfg(target_arch = "aarch64")]
    fn every_arm_processor_has_the_four_step_fft() {
        assert_eq!(four_step::plans(&taper_weights(1024)).count(), 1);
    }

    #[test]
    fn all_ffts_give_the_same_power_at_every_size_and_in_every_format() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for bins in (6..17).map(|exponent| 1 << exponent) {
            let words =
                Vec::from_iter((0..3 * bins).map(|_| Complex::new(rng.random(), rng.random())));
            let bytes = words.iter().map(|z: &Complex<i16>| Complex::new(z.re as i8, z.im as i8));
            let mut floats = vec![Complex32::ZERO; bins];
            Iq::I16(&words[..2 * bins]).append_to(&mut floats);
            floats[3 * bins - 2].re = f32::NAN;
            for iq in [Iq::I8(&Vec::from_iter(bytes)), Iq::I16(&words), Iq::F32(&floats)] {
                let general = windows(&mut GeneralFft::new(bins), iq);
                for mut fft in four_step::plans(&taper_weights(bins)) {
                    for (fast, general) in windows(&mut *fft, iq).iter().zip(&general) {
                        assert_eq!(fast.0, general.0);
                        let mut errors = fast.1.iter().zip(&general.1).map(|(a, b)| (a - b).abs());
                        assert!(errors.all(|error| error < 1e-4), "{bins}");
                    }
                }
            }
        }
    }
}
