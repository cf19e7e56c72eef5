//! Generates the signals that the mock air sums: white noise, band-limited noise and modulated
//! carriers.
//!
//! For speed, noise is read from precomputed tables. Carriers come from a numerically controlled
//! oscillator (NCO) that rotates a phasor, and resampling is by linear interpolation. Only a burst
//! that fills much of its sample rate gets a windowed sinc.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use num_complex::{Complex32, Complex64};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rustfft::FftPlanner;

/// The number of offsets at which a block can start in the white-noise table.
const WHITE_TABLE_SAMPLES: usize = 1 << 16;
/// The most samples that are read from one pair of offsets in the white-noise table.
const WHITE_BLOCK_SAMPLES: usize = 1024;
/// The period of the band-limited noise, which is 8,192 independent samples.
const BAND_TABLE_SAMPLES: usize = 1 << 17;
/// The oversampling of the band-limited noise table. It keeps the images of linear interpolation
/// 48 dB down.
pub const BAND_OVERSAMPLING: usize = 16;
/// The NCO advances its carrier once in a block of this many samples. Within a block it uses a
/// table of phasors, so that the inner loop can be vectorised.
const NCO_BLOCK_SAMPLES: usize = 64;

/// `count` samples of complex Gaussian noise, with a mean of 0 and a power of 1.
fn gaussian(count: usize) -> Vec<Complex32> {
    let mut rng = ChaCha8Rng::seed_from_u64(count as u64);
    let mut noise: Vec<_> = (0..count)
        .map(|_| Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)))
        .collect();
    let mean = noise.iter().sum::<Complex32>() / count as f32;
    let scale = (count as f32 / noise.iter().map(Complex32::norm_sqr).sum::<f32>()).sqrt();
    noise.iter_mut().for_each(|z| *z = (*z - mean) * scale);
    noise
}

static WHITE_NOISE: LazyLock<Vec<Complex32>> =
    LazyLock::new(|| gaussian(WHITE_TABLE_SAMPLES + WHITE_BLOCK_SAMPLES));

/// Band-limited noise of unit power, centred on 0 Hz. An inverse FFT makes it periodic, and two
/// periods are stored so that a read need not wrap around.
static BAND_NOISE: LazyLock<Vec<Complex32>> = LazyLock::new(|| {
    let bins = BAND_TABLE_SAMPLES / BAND_OVERSAMPLING;
    let mut table: Vec<_> = gaussian(bins).into_iter().map(|z| z / (bins as f32).sqrt()).collect();
    table.resize(BAND_TABLE_SAMPLES, Complex32::ZERO);
    table.rotate_left(bins / 2);
    FftPlanner::new().plan_fft_inverse(BAND_TABLE_SAMPLES).process(&mut table);
    table.repeat(2)
});

/// Overwrites `out` with white noise plus the offset `dc`. Each block is the sum of two random
/// parts of the table, which gives billions of different blocks.
pub fn white_noise(rng: &mut ChaCha8Rng, rms: f32, dc: Complex32, out: &mut [Complex32]) {
    let scale = rms * std::f32::consts::FRAC_1_SQRT_2;
    for block in out.chunks_mut(WHITE_BLOCK_SAMPLES) {
        let first = rng.random_range(0..WHITE_TABLE_SAMPLES);
        // The two parts must not overlap, or their sum would be coloured.
        let second = (first
            + rng.random_range(WHITE_BLOCK_SAMPLES..WHITE_TABLE_SAMPLES - WHITE_BLOCK_SAMPLES))
            % WHITE_TABLE_SAMPLES;
        for ((out, a), b) in block.iter_mut().zip(&WHITE_NOISE[first..]).zip(&WHITE_NOISE[second..])
        {
            *out = (a + b) * scale + dc;
        }
    }
}

/// The complex envelope that modulates a carrier. `from` is the position of the first output sample
/// in the source, and `step` is the advance for each output sample, both in source samples.
#[derive(Clone, Copy)]
pub enum Envelope<'a> {
    Constant,
    BandNoise { from: f64, step: f64 },
    Waveform { samples: &'a [Complex32], from: f64, step: f64, is_wide: bool },
}

