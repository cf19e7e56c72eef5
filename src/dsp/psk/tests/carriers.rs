//! Bursts of many carriers, through both filter banks.

use super::*;

const WIDE_RATE_HZ: f64 = 20e6;

/// Nine of 13 channels that are 1 MHz apart.
fn offsets_hz() -> Vec<f64> {
    [-6, -5, -3, -2, 0, 1, 2, 5, 6].map(|mhz| 1e6 * f64::from(mhz)).into()
}

fn burst(rng: &mut ChaCha8Rng) -> (Sent, Waveform) {
    let format =
        BurstFormat { extensions: 3, ..BurstFormat::new(Mcs::ALL[5], BlockSize::Short, 2) };
    let mut sent = Sent::random(format, rng);
    sent.blocks = (0..9).flat_map(|_| Sent::random(format, rng).blocks).collect();
    let modulator = Modulator::new(WIDE_RATE_HZ, 400e3, SampleFormat::I8);
    let waveform = modulator.modulate(&sent.header, sent.blocks.clone(), &offsets_hz());
    (sent, waveform)
}

fn floats(mut waveform: Waveform, piece: usize) -> Vec<Complex32> {
    let mut samples = Vec::new();
    while waveform.remaining() > 0 {
        waveform.read(piece).append_to(&mut samples);
    }
    samples
}

/// An amplifier that loses 0.5 dB at full scale.
fn compress(sample: Complex32) -> Complex32 {
    sample * (1.0 - 0.056 * sample.norm_sqr())
}

#[test]
fn every_carrier_arrives_through_compression_and_phase_noise_with_its_share_of_the_snr() {
    let mut rng = ChaCha8Rng::seed_from_u64(11);
    let (sent, waveform) = burst(&mut rng);
    let mut samples = floats(waveform.clone(), 7777);
    assert_eq!(samples, floats(waveform, usize::MAX));
    // A lone BPSK carrier would have 30 dB. The phase noise is 2° rms, with a corner at 10 kHz.
    let (sigma, mut radians) = (0.7 * (WIDE_RATE_HZ / SYMBOL_RATE_HZ / 2e3).sqrt() as f32, 0.0);
    for (index, sample) in samples.iter_mut().enumerate() {
        let [re, im, step] = [(); 3].map(|()| rng.sample::<f32, _>(StandardNormal));
        radians = 0.99686 * radians + 0.00276 * step;
        let turn =
            Complex32::cis(radians + (TAU * 31e3 * index as f64 / WIDE_RATE_HZ % TAU) as f32);
        *sample = compress(*sample) * turn + Complex32::new(re, im) * sigma;
    }
    let (mut bank, mut got) = (DemodulatorBank::new(WIDE_RATE_HZ, 400e3, 3e3).unwrap(), Vec::new());
    bank.select(offsets_hz(), 30e3);
    bank.process(Iq::F32(&samples), 100.0, &mut got);
    bank.flush(&mut got);
    got.retain(|(_, burst)| burst.is_complete());
    assert_eq!(got.len(), 9);
    for (carrier, burst) in got {
        let expected = [carrier, carrier + 9].map(|index| Some(sent.blocks[index].clone()));
        assert_eq!((&burst.header, &burst.blocks[..]), (&sent.header, &expected[..]));
        let snr_db = burst.snr_db + Mcs::ALL[5].back_off_db(9);
        assert!((snr_db - 30.0).abs() < 0.7 && (burst.offset_hz - 31e3).abs() < 100.0, "{burst:?}");
        assert!((burst.start_seconds - 100.0 - 6.0 / SYMBOL_RATE_HZ).abs() < 1e-6, "{burst:?}");
    }
}

#[test]
fn a_channel_between_the_carriers_stays_clean() {
    let samples = floats(burst(&mut ChaCha8Rng::seed_from_u64(12)).1, usize::MAX);
    let leak_db = |mut bins: Vec<Complex32>| {
        bins.resize(bins.len().next_power_of_two(), Complex32::ZERO);
        FftPlanner::new().plan_fft_forward(bins.len()).process(&mut bins);
        let power = |mhz: f64| {
            let bin = |hz: f64| (hz / WIDE_RATE_HZ * bins.len() as f64) as isize;
            let channel = bin(1e6 * mhz - 200e3)..bin(1e6 * mhz + 200e3);
            channel
                .map(|it| bins[it.rem_euclid(bins.len() as isize) as usize].norm_sqr())
                .sum::<f32>()
        };
        10.0 * ([-4.0, -1.0, 3.0, 4.0].map(power).into_iter().fold(0.0, f32::max) / power(0.0))
            .log10()
    };
    let compressed_db = leak_db(samples.iter().copied().map(compress).collect());
    let linear_db = leak_db(samples);
    assert!(linear_db < -45.0 && compressed_db < -40.0, "{linear_db} {compressed_db}");
}

#[test]
fn a_wide_channel_is_filled_with_carriers() {
    let offsets_khz = |width_hz| Vec::from_iter(carrier_offsets_hz(width_hz).map(|hz| hz / 1e3));
    assert_eq!([150e3, 799e3].map(offsets_khz), [[0.0]; 2]);
    assert_eq!(offsets_khz(800e3), [-200.0, 200.0]);
    assert_eq!(offsets_khz(2e6), [-800.0, -400.0, 0.0, 400.0, 800.0]);
    assert_eq!(offsets_khz(20e6).len(), MAX_CARRIERS);
}
