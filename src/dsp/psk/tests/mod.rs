use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rustfft::FftPlanner;

use super::demodulator::Demodulator;
use super::symbols::{Mapper, Modulation};
use super::*;
use crate::dsp::{Iq, SampleFormat, SampleSource};

mod carriers;
mod field;

const SYMBOL_RATE_HZ: f64 = 250e3;
/// What the filter bank makes of 20 MS/s.
const RATE_HZ: f64 = 20e6 / 42.0;

struct Sent {
    header: Vec<u8>,
    blocks: Vec<Vec<u8>>,
}

impl Sent {
    fn random(format: BurstFormat, rng: &mut ChaCha8Rng) -> Self {
        let mut header = Vec::from_iter((0..format.header_bytes()).map(|_| rng.random()));
        header[..2].copy_from_slice(&format.to_bytes());
        let block = |_| (0..format.size.bytes()).map(|_| rng.random()).collect();
        Self { header, blocks: (0..format.blocks).map(block).collect() }
    }

    fn waveform(&self, samples_per_symbol: f64, format: SampleFormat) -> Vec<Complex32> {
        let modulator = Modulator::new(samples_per_symbol * SYMBOL_RATE_HZ, 400e3, format);
        let (mut waveform, mut samples) =
            (modulator.modulate(&self.header, self.blocks.clone(), &[0.0]), Vec::new());
        waveform.read(usize::MAX).append_to(&mut samples);
        samples
    }

    /// The burst in noise, and its start time. `gain` is the path's, as a function of time.
    fn on_air(
        &self,
        snr_db: f64,
        clock_error: f64,
        gain: impl Fn(f64) -> Complex64,
        rng: &mut ChaCha8Rng,
    ) -> (Vec<Complex32>, f64) {
        let samples_per_symbol = RATE_HZ / SYMBOL_RATE_HZ;
        let waveform = self.waveform(samples_per_symbol * (1.0 + clock_error), SampleFormat::F32);
        let lead = rng.random_range(0..4000);
        let mut samples =
            [vec![Complex32::ZERO; lead], waveform, vec![Complex32::ZERO; 99]].concat();
        let sigma = f64::from(Modulation::Bpsk.amplitude())
            * (samples_per_symbol / 2.0 / 10f64.powf(snr_db / 10.0)).sqrt();
        for (index, sample) in samples.iter_mut().enumerate() {
            let noise = Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
            let signal = Complex64::new(sample.re.into(), sample.im.into());
            let sum = signal * gain(index as f64 / RATE_HZ) + noise * sigma;
            *sample = Complex32::new(sum.re as f32, sum.im as f32);
        }
        (samples, lead as f64 / RATE_HZ + PULSE_DELAY_SYMBOLS as f64 / SYMBOL_RATE_HZ)
    }

    /// How many blocks of `burst` arrived. None may be wrong.
    fn count_arrived(&self, burst: Option<&ReceivedBurst>) -> usize {
        let blocks = burst.into_iter().flat_map(|burst| burst.blocks.iter().zip(&self.blocks));
        blocks.filter_map(|(got, sent)| got.as_ref().map(|got| assert_eq!(got, sent))).count()
    }
}

fn carrier(hz: f64) -> impl Fn(f64) -> Complex64 {
    move |seconds| Complex64::cis(TAU * hz * seconds + hz)
}

fn demodulate(samples: &[Complex32], max_error_hz: f64, chunk: usize) -> Vec<ReceivedBurst> {
    let mut demodulator = Demodulator::new(RATE_HZ, SYMBOL_RATE_HZ, max_error_hz).unwrap();
    let mut bursts = Vec::new();
    samples.chunks(chunk).for_each(|part| demodulator.process(Iq::F32(part), &mut bursts));
    demodulator.flush(&mut bursts);
    bursts
}

/// The share of blocks that arrive, or of headers if the format has no blocks.
fn arrival_rate(format: BurstFormat, snr_db: f64, bursts: usize) -> f64 {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let arrived = (0..bursts).map(|_| {
        let sent = Sent::random(format, &mut rng);
        let (clock_error, hz) = (rng.random_range(-1e-4..1e-4), rng.random_range(-4e3..4e3));
        let got = demodulate(&sent.on_air(snr_db, clock_error, carrier(hz), &mut rng).0, 4e3, 4096);
        if format.blocks == 0 { got.len() } else { sent.count_arrived(got.last()) }
    });
    arrived.sum::<usize>() as f64 / (bursts * format.blocks.max(1)) as f64
}

#[test]
#[ignore = "slow"]
fn each_scheme_works_at_its_threshold() {
    for mcs in Mcs::ALL {
        let rate = |size, db, bursts| {
            arrival_rate(BurstFormat::new(mcs, size, 8), mcs.threshold_db() + db, bursts)
        };
        assert!(rate(BlockSize::Long, 0.0, 5) > 0.9, "{mcs}");
        assert!(rate(BlockSize::Short, 0.6, 5) > 0.9, "{mcs}");
        assert!(
            rate(BlockSize::Long, if mcs == Mcs::default() { -2.0 } else { -1.0 }, 1) < 0.5,
            "{mcs}"
        );
    }
    assert!(arrival_rate(BurstFormat::default(), 0.0, 200) > 0.97);
}

