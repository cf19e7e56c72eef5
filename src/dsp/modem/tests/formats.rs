//! The demodulator on FSK formats other than the link's.

use std::f32::consts::TAU;

use crate::dsp::Iq;
use crate::dsp::modem::{ChannelFilter, DcCanceller, DemodulatedPacket, Demodulator, Format};
use num_complex::Complex32;
use rayon::prelude::*;

use super::signal::{Sender, count_lost, packet, random_bytes, random_trial, receive, rng};

fn format(deviation_hz: f64, sync: &str, bytes: usize, max_offset_hz: f64) -> Format {
    let sync = Format::parse_sync(sync).unwrap();
    Format { bit_rate_hz: 10e3, clock_error: 0.01, deviation_hz, sync, bytes, max_offset_hz }
}

/// Asserts that each case loses none of six packets, with the clock fast and with it slow.
fn assert_all_arrive(cases: Vec<(Format, Sender)>, snr_db: f64) {
    let failure = |(seed, (format, sender)): (usize, (Format, Sender))| {
        let lost = [0.99, 1.01].map(|clock_ratio| {
            let sender = Sender { bit_rate_hz: clock_ratio * sender.bit_rate_hz, ..sender };
            count_lost(&format, sender, snr_db, 3, &mut rng(seed as u64))
        });
        (lost != [0, 0]).then(|| format!("{lost:?} lost of {format:02x?} from {sender:?}"))
    };
    let failures: Vec<String> = cases.into_par_iter().enumerate().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn any_modulation_index_shaping_and_sample_rate_is_demodulated() {
    let mut cases = Vec::new();
    for deviation_hz in [2.5e3, 3.5e3, 5e3, 7.5e3, 10e3, 12e3, 19e3, 50e3, 200e3] {
        for rate_hz in [40e3, 43.7e3, 48e3, 77e3, 250e3, 1.024e6] {
            let headroom_hz: f64 = rate_hz / 2.0 - deviation_hz - 7e3;
            for bt in [None, Some(0.5)].into_iter().filter(|_| headroom_hz >= 0.0) {
                let format = format(deviation_hz, "e9cae9ca", 24, headroom_hz.min(100e3));
                cases.push((format.clone(), Sender { bt, ..Sender::of(&format, rate_hz) }));
            }
        }
    }
    assert_all_arrive(cases, 20.0);
}

#[test]
fn any_sync_word_is_found_behind_its_preamble() {
    let mut cases = Vec::new();
    for sync in
        ["2dd4", "543d", "d391", "552dd4", "5555543d", "1acffc1d", "555555555555543d", "0000ff01"]
    {
        for deviation_hz in [2.5e3, 5e3, 30e3] {
            let format = format(deviation_hz, sync, 16, 30e3);
            cases.push((format.clone(), Sender::of(&format, 200e3)));
        }
    }
    assert_all_arrive(cases, 20.0);
}

#[test]
fn an_error_in_the_deviation_is_tolerated() {
    let mut cases = Vec::new();
    for deviation_hz in [3e3, 5e3, 10e3, 19e3, 60e3] {
        for ratio in [0.8, 1.25] {
            let format = format(deviation_hz, "930b51de", 24, 30e3);
            let sender =
                Sender { deviation_hz: ratio * deviation_hz, ..Sender::of(&format, 300e3) };
            cases.push((format, sender));
        }
    }
    assert_all_arrive(cases, 20.0);
}

/// As [`receive`], but with no knowledge of the format's deviation.
fn search(format: &Format, rate_hz: f64, samples: &[Complex32]) -> Vec<DemodulatedPacket> {
    let format = Format { deviation_hz: format.deviation_search_hz(rate_hz), ..format.clone() };
    let mut filter = ChannelFilter::new(rate_hz, format.width_hz());
    let mut demodulator = Demodulator::finding_deviation(&format, filter.output_rate_hz()).unwrap();
    let (mut channel, mut packets) = (Vec::new(), Vec::new());
    filter.process(Iq::F32(samples), &mut channel);
    filter.flush(&mut channel);
    channel.chunks(100).for_each(|chunk| demodulator.process(Iq::F32(chunk), &mut packets));
    demodulator.flush(&mut packets);
    packets
}

#[test]
fn an_unknown_deviation_is_found_and_each_packet_comes_once() {
    let rng = &mut rng(4);
    for deviation_hz in [2.5e3, 5e3, 7.3e3, 14e3, 29e3, 56e3, 100e3] {
        for (bt, snr_db) in [(None, 18.0), (Some(0.5), 18.0), (Some(0.5), 45.0)] {
            let format = format(deviation_hz, "930b51de", 8, 20e3);
            let sender = Sender { bt, bit_rate_hz: 10.05e3, ..Sender::of(&format, 300e3) };
            let (payload, samples) = random_trial(&format, sender, snr_db, rng);
            let packets = search(&format, 300e3, &samples);
            let [packet] = &packets[..] else { panic!("{packets:?} from {sender:?}") };
            assert_eq!(packet.bytes, payload, "{sender:?}");
            let ratio = packet.deviation_hz.unwrap() / deviation_hz;
            assert!((0.8..1.2).contains(&ratio), "{ratio} times that of {sender:?}");
        }
    }
}

#[test]
fn a_weak_packet_of_unknown_deviation_still_gains_from_sequence_estimation() {
    let (format, rng) = (format(5e3, "930b51de", 16, 5e3), &mut rng(5));
    let is_received = |_: &usize| {
        let (payload, samples) = random_trial(&format, Sender::of(&format, 60e3), 10.0, rng);
        search(&format, 60e3, &samples).iter().any(|packet| packet.bytes == payload)
    };
    // Symbol decisions alone would lose over a third, even of unshaped FSK.
    assert!((0..40).filter(is_received).count() >= 36);
}

#[test]
fn timing_recovery_holds_through_a_long_packet() {
    let format = format(5e3, "930b51de", 1000, 5e3);
    assert_all_arrive(vec![(format.clone(), Sender::of(&format, 40e3))], 16.0);
}

#[test]
fn timing_recovery_coasts_through_runs_of_equal_bits() {
    let (rng, mut received) = (&mut rng(1), 0);
    for deviation_hz in [2.5e3, 5e3, 19e3] {
        for (bit_rate_hz, bt) in [(9.9e3, None), (10.1e3, Some(0.5))] {
            let format = format(deviation_hz, "930b51de", 20, 10e3);
            let sender = Sender { bit_rate_hz, bt, ..Sender::of(&format, 100e3) };
            let payload = [vec![0; 12], random_bytes(8, rng)].concat();
            let mut samples = sender.send(&packet(&format, 4, &payload), 0.123e-3);
            sender.add_noise(&mut samples, 30.0, rng);
            let packets = receive(&format, 100e3, Iq::F32(&samples));
            received += usize::from(packets.len() == 1 && packets[0].bytes == payload);
        }
    }
    assert_eq!(received, 6);
}

#[test]
fn noise_after_a_short_packet_does_not_spoil_its_bytes_or_snr() {
    let rng = &mut rng(2);
    for deviation_hz in [5e3, 19e3] {
        let sent = format(deviation_hz, "930b51de", 20, 10e3);
        let sender = Sender::of(&sent, 100e3);
        let (payload, mut samples) = random_trial(&sent, sender, 20.0, rng);
        let mut noise = vec![Complex32::ZERO; 10_000];
        sender.add_noise(&mut noise, 20.0, rng);
        samples.extend(noise);
        let packets = receive(&Format { bytes: 100, ..sent }, 100e3, Iq::F32(&samples));
        assert_eq!(packets[0].bytes[..20], payload);
        assert!((packets[0].snr_db - 20.0).abs() < 2.0, "{packets:?}");
    }
}

#[test]
fn a_dc_spike_is_removed_but_an_fsk_tone_on_its_frequency_is_not() {
    let rng = &mut rng(3);
    let format = format(5e3, "930b51de", 60, 50e3);
    for (spike, lead_seconds) in [(10.0, 0.02), (0.0, 0.02), (0.0, 0.0)] {
        for offset_hz in [12e3, 7e3, 17e3, -30e3] {
            let sender = Sender { offset_hz, ..Sender::of(&format, 250e3) };
            let payload = random_bytes(format.bytes, rng);
            let mut samples = sender.send(&packet(&format, 4, &payload), lead_seconds);
            sender.add_noise(&mut samples, 16.0, rng);
            for (index, sample) in samples.iter_mut().enumerate() {
                *sample += Complex32::from_polar(spike, TAU * (index * 12 % 250) as f32 / 250.0);
            }
            DcCanceller::new(250e3, 12e3, 128.0 / 10e3).process(&mut samples);
            let packets = receive(&format, 250e3, Iq::F32(&samples));
            assert!(packets.iter().any(|packet| packet.bytes == payload), "{spike} at {offset_hz}");
        }
    }
}

#[test]
fn sync_words_parse_in_the_common_hex_notations() {
    for text in ["2dd4", "0x2DD4", "2D D4", "0x2d, 0xd4", "2d:d4"] {
        assert_eq!(Format::parse_sync(text).unwrap(), [0x2D, 0xD4]);
    }
    for text in ["", "2dd", "sync", "0000", "01ffffffff", "é1", &"2d".repeat(17)] {
        assert!(Format::parse_sync(text).is_err(), "{text}");
    }
}
