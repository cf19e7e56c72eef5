//! Lost samples, strangers and interference.

use std::ops::Range;

use super::*;

const FASTEST: Mcs = Mcs::ALL[5];
const TRIALS: usize = 24;

fn index(seconds: f64) -> usize {
    (seconds * RATE_HZ) as usize
}

/// A burst of about `seconds`, and the length of each of its blocks.
fn burst_of(mcs: Mcs, size: BlockSize, seconds: f64, rng: &mut ChaCha8Rng) -> (Sent, f64) {
    let format = BurstFormat::new(mcs, size, 0).filling((seconds * SYMBOL_RATE_HZ) as usize);
    (Sent::random(format, rng), (format.block_groups() * 33) as f64 / SYMBOL_RATE_HZ)
}

/// Asserts that every block arrived, unless it was on the air during one of `harmed`.
fn assert_only_harmed(sent: &Sent, got: &ReceivedBurst, block_seconds: f64, harmed: &[Range<f64>]) {
    sent.count_arrived(Some(got));
    let first = got.start_seconds + BurstFormat::default().symbols() as f64 / SYMBOL_RATE_HZ;
    for (k, block) in got.blocks.iter().enumerate() {
        // A block's first and last pulses reach a little beyond it.
        let start = first + k as f64 * block_seconds - 3e-5;
        let is_harmed =
            harmed.iter().any(|it| it.start < start + block_seconds + 6e-5 && start < it.end);
        assert!(block.is_some() || is_harmed, "block {k} of {:?}, {harmed:?}", got.format);
    }
}

/// Rayleigh fading with a Doppler spread of 20 Hz.
fn fading(rng: &mut ChaCha8Rng) -> impl Fn(f64) -> Complex64 + use<> {
    let paths: [[f64; 2]; 8] =
        std::array::from_fn(|_| [20.0 * rng.random_range(0.0..TAU).cos(), rng.random()]);
    move |seconds| {
        let paths = paths.iter().map(|[hz, phase]| Complex64::cis(TAU * (hz * seconds + phase)));
        paths.sum::<Complex64>() / 8f64.sqrt()
    }
}

#[test]
fn unreported_losses_cost_only_the_blocks_that_they_fall_in() {
    let mut rng = ChaCha8Rng::seed_from_u64(6);
    for trial in 0..TRIALS {
        let (mcs, size) = (Mcs::ALL[trial % 6], [BlockSize::Long, BlockSize::Short][trial / 6 % 2]);
        let (sent, block_seconds) = burst_of(mcs, size, 0.2, &mut rng);
        let snr_db = [mcs.threshold_db() + 3.0, 20.0][trial / 12 % 2];
        let (mut samples, start_seconds) = sent.on_air(snr_db, 4e-5, carrier(2e3), &mut rng);
        let seconds = samples.len() as f64 / RATE_HZ;
        let losses = [0.55..0.6, 0.2..0.3].map(|share| {
            let from = seconds * rng.random_range(share);
            from..from + rng.random_range(1e-4..5e-3)
        });
        losses.iter().for_each(|loss| _ = samples.drain(index(loss.start)..index(loss.end)));
        let got = demodulate(&samples, 4e3, 4096).pop().unwrap();
        assert_only_harmed(&sent, &got, block_seconds, &losses);
        let lost_seconds: f64 = losses.iter().map(|loss| loss.end - loss.start).sum();
        let end_seconds = start_seconds + got.format.symbols() as f64 / SYMBOL_RATE_HZ;
        assert!((got.end_seconds + lost_seconds - end_seconds).abs() < 2e-5);
        assert!((got.snr_db - snr_db).abs() < 4.0, "{} for {snr_db}", got.snr_db);
        assert!(got.interference.is_empty());
    }
}

