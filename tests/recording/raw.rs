//! Samples with no header, from files and pipes.

use std::io::{self, Read};

use farch::dsp::SampleFormat;
use farch::recording::{Overrides, Recording};
use num_complex::Complex32;

use crate::support::{
    SAMPLE, assert_refused, assert_warned, encoded_sample, read_file, read_to_end,
};

const NONE: Overrides = Overrides { rate_hz: None, center_hz: None, datatype: None };

#[test]
fn extensions_give_the_format_and_narrow_samples_stay_narrow() {
    for (extension, scalar, format) in [
        ("cu8", "u8", SampleFormat::I8),
        ("CS8", "i8", SampleFormat::I8),
        ("cs16", "i16", SampleFormat::I16),
        ("u8", "u8", SampleFormat::I8),
        ("s8", "i8", SampleFormat::I8),
        ("C8", "i8", SampleFormat::I8),
        ("s16", "i16", SampleFormat::I16),
        ("C16", "i16", SampleFormat::I16),
        ("s32", "i32", SampleFormat::F32),
        ("cs32", "i32", SampleFormat::F32),
        ("f32", "f32", SampleFormat::F32),
        ("cf32", "f32", SampleFormat::F32),
        ("cfile", "f32", SampleFormat::F32),
        ("complex", "f32", SampleFormat::F32),
    ] {
        let bytes = encoded_sample(scalar, false).repeat(100_000);
        let contents = read_file(&format!("g001_433.92M_250k.{extension}"), &bytes, NONE).unwrap();
        assert_eq!(contents.samples, [SAMPLE].repeat(100_000), "{extension}");
        assert_eq!(contents.description.datatype.format(), format);
        assert_eq!(contents.description.end_seconds, Some(0.4));
        assert_eq!((contents.runs.len(), contents.runs[0].0.center_hz), (1, 433.92e6));
        assert_eq!(contents.warnings, [""; 0]);
    }
}

#[test]
fn a_missing_or_ambiguous_value_is_named() {
    let read = |name, overrides| read_file(name, &[1; 8], overrides);
    let with_rate = Overrides { rate_hz: Some(2e6), ..NONE };
    assert_refused(read("a.cu8", NONE), "rate is unknown");
    assert_refused(read("a_250k.iq", NONE), "format is unknown");
    assert_refused(read("a_250k_1024k.cu8", NONE), "could be 250 kHz or 1.024 MHz");
    assert_refused(read("a_433M_868M.cu8", with_rate), "could be 433 MHz or 868 MHz");
    assert_refused(read("a.cu8", Overrides { rate_hz: Some(2.4), ..NONE }), "outside 100 to 10G");
    assert_warned(&read("a.cu8", with_rate).unwrap(), "no centre");
    assert_eq!(read("a_915M_2M.cu8", with_rate).unwrap().description.centers_hz, [915e6]);
}

#[test]
fn what_is_not_samples_is_refused() {
    let read = |bytes| read_file("a_1M_250k.cs16", bytes, NONE);
    assert_refused(read(b""), "empty");
    assert_refused(read(b"abc"), "no samples");
    assert_refused(read(b"\x1f\x8b\x08\x00 and so on"), "compressed");
    assert_refused(read(b"version https://git-lfs.github.com/spec/v1"), "LFS");
    assert_refused(read_to_end(Recording::open(&std::env::temp_dir(), &NONE)), "folder");
}

#[test]
fn invalid_floats_become_zero_with_one_warning() {
    let mut samples = vec![SAMPLE; 40_000];
    let invalid = [(250, f32::NAN), (251, f32::INFINITY), (30_000, -3e38)];
    invalid.iter().for_each(|&(index, value)| samples[index].im = value);
    let bytes = samples.iter().flat_map(|sample| [sample.re, sample.im]).flat_map(f32::to_le_bytes);
    let contents = read_file("a_1M_250k.cf32", &Vec::from_iter(bytes), NONE).unwrap();
    invalid.iter().for_each(|&(index, _)| samples[index] = Complex32::ZERO);
    assert_eq!(contents.samples, samples);
    assert_warned(&contents, "first at 1 ms");
}

/// Gives three bytes at a time, as a pipe may.
struct ShortReader(io::Cursor<Vec<u8>>);

impl Read for ShortReader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(3).read(bytes)
    }
}

#[test]
fn a_pipe_may_split_samples_anywhere_and_cut_off_the_last() {
    for scalar in ["u8", "i16", "f32", "f64"] {
        let mut bytes = encoded_sample(scalar, false).repeat(1000);
        bytes.pop();
        let pipe = ShortReader(io::Cursor::new(bytes));
        let contents =
            read_to_end(Recording::from_reader(&format!("1M_250k.c{scalar}"), pipe, &NONE))
                .unwrap();
        assert_eq!(contents.samples, [SAMPLE].repeat(999), "{scalar}");
        assert_eq!(contents.description.end_seconds, None);
        assert_warned(&contents, "cut off");
    }
}

#[test]
fn bytes_read_with_the_wrong_sign_draw_a_warning_and_loud_ones_do_not() {
    for amplitude in [3.0, 40.0, 126.0, 200.0, 1e4] {
        let part = |index: u16| (amplitude * (0.7 * f32::from(index)).sin()).round() as i8 as u8;
        let signed = Vec::from_iter((0..4000).map(part));
        let unsigned = Vec::from_iter(signed.iter().map(|byte| byte ^ 0x80));
        for (bytes, right, wrong) in [(signed, "cs8", "cu8"), (unsigned, "cu8", "cs8")] {
            let read = |format| {
                read_file(&format!("a_915M_250k.{format}"), &bytes, Overrides::default()).unwrap()
            };
            assert!(read(right).warnings.is_empty(), "{amplitude}");
            if amplitude < 64.0 {
                assert_warned(&read(wrong), &format!("probably {right}"));
            }
        }
    }
}
