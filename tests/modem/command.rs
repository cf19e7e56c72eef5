//! `farch decode`.

use std::path::Path;

use farch::dsp::modem::Format;
use num_complex::Complex32;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::common::{Running, farch};
use crate::signal::{Sender, link_format, packet, quantize, random_bytes, rng};

/// One beacon, signed with the key "ours" and with the key "theirs".
const OUR_BEACON: [u8; 15] =
    [0x11, 0x03, 0x5E, 0x1D, 0x93, 0xA7, 0x01, 0x40, 0x05, 0x10, 0x4E, 0x88, 0x52, 0x6C, 0x50];
const THEIR_BEACON: [u8; 15] =
    [0x11, 0x03, 0x5E, 0x1D, 0x93, 0xA7, 0x01, 0x40, 0x05, 0x12, 0xD2, 0xAE, 0x0E, 0x9A, 0x28];

/// A folder that holds `samples` as `x.cs8`.
fn recording(samples: &[Complex32]) -> TempDir {
    let folder = TempDir::new().unwrap();
    let samples = quantize(samples, 50.0);
    std::fs::write(folder.path().join("x.cs8"), bytemuck::cast_slice(&samples)).unwrap();
    folder
}

fn decode(folder: &Path, flags: &str) -> (Vec<Value>, i32, String) {
    let mut running = Running::start(farch(&format!("decode {flags}")).current_dir(folder));
    let (code, stderr) = running.end();
    (std::mem::take(&mut running.events), code, stderr)
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn link_frames_are_checked_and_authenticated_with_the_key() {
    let mut damaged = OUR_BEACON;
    damaged[5] ^= 4;
    let frames = [OUR_BEACON, damaged, THEIR_BEACON];
    let bytes = frames.map(|frame| packet(&link_format(), 4, &frame)).concat();
    let sender = Sender { offset_hz: -42e3, ..Sender::of(&link_format(), 1e6) };
    let folder = recording(&sender.send(&bytes, 0.01));

    let (events, code, stderr) = decode(folder.path(), "x.cs8 --rate 1M --key ours");
    assert_eq!(code, 0, "{stderr}");
    let [ours, theirs, summary] = &events[..] else { panic!("{events:?}") };
    assert_eq!((&ours["hex"], &ours["authentic"]), (&json!(hex(&frames[0])), &json!(true)));
    assert!((ours["time"].as_f64().unwrap() - 0.01064).abs() < 3e-6);
    assert!((ours["offset_hz"].as_f64().unwrap() + 42e3).abs() < 500.0);
    assert_eq!((&theirs["kind"], &theirs["authentic"]), (&json!("beacon"), &json!(false)));
    assert_eq!([&summary["frames"], &summary["damaged"], &summary["authentic"]], [2, 1, 1]);
}

#[test]
fn other_formats_are_decoded_as_the_flags_describe() {
    let sync = vec![0x55, 0x55, 0x54, 0x3D];
    let format = Format { bit_rate_hz: 100e3, deviation_hz: 50e3, sync, ..link_format() };
    let payload = random_bytes(20, &mut rng(1));
    let sender = Sender { offset_hz: -283e3, bit_rate_hz: 100.6e3, ..Sender::of(&format, 2.4e6) };
    let samples = sender.send(&packet(&format, 6, &payload), 2e-3);
    let spike = Complex32::new(2.0, -2.0);
    let folder = recording(&Vec::from_iter(samples.iter().map(|z| z * 0.1 + spike)));
    let run = |flags: &str| {
        decode(folder.path(), &format!("x.cs8 --rate 2.4M --bit-rate 100k --sync 5555543d {flags}"))
    };
    for flags in ["--bytes 20 --offset -250k", "--bytes 20 --max-offset 2M"] {
        let (events, ..) = run(flags);
        assert_eq!((events.len(), &events[0]["hex"]), (2, &json!(hex(&payload))), "{flags}");
        assert!((events[0]["offset_hz"].as_f64().unwrap() + 283e3).abs() < 3e3, "{events:?}");
    }

    let (events, code, stderr) = run("--bytes 30 --offset -250k");
    assert_eq!((code, &events[0]["frames"]), (0, &json!(0)));
    assert!(stderr.contains("the samples end") && stderr.contains(&hex(&payload)), "{stderr}");
    let (events, code, stderr) = run("--offset 600k");
    assert_eq!((code, &events[0]["frames"]), (0, &json!(0)));
    assert!(stderr.contains("--max-offset"), "{stderr}");
}

#[test]
fn each_packets_deviation_is_measured_unless_one_is_given() {
    let format = Format { bit_rate_hz: 10e3, ..link_format() };
    let (payload, deviations_hz) = (random_bytes(8, &mut rng(2)), [3e3, 40e3]);
    let packets = deviations_hz.map(|deviation_hz| {
        let sender = Sender { deviation_hz, offset_hz: -7e3, ..Sender::of(&format, 250e3) };
        sender.send(&[packet(&format, 4, &payload), vec![0x55]].concat(), 2e-3)
    });
    let folder = recording(&packets.concat());
    let flags = "x.cs8 --rate 250k --bit-rate 10k --sync 930b51de --bytes 8";
    let (events, ..) = decode(folder.path(), flags);
    assert_eq!(events.len(), 3, "{events:?}");
    for (frame, deviation_hz) in events.iter().zip(deviations_hz) {
        assert_eq!(frame["hex"], hex(&payload));
        assert!((frame["deviation_hz"].as_f64().unwrap() / deviation_hz - 1.0).abs() < 0.2);
    }
    let (events, ..) = decode(folder.path(), &format!("{flags} --deviation 40k"));
    let frame = &events[events.len() - 2];
    assert_eq!((&frame["hex"], frame.get("deviation_hz")), (&json!(hex(&payload)), None));
}

#[test]
fn a_recording_of_the_link_is_followed_across_its_channels() {
    let folder = TempDir::new().unwrap();
    let mut loopback = Running::start(farch("loopback --record run").current_dir(&folder));
    assert_eq!(loopback.end().0, 0);
    let (events, code, stderr) = decode(folder.path(), "run/receiver.sigmf-meta");
    assert_eq!(code, 0, "{stderr}");
    let confirm = events.iter().find(|event| event["kind"] == "confirm").unwrap();
    assert_eq!(events[0]["kind"], "beacon");
    assert_eq!(confirm["hz"], loopback.named("linked")[0]["hz"]);
}

#[test]
fn bad_flags_get_one_line_that_names_them() {
    let folder = recording(&[Complex32::ZERO; 100]);
    for (flags, named) in [
        ("--rate 1M --sync 2dd", "--sync"),
        ("--rate 1M --sync 0000", "--sync"),
        ("--rate 1M --bit-rate 10k", "--sync"),
        ("--rate 1M --sync 2dd4 --bit-rate 300k", "250 kHz"),
        ("--rate 1M --sync 2dd4 --bit-rate 0", "--bit-rate"),
        ("--rate 1M --sync 2dd4 --deviation -5k", "--deviation"),
        ("--rate 1M --sync 2dd4 --bytes 0", "--bytes"),
        ("--rate 1M --offset 600k", "--offset"),
        ("--rate 1M --max-offset -1k", "--max-offset"),
        ("--rate 48k", "too slow"),
        ("", "--rate"),
    ] {
        let (events, code, stderr) =
            decode(folder.path(), &format!("x.cs8 --format cs8 --center 868M {flags}"));
        assert_eq!((code, events.len(), stderr.lines().count()), (2, 0, 1), "{flags}: {stderr}");
        assert!(stderr.contains(named), "{flags}: {stderr}");
    }
}

#[test]
fn with_channels_it_reads_frames_that_overlap_in_time_on_every_channel() {
    let bytes = packet(&link_format(), 4, &OUR_BEACON);
    let mut samples = vec![Complex32::new(0.2, -0.1); 60_000];
    let offsets_hz = [-3e6, 0.0, 0.4e6, 3e6];
    for (index, offset_hz) in offsets_hz.into_iter().enumerate() {
        let sender = Sender { offset_hz: offset_hz + 20e3, ..Sender::of(&link_format(), 8e6) };
        let sent = sender.send(&bytes, 3e-3 + 1e-4 * index as f64);
        samples.iter_mut().zip(sent).for_each(|(sum, sample)| *sum += 0.3 * sample);
    }
    let folder = recording(&samples);
    let flags = "x.cs8 --rate 8M --center 915M --key ours --channels";
    let (events, code, _) =
        decode(folder.path(), &format!("{flags} 912M,913M,915M,915.4M,918M,930M"));
    let frames = events.iter().filter(|event| event["authentic"] == true);
    let mut found_hz = Vec::from_iter(frames.map(|frame| frame["hz"].as_f64().unwrap() - 915e6));
    found_hz.sort_by(f64::total_cmp);
    assert_eq!((&found_hz[..], events.len(), code), (&offsets_hz[..], 5, 0));
    let (_, code, stderr) = decode(folder.path(), &format!("{flags} 930M"));
    assert!(code == 2 && stderr.contains("no channel lies whole in the recording"), "{stderr}");
}