#[test]
fn a_reported_gap_costs_only_its_blocks_even_if_its_length_is_a_little_off() {
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    for (seconds, error_seconds) in [(1e-3, -2e-3), (0.02, 0.0), (0.02, 4e-3), (0.1, -4e-3)] {
        let (sent, block_seconds) = burst_of(FASTEST, BlockSize::Long, 0.2, &mut rng);
        let (samples, _) = sent.on_air(15.0, 4e-5, carrier(2e3), &mut rng);
        let gap = 0.04..0.04 + seconds;
        let mut demodulator = Demodulator::new(RATE_HZ, SYMBOL_RATE_HZ, 4e3).unwrap();
        let mut got = Vec::new();
        demodulator.process(Iq::F32(&samples[..index(gap.start)]), &mut got);
        demodulator.skip(seconds + error_seconds, &mut got);
        demodulator.process(Iq::F32(&samples[index(gap.end)..]), &mut got);
        assert_only_harmed(&sent, &got[1], block_seconds, &[gap]);
        assert!(got[1].interference.is_empty());
    }
}

#[test]
fn a_strangers_header_hides_no_burst_and_ends_none() {
    let mut rng = ChaCha8Rng::seed_from_u64(8);
    // It claims to last for more than a second.
    let mut stranger = Sent::random(BurstFormat::new(Mcs::ALL[0], BlockSize::Long, 32), &mut rng);
    stranger.blocks.clear();
    let (header, _) = stranger.on_air(30.0, 0.0, carrier(-1e3), &mut rng);
    let (sent, block_seconds) = burst_of(FASTEST, BlockSize::Long, 0.1, &mut rng);
    let (mut burst, _) = sent.on_air(20.0, 0.0, carrier(1e3), &mut rng);
    burst[index(0.04)..].iter_mut().zip(&header).for_each(|(sum, it)| *sum += it * 3.0);
    let got = demodulate(&[header.repeat(5), burst].concat(), 4e3, 4096);
    assert_eq!(got.iter().filter(|it| it.header == stranger.header).count(), 2 * 6);
    let ours = got.iter().rfind(|it| it.header == sent.header).unwrap();
    let from_seconds = 5.0 * header.len() as f64 / RATE_HZ + 0.04;
    let harmed = from_seconds..from_seconds + header.len() as f64 / RATE_HZ;
    assert_only_harmed(&sent, ours, block_seconds, &[harmed]);
}

/// A packet 125 kHz wide, of unit power: LoRa-like chirps, or tones that add up to noise.
fn packet(is_chirp: bool, seconds: f64, rng: &mut ChaCha8Rng) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ZERO; index(seconds)];
    if is_chirp {
        let mut phase = 0.0;
        for symbol in samples.chunks_mut(index(2e-3)) {
            let shift: f64 = rng.random();
            for (k, sample) in symbol.iter_mut().enumerate() {
                phase += 125e3 / RATE_HZ * ((shift + k as f64 / RATE_HZ / 2e-3).fract() - 0.5);
                *sample = Complex32::cis((TAU * phase.fract()) as f32);
            }
        }
    } else {
        let bins = (125e3 * seconds) as usize;
        let tone = |_: &mut Complex32| Complex32::cis(rng.random_range(0.0..TAU) as f32);
        let tones = Vec::from_iter(samples[..bins].iter_mut().map(tone));
        samples[..bins]
            .iter_mut()
            .zip(tones)
            .for_each(|(bin, it)| *bin = it / (bins as f32).sqrt());
        samples.rotate_left(bins / 2);
        FftPlanner::new().plan_fft_inverse(samples.len()).process(&mut samples);
    }
    samples
}