/// Adds to `out` a carrier modulated by `envelope`. The carrier's phase starts at `phase_cycles`,
/// and advances by `step_cycles` a sample.
pub fn add_modulated(
    envelope: Envelope<'_>,
    amplitude: f64,
    phase_cycles: f64,
    step_cycles: f64,
    out: &mut [Complex32],
) {
    let to_f32 = |z: Complex64| Complex32::new(z.re as f32, z.im as f32);
    let (sample_rotation, mut block_rotation) = (Complex64::cis(TAU * step_cycles), Complex64::ONE);
    let phasors: [Complex32; NCO_BLOCK_SAMPLES] = std::array::from_fn(|_| {
        let phasor = to_f32(block_rotation);
        block_rotation *= sample_rotation;
        phasor
    });
    let mut carrier = Complex64::from_polar(amplitude, TAU * phase_cycles.fract());
    let mut baseband = [Complex32::ONE; NCO_BLOCK_SAMPLES];
    for (index, block) in out.chunks_mut(NCO_BLOCK_SAMPLES).enumerate() {
        let block_start = (index * NCO_BLOCK_SAMPLES) as f64;
        match envelope {
            Envelope::Constant => {}
            Envelope::BandNoise { from, step } => interpolate(
                &BAND_NOISE,
                (from + block_start * step) % BAND_TABLE_SAMPLES as f64,
                step,
                &mut baseband,
            ),
            Envelope::Waveform { samples, from, step, is_wide } => {
                let resample = if is_wide { interpolate_wide } else { interpolate };
                resample(samples, from + block_start * step, step, &mut baseband)
            }
        }
        let start = to_f32(carrier);
        for ((out, value), phasor) in block.iter_mut().zip(&baseband).zip(&phasors) {
            *out += value * (phasor * start);
        }
        carrier *= block_rotation;
    }
}

/// Resamples one block by a Hann-windowed sinc. It is accurate to about 40 dB, up to 0.38 of the
/// sample rate.
fn interpolate_wide(
    samples: &[Complex32],
    from: f64,
    step: f64,
    out: &mut [Complex32; NCO_BLOCK_SAMPLES],
) {
    const TAPS: usize = 16;
    const PHASES: usize = 512;
    static KERNELS: LazyLock<[[f32; TAPS]; PHASES]> = LazyLock::new(|| {
        let kernel = |x: f64| (PI * x).sin() / (PI * x) * (PI * x / TAPS as f64).cos().powi(2);
        std::array::from_fn(|phase| {
            let center = (TAPS / 2 - 1) as f64 + (phase as f64 + 0.5) / PHASES as f64;
            std::array::from_fn(|tap| kernel(tap as f64 - center) as f32)
        })
    });
    let kernels = &*KERNELS;
    for (index, out) in out.iter_mut().enumerate() {
        let phases = ((from + index as f64 * step) * PHASES as f64) as usize;
        let first = (phases / PHASES).checked_sub(TAPS / 2 - 1);
        let window = first.and_then(|first| samples.get(first..)?.first_chunk::<TAPS>());
        let products = window.into_iter().flatten().zip(&kernels[phases % PHASES]);
        *out = products.map(|(sample, tap)| sample * tap).sum();
    }
}

/// Resamples one block by linear interpolation. Positions past the end give zero.
fn interpolate(
    samples: &[Complex32],
    from: f64,
    step: f64,
    out: &mut [Complex32; NCO_BLOCK_SAMPLES],
) {
    let samples = samples.get(from as usize..).unwrap_or_default();
    let (from, step) = (from.fract() as f32, step as f32);
    // Rates within 200 ppm differ only by crystal error, and drift apart by about a hundredth of a
    // sample in a block. This faster loop ignores that drift.
    if (step - 1.0).abs() < 2e-4 && samples.len() > NCO_BLOCK_SAMPLES {
        for ((out, a), b) in out.iter_mut().zip(samples).zip(&samples[1..]) {
            *out = a + (b - a) * from;
        }
        return;
    }
    for (index, out) in (0u16..).zip(out) {
        let position = from + f32::from(index) * step;
        let whole = position as u32;
        *out = match samples.get(whole as usize..whole as usize + 2) {
            Some([a, b]) => a + (b - a) * (position - whole as f32),
            _ => Complex32::ZERO,
        };
    }
}
