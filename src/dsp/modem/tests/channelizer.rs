//! The channelizer, on tones and on packets.

use std::f64::consts::TAU;

use crate::dsp::Iq;
use crate::dsp::modem::{Channelizer, Demodulator};
use num_complex::{Complex32, Complex64};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use super::signal::{Sender, link_format, random_trial, receive};

const WIDTH_HZ: f64 = 300e3;

fn tone(cycles: f64, index: usize) -> Complex32 {
    let value = Complex64::cis(TAU * cycles * index as f64);
    Complex32::new(value.re as f32, value.im as f32)
}

fn channelize(rate_hz: f64, offsets_hz: &[f64], tone_hz: f64, chunk: usize) -> Vec<Vec<Complex32>> {
    let mut channelizer = Channelizer::new(rate_hz, WIDTH_HZ);
    let length = 1000 * channelizer.decimation() - 1;
    let input = Vec::from_iter((0..length).map(|index| tone(tone_hz / rate_hz, index)));
    let mut outputs = vec![Vec::new(); offsets_hz.len()];
    channelizer.restart(offsets_hz);
    input.chunks(chunk).for_each(|part| channelizer.process(Iq::F32(part), &mut outputs));
    channelizer.flush(&mut outputs);
    outputs
}

#[test]
fn each_channel_is_shifted_with_no_delay_or_phase_jump_however_the_input_is_cut() {
    for (rate_hz, offsets_hz) in
        [(20e6, [-7.1234e6, 3e5, 9.95e6]), (2.4e6, [-1.15e6, 0.0, 612_345.0])]
    {
        let output_rate_hz = Channelizer::new(rate_hz, WIDTH_HZ).output_rate_hz();
        for (channel, within_hz) in [(0, 150e3), (1, -150e3), (2, 777.0)] {
            let outputs = channelize(rate_hz, &offsets_hz, offsets_hz[channel] + within_hz, 4096);
            assert_eq!(outputs[channel].len(), 1000);
            for (index, value) in outputs[channel].iter().enumerate().take(970).skip(30) {
                assert!(
                    (value - tone(within_hz / output_rate_hz, index)).norm() < 3e-3,
                    "{channel} {index}"
                );
            }
            assert_eq!(
                outputs,
                channelize(rate_hz, &offsets_hz, offsets_hz[channel] + within_hz, 7)
            );
        }
    }
}

#[test]
fn nothing_from_250_khz_outwards_gets_through_or_aliases() {
    for rate_hz in [2e6, 2.4e6, 10e6, 20e6] {
        for distance_hz in [250e3, -251e3, 333e3, 400e3, -412e3, 800e3] {
            let outputs = channelize(rate_hz, &[101e3], 101e3 + distance_hz, 4096);
            let power = outputs[0][30..970].iter().map(Complex32::norm_sqr).sum::<f32>() / 940.0;
            assert!(power < 1e-6, "{rate_hz} {distance_hz}: {power}");
        }
    }
}

/// How many of the link's frames are lost by a filter, and by a channelizer with 13 channels, from
/// the same samples at 20 MS/s.
fn losses(snr_db: f64, trials: usize) -> [usize; 2] {
    let (format, rng) = (link_format(), &mut ChaCha8Rng::seed_from_u64(1));
    let offsets_hz = Vec::from_iter((0..13).map(|channel| 1e6 * f64::from(channel) - 5.7e6));
    let mut channelizer = Channelizer::new(20e6, WIDTH_HZ);
    let mut demodulator = Demodulator::new(&format, channelizer.output_rate_hz()).unwrap();
    let mut lost = [0; 2];
    for channel in (0..13).cycle().take(trials) {
        let (payload, samples) = random_trial(&format, Sender::of(&format, 20e6), snr_db, rng);
        let carrier = (0..200).map(|index| tone(offsets_hz[channel] / 20e6, index));
        let carrier = Vec::from_iter(carrier);
        let shifted =
            Vec::from_iter(samples.iter().zip(carrier.iter().cycle()).map(|(a, b)| a * b));
        let (mut outputs, mut packets) = (vec![Vec::new(); 13], Vec::new());
        channelizer.restart(&offsets_hz);
        channelizer.process(Iq::F32(&shifted), &mut outputs);
        channelizer.flush(&mut outputs);
        demodulator.process(Iq::F32(&outputs[channel]), &mut packets);
        demodulator.flush(&mut packets);
        for (lost, packets) in
            lost.iter_mut().zip([receive(&format, 20e6, Iq::F32(&samples)), packets])
        {
            *lost += usize::from(packets.iter().all(|packet| packet.bytes != payload));
        }
    }
    lost
}

#[test]
#[ignore = "it takes a few seconds"]
fn hearing_13_channels_costs_under_a_quarter_of_a_db() {
    let [weaker, stronger] = [8.25, 8.5].map(|snr_db| losses(snr_db, 500));
    println!("of 500, one and all lose {weaker:?} at 8.25 dB and {stronger:?} at 8.5 dB");
    assert!(stronger[1] < weaker[0]);
}
