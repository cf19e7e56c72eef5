//! The demodulator on the link's format: sensitivity, timing, latency and false alarms.

use crate::dsp::modem::{ChannelFilter, DemodulatedPacket, Demodulator, Format, Modulator};
use crate::dsp::{Iq, IqBuffer, SampleFormat};
use crate::link::frame::{FRAME_TIME, Frame};
use num_complex::{Complex, Complex32};
use rand::rngs::ChaCha8Rng;
use rand::{Rng, RngExt};
use rayon::prelude::*;

use super::signal::{
    Sender, count_lost, link_format, packet, quantize, random_bytes, receive, rng,
};

const RATE_HZ: f64 = 2e6;
const BIT_SECONDS: f64 = 20e-6;
const SAMPLES_PER_BIT: usize = 40;

fn sender() -> Sender {
    Sender::of(&link_format(), RATE_HZ)
}

/// Payloads that often have long runs of equal bits, and the train that carries them.
fn train(frames: usize, rng: &mut ChaCha8Rng) -> (Vec<Vec<u8>>, Vec<u8>) {
    let payloads = Vec::from_iter((0..frames).map(|_| {
        let mut payload = random_bytes(15, rng);
        let (from, to) = (rng.random_range(0..8), rng.random_range(8..=15));
        match rng.random_range(0..4) {
            0 => payload[from..to].fill(0x00),
            1 => payload[from..to].fill(0xFF),
            _ => {}
        }
        payload
    }));
    let bytes = payloads.iter().flat_map(|payload| packet(&link_format(), 4, payload)).collect();
    (payloads, bytes)
}

fn payloads(packets: &[DemodulatedPacket]) -> Vec<Vec<u8>> {
    packets.iter().map(|packet| packet.bytes.clone()).collect()
}

fn receive_payloads(samples: &[Complex32]) -> Vec<Vec<u8>> {
    payloads(&receive(&link_format(), RATE_HZ, Iq::F32(samples)))
}

#[test]
fn nine_frames_in_ten_arrive_at_10_db() {
    let format = Format { bytes: 20, clock_error: Format::MAX_CLOCK_ERROR, ..link_format() };
    let lost = count_lost(&format, Sender::of(&format, 1.2e6), 10.0, 500, &mut rng(1));
    assert!(lost <= 40, "{lost} of 500 were lost");
}

/// Trains of 20 frames at 25 to 30 dB, at levels from a few ADC steps to hard clipping.
fn check_trains(seeds: impl IntoParallelIterator<Item = u64>) {
    seeds.into_par_iter().for_each(|seed| {
        let rng = &mut rng(seed);
        let (sent, bytes) = train(20, rng);
        let offset_hz = rng.random_range(-105e3..105e3f64).clamp(-100e3, 100e3);
        let bit_rate_hz = 50e3 * (1.0 + rng.random_range(-100e-6..100e-6));
        let sender = Sender { offset_hz, bit_rate_hz, ..sender() };
        let (delay_seconds, snr_db) = (rng.random_range(0.0..1e-4), rng.random_range(25.0..30.0));
        let mut samples = sender.send(&bytes, delay_seconds);
        sender.add_noise(&mut samples, snr_db, rng);
        let gain = rng.random_range(3.0..9f32).exp2();
        let samples = quantize(&samples, gain);

        let packets = receive(&link_format(), RATE_HZ, Iq::I8(&samples));
        assert_eq!(payloads(&packets), sent, "train {seed}");
        for (index, packet) in packets.iter().enumerate() {
            let time = |bits: usize| delay_seconds + (184 * index + bits) as f64 / bit_rate_hz;
            assert!((packet.start_seconds - time(32)).abs() < 0.2 * BIT_SECONDS, "{packet:?}");
            assert!((packet.end_seconds - time(184)).abs() < 0.4 * BIT_SECONDS, "{packet:?}");
            // Clipping puts a harmonic of one tone on the other at some offsets.
            let tolerance_hz = if gain < 100.0 { 1.5e3 } else { 4e3 };
            assert!(
                (packet.offset_hz - offset_hz).abs() < tolerance_hz,
                "{packet:?} at {offset_hz}"
            );
        }
    });
}

#[test]
fn no_frame_of_a_strong_train_is_lost() {
    check_trains(0..100);
    // With these seeds, clipping biases timing recovery. If the format allowed a clock error of 1%,
    // it would slip a bit in a long run.
    check_trains([438, 1020]);
}

#[test]
#[ignore = "takes a minute"]
fn a_hundred_thousand_strong_frames_all_arrive() {
    check_trains(0..5000);
}

#[test]
fn the_modulators_frames_are_received_and_their_snr_is_estimated() {
    let rng = &mut rng(2);
    let ((sent, bytes), mut burst) = (train(20, rng), IqBuffer::default());
    Modulator::new(RATE_HZ / 50e3, SampleFormat::I16).modulate(&bytes, &mut burst);
    for snr_db in [15.0, 25.0, 40.0] {
        let mut samples = Vec::new();
        burst.as_iq().append_to(&mut samples);
        samples.iter_mut().for_each(|sample| *sample /= 0.9);
        sender().add_noise(&mut samples, snr_db, rng);
        let packets = receive(&link_format(), RATE_HZ, Iq::F32(&samples));
        assert_eq!(payloads(&packets), sent);
        let mean_db =
            packets.iter().map(|packet| packet.snr_db).sum::<f64>() / packets.len() as f64;
        assert!((mean_db - snr_db).abs() < 1.0, "{snr_db} dB reads {mean_db}");
    }
}