#[test]
#[ignore = "slow"]
fn a_packet_on_top_of_a_burst_is_one_span_and_the_blocks_after_it_arrive() {
    let mut rng = ChaCha8Rng::seed_from_u64(9);
    for (mcs, snr_db) in [(Mcs::ALL[0], 3.0), (Mcs::ALL[3], 10.0), (FASTEST, 20.0), (FASTEST, 27.0)]
    {
        for level_db in [6.0, 15.0, 25.0, 60.0] {
            for (is_chirp, seconds) in [(true, 0.01), (false, 0.01), (true, 0.2), (false, 0.05)] {
                let (sent, block_seconds) = burst_of(mcs, BlockSize::Long, seconds + 0.1, &mut rng);
                let (mut samples, _) = sent.on_air(snr_db, 4e-5, carrier(2e3), &mut rng);
                // The level is over the noise in 400 kHz.
                let power = 10f64.powf((level_db - snr_db) / 10.0) * 400e3 / SYMBOL_RATE_HZ;
                let amplitude = Modulation::Bpsk.amplitude() * power.sqrt() as f32;
                let from = rng.random_range(0.015..0.025);
                let on_air =
                    samples[index(from)..].iter_mut().zip(packet(is_chirp, seconds, &mut rng));
                on_air.for_each(|(sum, sample)| *sum += sample * amplitude);

                let got = demodulate(&samples, 4e3, 4096).pop().unwrap();
                // After a strong packet the tracker may need the rest of the block to recover.
                let ends = from + seconds - 3e-3..from + seconds + block_seconds;
                let is_right = matches!(&got.interference[..], [span]
                    if (span.start - from).abs() < 3e-3 && ends.contains(&span.end));
                assert!(
                    is_right,
                    "{level_db} dB on {snr_db} dB, {seconds} s from {from}: {:?}",
                    got.interference
                );
                assert_only_harmed(&sent, &got, block_seconds, &[from..from + seconds]);
            }
        }
    }
}

#[test]
#[ignore = "slow"]
fn no_fault_of_the_path_or_the_radio_is_taken_for_interference() {
    let mut rng = ChaCha8Rng::seed_from_u64(10);
    for fault in ["weak", "loss", "fading", "echo", "clipping", "phase", "cut"] {
        let mut heard = 0;
        for trial in 0..TRIALS / 2 {
            let has = |name| fault == name;
            let (mcs, snr_db) =
                [(Mcs::ALL[1], 10.0), (Mcs::ALL[3], 20.0), (FASTEST, 30.0), (FASTEST, 50.0)]
                    [trial % 4];
            let snr_db = if has("weak") { rng.random_range(0.0..4.0) } else { snr_db };
            let (sent, _) = burst_of(mcs, BlockSize::Long, 0.15, &mut rng);
            let mut waveform = sent.waveform(RATE_HZ / SYMBOL_RATE_HZ, SampleFormat::F32);
            waveform.splice(..0, [Complex32::ZERO; 300]);
            let length = waveform.len();
            if has("cut") {
                waveform[rng.random_range(3000..length)..].fill(Complex32::ZERO);
            }
            let (path, echo) =
                (fading(&mut rng), Complex32::from_polar(0.7, rng.random_range(0.0..6.3)));
            let sigma = 0.7 * (RATE_HZ / SYMBOL_RATE_HZ / 2.0 / 10f64.powf(snr_db / 10.0)).sqrt();
            let (mut radians, mut gain) = (0.0, Complex32::ONE);
            let mut samples = Vec::from_iter((3..length).map(|k| {
                if has("fading") && k % 16 == 3 {
                    let Complex64 { re, im } = path(k as f64 / RATE_HZ);
                    gain = Complex32::new(re as f32, im as f32);
                }
                let mut sample = waveform[k] * gain;
                if has("echo") {
                    sample += waveform[k - 3] * echo;
                }
                let [re, im, step] = [(); 3].map(|()| rng.sample::<f32, _>(StandardNormal));
                if has("phase") {
                    // It is 8° rms, with a corner at 1 kHz.
                    radians = 0.991 * radians + 0.019 * step;
                    sample *= Complex32::cis(radians);
                }
                sample += Complex32::new(re, im) * sigma as f32;
                let limit = if has("clipping") { 0.3 } else { f32::MAX };
                Complex32::new(sample.re.clamp(-limit, limit), sample.im.clamp(-limit, limit))
            }));
            for _ in 0..if has("loss") { 2 } else { 0 } {
                let from = rng.random_range(3000..samples.len() - 4000);
                samples.drain(from..from + rng.random_range(70..3600));
            }
            if let Some(got) = demodulate(&samples, 4e3, 4096).pop() {
                assert!(
                    got.interference.is_empty(),
                    "{fault}, {snr_db} dB: {:?}",
                    got.interference
                );
                heard += 1;
            }
        }
        assert!(heard > TRIALS / 4, "{fault}");
    }
}