#[test]
fn a_far_carrier_and_a_fast_clock_are_measured_however_the_samples_are_cut() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let sent = Sent::random(BurstFormat::new(Mcs::ALL[5], BlockSize::Long, 32), &mut rng);
    let (samples, start_seconds) = sent.on_air(15.0, 2e-4, carrier(-97e3), &mut rng);
    for chunk in [1, 1000, samples.len()] {
        let [header, whole] = &demodulate(&samples, 100e3, chunk)[..] else { panic!() };
        assert!(!header.is_complete() && whole.is_complete() && whole.header == sent.header);
        assert_eq!(sent.count_arrived(Some(whole)), 32);
        assert!((whole.offset_hz + 97e3).abs() < 50.0, "{}", whole.offset_hz);
        assert!((whole.start_seconds - start_seconds).abs() < 1e-6);
        assert!((whole.snr_db - 15.0).abs() < 0.3, "{}", whole.snr_db);
    }
}

#[test]
fn a_fade_that_inverts_the_carrier_costs_only_the_blocks_that_it_covers() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for mcs in [Mcs::ALL[2], Mcs::ALL[5]] {
        let sent = Sent::random(BurstFormat::new(mcs, BlockSize::Long, 12), &mut rng);
        let gain = |seconds: f64| match seconds {
            ..0.04 => carrier(1e3)(seconds),
            ..0.05 => Complex64::ZERO,
            _ => -carrier(1e3)(seconds),
        };
        let got = demodulate(&sent.on_air(12.0, 5e-5, gain, &mut rng).0, 4e3, 4096);
        assert!((10..12).contains(&sent.count_arrived(got.last())), "{mcs}");
    }
}

#[test]
fn a_cut_burst_keeps_its_first_blocks_and_samples_that_are_not_numbers_are_survived() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    let sent = Sent::random(BurstFormat::new(Mcs::ALL[3], BlockSize::Long, 4), &mut rng);
    let (whole, _) = sent.on_air(20.0, 0.0, carrier(0.0), &mut rng);
    let cut = demodulate(&whole[..whole.len() * 2 / 3], 4e3, 999);
    assert!(cut[1].is_complete() && sent.count_arrived(cut.last()) == 2);
    for bad in [f32::NAN, f32::INFINITY, f32::MAX] {
        let mut samples = whole.repeat(2);
        samples[whole.len() * 2 / 3].re = bad;
        let got = demodulate(&samples, 4e3, 999);
        assert!(got.len() == 4 && sent.count_arrived(got.last()) == 4, "{bad}");
    }
}

#[test]
fn the_waveform_stays_under_the_frames_level_and_inside_its_channel() {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    for (mcs, rate_hz, format) in [
        (Mcs::ALL[0], 20e6, SampleFormat::I8),
        (Mcs::ALL[5], 20e6, SampleFormat::I16),
        (Mcs::ALL[5], 2.4e6, SampleFormat::F32),
    ] {
        let sent = Sent::random(BurstFormat::new(mcs, BlockSize::Short, 3), &mut rng);
        let mut samples = sent.waveform(rate_hz / SYMBOL_RATE_HZ, format);
        assert_eq!([samples[0], samples[samples.len() - 1]], [Complex32::ZERO; 2]);
        let peak = samples.iter().map(|sample| sample.norm()).fold(0.0, f32::max);
        assert!((0.8..0.9).contains(&peak), "{mcs}: {peak}");

        samples.resize(samples.len().next_power_of_two(), Complex32::ZERO);
        FftPlanner::new().plan_fft_forward(samples.len()).process(&mut samples);
        let edge = (200e3 / rate_hz * samples.len() as f64) as usize;
        let power = |bins: &[Complex32]| bins.iter().map(Complex32::norm_sqr).sum::<f32>();
        let outside_db =
            10.0 * (power(&samples[edge..samples.len() - edge]) / power(&samples)).log10();
        assert!(outside_db < -45.0, "{mcs} at {rate_hz}: {outside_db}");
    }
}

/// The vectors in docs/reference/protocol.md. Changing them needs a new version.
#[test]
fn the_symbols_are_fixed() {
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let header = std::array::from_fn::<u8, HEADER_BYTES, _>(|index| index as u8);
    let codeword = super::coding::encode(super::format::HEADER_CODE, &header);
    let mut mapper = Mapper::new();
    mapper.push(&codeword, Modulation::Bpsk);
    let to_byte = |symbols: &[Complex32]| {
        symbols.iter().fold(0, |byte, symbol| byte << 1 | u8::from(symbol.re + symbol.im < 0.0))
    };
    let bits = Vec::from_iter(mapper.symbols.chunks(8).map(to_byte));
    assert_eq!(
        [hex(&codeword[32..]), hex(&bits[..16]), hex(&bits[16..24])],
        [
            "bc921c98cce26ce8123a97ff735bf69e08cb48c4c300830f30e09859d6067ebf",
            "e5785f11c2648d5b2fdae0de42c58e9d",
            "274e52a768d73574"
        ]
    );
}
