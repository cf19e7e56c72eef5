//! The formats of SDRangel, SatDump and SigDigger, built here as those programs write them.

use std::io::Cursor;

use crc::{CRC_32_ISO_HDLC, Crc};
use farch::recording::{Overrides, Recording};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::support::{
    Contents, SAMPLE, assert_refused, assert_warned, encoded_sample, read_file, read_to_end,
};

const RATE_HZ: u32 = 2_400_000;
const CENTER_HZ: u64 = 5_800_000_000;
/// For the formats that have no centre of their own.
const NAME: &str = "a_5800MHz";

fn read(name: &str, bytes: &[u8]) -> Result<Contents, String> {
    read_file(name, bytes, Overrides::default())
}

fn read_pipe(name: &str, bytes: &[u8]) -> Result<Contents, String> {
    read_to_end(Recording::from_reader(name, Cursor::new(bytes.to_vec()), &Overrides::default()))
}

/// Asserts that a file and a pipe both give the rate, the centre and `count` of [`SAMPLE`].
#[track_caller]
fn assert_holds(name: &str, bytes: &[u8], count: usize) {
    for contents in [read(name, bytes), read_pipe(name, bytes)] {
        let Contents { description, samples, warnings, .. } = contents.unwrap();
        assert_eq!(description.rate_hz, f64::from(RATE_HZ));
        assert_eq!((description.centers_hz, warnings), (vec![CENTER_HZ as f64], vec![]));
        assert_eq!(samples.len(), count);
        assert!(samples.iter().all(|&sample| sample == SAMPLE));
        let seconds = count as f64 / description.rate_hz;
        assert!(description.end_seconds.is_none_or(|end_seconds| end_seconds == seconds));
    }
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn sdriq_header(time: u64, bits: u32) -> Vec<u8> {
    let fields =
        [&words(&[RATE_HZ])[..], &CENTER_HZ.to_le_bytes(), &time.to_le_bytes(), &words(&[bits, 0])]
            .concat();
    let crc = Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(&fields);
    [fields, words(&[crc])].concat()
}

fn sdriq_samples(bits: u32) -> Vec<u8> {
    let wide = [1i32 << 22, -1 << 21].map(i32::to_le_bytes).concat();
    if bits == 16 { encoded_sample("i16", false) } else { wide }.repeat(100)
}

#[test]
fn sdriq_is_read_with_each_header_and_sample_size() {
    for bits in [16, 24] {
        let (header, samples) = (sdriq_header(1_700_000_000_000, bits), sdriq_samples(bits));
        assert_holds("any name", &[&header[..], &samples].concat(), 100);
        assert_holds("a.sdriq", &[&header[..], &header, &samples].concat(), 100);
        assert_holds(
            "a.sdriq",
            &[&sdriq_header(1_520_000_000, bits)[..24], &samples].concat(),
            100,
        );
    }
    let oldest = [&sdriq_header(1_480_000_000, 0)[..20], &sdriq_samples(16)].concat();
    assert_holds("a.SDRIQ", &oldest, 100);
}

#[test]
fn sdriq_gives_its_start_in_seconds_or_milliseconds() {
    for time in [1_741_083_630, 1_741_083_630_000] {
        let contents = read("a.sdriq", &[sdriq_header(time, 16), sdriq_samples(16)].concat());
        assert_eq!(contents.unwrap().description.epoch, "2025-03-04T10:20:30Z".parse().ok());
    }
}

#[test]
fn a_damaged_sdriq_header_is_reported() {
    for time in [1_600_000_000, 1_700_000_000_000] {
        let mut bytes = [sdriq_header(time, 16), sdriq_samples(16)].concat();
        bytes[0] ^= 1;
        assert_refused(read("a.sdriq", &bytes), "2.400001 MS/s but fails its CRC");
        let flags = Overrides { rate_hz: Some(2.4e6), ..Overrides::default() };
        let contents = read_file("a.sdriq", &bytes, flags).unwrap();
        assert_eq!(contents.samples, [SAMPLE; 100]);
        assert_eq!(
            (&contents.description.centers_hz, contents.description.epoch),
            (&vec![0.0], None)
        );
        assert_warned(&contents, "CRC");
    }
    assert_refused(read("a.sdriq", &sdriq_samples(16)), "header is missing or damaged");
}

fn ziq(is_compressed: bool, bits: u8, body: &[u8]) -> Vec<u8> {
    [&b"ZIQ_"[..], &[is_compressed.into(), bits], &words(&[RATE_HZ, 0, 2, 0]), b"{}", body].concat()
}

fn zstd_frame(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

#[test]
fn ziq_is_read_plain_and_compressed() {
    for (bits, scalar) in [(8, "i8"), (16, "i16"), (32, "f32")] {
        let samples = encoded_sample(scalar, false).repeat(1000);
        assert_holds(NAME, &ziq(false, bits, &samples), 1000);
        assert_holds(NAME, &ziq(true, bits, &zstd_frame(&samples).repeat(3)), 3000);
    }
}

#[test]
fn a_ziq_frame_that_never_ends_gives_every_whole_block() {
    // A frame with a checksum and a window of 512 KiB, and then raw blocks that are not the last.
    let frame_header = [0x28, 0xb5, 0x2f, 0xfd, 0x04, 0x48];
    let block =
        [&words(&[100_000 << 3])[..3], &encoded_sample("i16", false).repeat(25_000)].concat();
    let frame = [&frame_header[..], &block.repeat(7)].concat();
    assert_holds(NAME, &ziq(true, 16, &frame), 175_000);
    assert_holds(NAME, &ziq(true, 16, &[&frame[..], &block[..2]].concat()), 175_000);
    let cut_off = read(NAME, &ziq(true, 16, &frame[..frame.len() - 1001])).unwrap();
    assert!(cut_off.samples.len() >= 150_000 && cut_off.samples.iter().all(|&it| it == SAMPLE));
}

fn ziq2_packet(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[0x1a, 0xcf, 0xfc, 0x1d][..], &words(&[body.len() as u32]), &[kind], body].concat()
}

/// Two packets of `count` samples, each with its own sample size and scale.
fn ziq2(count: usize) -> Vec<u8> {
    let narrow = [&[8][..], &200f32.to_le_bytes(), &[100, -50i8 as u8].repeat(count)].concat();
    let sample = [30_000i16, -15_000].map(i16::to_le_bytes).concat();
    let wide = [&[16][..], &60_000f32.to_le_bytes(), &sample.repeat(count)].concat();
    let packets = [(0, words(&[RATE_HZ, 0])), (1, narrow), (9, vec![0; 3]), (1, wide)];
    [b"ZIQ2".to_vec(), packets.map(|(kind, body)| ziq2_packet(kind, &body)).concat()].concat()
}

#[test]
fn ziq2_scales_each_packet_by_itself() {
    let bytes = ziq2(20_000);
    assert_holds(NAME, &bytes, 40_000);
    assert_holds(NAME, &bytes[..bytes.len() - 400], 39_900);
}

#[test]
fn a_damaged_ziq_is_refused_with_the_cause() {
    assert_refused(read(NAME, &ziq(false, 12, &[0; 6])), "12 bits");
    assert_refused(read(NAME, &ziq(false, 8, &[])[..10]), "ZIQ header is cut off");
    assert_refused(read(NAME, &ziq(true, 8, &[7; 100])), "compressed samples are damaged");
    assert_refused(read(NAME, &ziq(true, 8, &[])), "no samples");
    assert_refused(read(NAME, &[ziq2(10), vec![0; 9]].concat()), "no sync word");
    assert_refused(read("a.ziq", &[0; 8]), "no ZIQ header");
}

fn mat_file(rows: u32, count: u32) -> Vec<u8> {
    let matrix = |name: &[u8], [rows, columns]: [u32; 2], values: &[u8]| {
        let shape = words(&[6, 8, 7, 0, 5, 8, rows, columns]);
        let body = [&shape[..], name, &words(&[7, values.len() as u32]), values].concat();
        [words(&[14, body.len() as u32]), body].concat()
    };
    let scalar = |value: f32| words(&[value.to_bits(), 0]);
    [
        format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file, written by Sigutils 0.3.0").into_bytes(),
        matrix(b"\x01\0\0\0\x0a\0\0\0sampleRate\0\0\0\0\0\0", [1, 1], &scalar(RATE_HZ as f32)),
        matrix(b"\x01\0\0\0\x06\0\0\0deltaT\0\0", [1, 1], &scalar(1.0 / RATE_HZ as f32)),
        matrix(
            b"\x01\0\x01\0X\0\0\0",
            [rows, count],
            &encoded_sample("f32", false).repeat(count as usize),
        ),
    ]
    .concat()
}

fn script(count: usize) -> String {
    format!(
        "%\n% Time domain capture file generated by SigDigger\n%\n\n\
         sampleRate = 2.4e+06;\ndeltaT = 4.16667e-07;\nX = [ {}];\n",
        "0.5 + -2.5e-01i, ".repeat(count)
    )
}

#[test]
fn sigdigger_exports_are_read() {
    assert_holds(NAME, &mat_file(2, 100), 100);
    let script = script(5000);
    assert_holds(NAME, script.as_bytes(), 5000);
    assert_holds(NAME, script.replace('\n', "\r\n").as_bytes(), 5000);
    assert_holds(NAME, &script.as_bytes()[..script.len() - 10], 4999);
}

#[test]
fn other_matlab_files_are_refused() {
    assert_refused(read(NAME, &mat_file(4, 100)), "not a MAT-file of samples");
    assert_refused(read("a.mat", b"MATLAB 5.0 MAT-file, Platform: GLNXA64"), "not a MAT-file");
    assert_refused(read(NAME, script(2).replace("0.5", "pi").as_bytes()), "in place of a sample");
    assert_refused(read(NAME, script(2).replace("sampleRate", "fs").as_bytes()), "sampleRate");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        ..ProptestConfig::with_cases(2000)
    })]

    #[test]
    fn a_damaged_file_gives_finite_samples_or_a_one_line_error(
        format in 0..5,
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
        lost_bytes in 0..30usize,
    ) {
        let mut bytes = match format {
            0 => [&sdriq_header(1_600_000_000, 24)[..], &sdriq_samples(24)[..16]].concat(),
            1 => ziq(true, 32, &zstd_frame(&encoded_sample("f32", false).repeat(20))),
            2 => ziq2(4),
            3 => mat_file(2, 4),
            _ => script(4).into_bytes(),
        };
        damage.into_iter().for_each(|(index, byte)| *index.get_mut(&mut bytes) = byte);
        match read_pipe("a.sdriq", &bytes[..bytes.len() - lost_bytes]) {
            Ok(contents) => assert!(contents.samples.iter().all(|sample| sample.is_finite())),
            refusal => assert_refused(refusal, "a.sdriq: "),
        }
    }
}