#[test]
fn reception_may_start_and_stop_anywhere_in_a_train() {
    let (sent, bytes) = train(3, &mut rng(3));
    let samples = Sender { offset_hz: 61e3, ..sender() }.send(&bytes, 0.0);
    let frame = 184 * SAMPLES_PER_BIT;
    for cut in (0..frame).step_by(97) {
        let (joined, left) =
            (receive_payloads(&samples[cut..]), receive_payloads(&samples[..2 * frame + cut]));
        let has_sync = cut <= 32 * SAMPLES_PER_BIT;
        assert!(joined == sent || (!has_sync && joined == sent[1..]), "joined at {cut}");
        assert_eq!(left, sent[..2], "left at {cut}");
    }
}

#[test]
fn a_truncated_frame_does_not_hide_the_next() {
    let (sent, bytes) = train(2, &mut rng(4));
    for kept in 5..23 {
        let truncated = Sender { offset_hz: -70e3, ..sender() }.send(&bytes[..kept], 0.0);
        let next = Sender { offset_hz: 40e3, ..sender() }.send(&bytes[23..], 0.0);
        let samples = Vec::from_iter(truncated.iter().map(|z| z * 30.0).chain(next));
        assert!(receive_payloads(&samples).contains(&sent[1]), "after {kept} bytes");
    }
}

#[test]
fn a_packet_comes_out_soon_after_its_last_bit() {
    let (sent, bytes) = train(3, &mut rng(5));
    for rate_hz in [2e6, 2.4e6, 10e6, 20e6] {
        let mut samples = Sender { rate_hz, ..sender() }.send(&bytes, 0.0);
        samples.resize(samples.len() + 4000, Complex32::ZERO);
        let mut filter = ChannelFilter::new(rate_hz, link_format().width_hz());
        let mut demodulator = Demodulator::new(&link_format(), filter.output_rate_hz()).unwrap();
        let (mut channel, mut packets) = (Vec::new(), Vec::new());
        for (index, chunk) in samples.chunks(3).enumerate() {
            let due_seconds = (packets.len() + 1) as f64 * FRAME_TIME.seconds() + 50e-6;
            assert!(3.0 * (index as f64) / rate_hz < due_seconds, "at {rate_hz} S/s");
            channel.clear();
            filter.process(Iq::F32(chunk), &mut channel);
            demodulator.process(Iq::F32(&channel), &mut packets);
        }
        assert_eq!(payloads(&packets), sent);
    }
}

#[test]
fn extreme_levels_and_outlier_samples_do_no_harm() {
    let (sent, bytes) = train(3, &mut rng(6));
    let clean = sender().send(&bytes, 0.0);
    for gain in [1e-9, 1e9] {
        assert_eq!(receive_payloads(&Vec::from_iter(clean.iter().map(|z| z * gain))), sent);
    }
    for outlier in [f32::NAN, f32::INFINITY, f32::MAX, 1e15] {
        for bit in [10, 40, 100] {
            let mut samples = clean.clone();
            samples[bit * SAMPLES_PER_BIT].re = outlier;
            assert!(receive_payloads(&samples).ends_with(&sent[1..]), "{outlier} in bit {bit}");
        }
    }
}

#[test]
fn tones_narrowband_noise_and_other_formats_raise_no_false_alarm() {
    let rng = &mut rng(7);
    let base = Sender::of(&link_format(), 400e3);
    let tone = Sender { offset_hz: 11e3, ..base }.send(&[0xFF; 2000], 0.0);
    let preamble = base.send(&[0x55; 2000], 0.0);
    let other = Sender { bit_rate_hz: 38.4e3, ..base }.send(&random_bytes(2000, rng), 0.0);
    let mut white = vec![Complex32::ZERO; 400_000];
    base.add_noise(&mut white, 0.0, rng);
    let narrow = white.windows(12).map(|window| window.iter().sum()).collect();
    for mut samples in [tone, preamble, other, narrow] {
        base.add_noise(&mut samples, 25.0, rng);
        assert_eq!(receive(&link_format(), 400e3, Iq::F32(&samples)), []);
    }
}

/// The packets found in white noise at 2 MS/s, with a new seed for each minute of it.
fn packets_in_noise(seconds: u64) -> Vec<DemodulatedPacket> {
    let run_minute = |start_seconds: u64| {
        let (mut rng, mut noise) = (rng(start_seconds), vec![Complex::<i8>::default(); 20_000]);
        let mut filter = ChannelFilter::new(RATE_HZ, link_format().width_hz());
        let mut demodulator = Demodulator::new(&link_format(), filter.output_rate_hz()).unwrap();
        let (mut channel, mut packets) = (Vec::new(), Vec::new());
        for _ in 0..100 * (seconds - start_seconds).min(60) {
            rng.fill_bytes(bytemuck::cast_slice_mut(&mut noise));
            channel.clear();
            filter.process(Iq::I8(&noise), &mut channel);
            demodulator.process(Iq::F32(&channel), &mut packets);
        }
        packets
    };
    (0..seconds.div_ceil(60)).into_par_iter().flat_map(|minute| run_minute(60 * minute)).collect()
}

#[test]
fn white_noise_raises_no_false_alarm() {
    assert_eq!(packets_in_noise(20), []);
}

#[test]
#[ignore = "takes a minute"]
fn an_hour_of_noise_yields_no_frame() {
    let packets = packets_in_noise(3600);
    eprintln!("{} false sync words", packets.len());
    assert!(packets.len() < 30);
    assert!(packets.iter().all(|packet| Frame::parse(&packet.bytes).is_err()));
}
