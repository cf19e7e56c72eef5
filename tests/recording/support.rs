//! Encodes test samples, and reads whole recordings.

use std::path::Path;

use farch::dsp::IqBuffer;
use farch::recording::{Chunk, Description, Overrides, ReadError, Recording};
use num_complex::Complex32;
use serde_json::Value;

use crate::common::{Running, farch};

/// Everything that was read from a recording.
#[derive(Debug, PartialEq)]
pub struct Contents {
    pub description: Description,
    pub samples: Vec<Complex32>,
    /// The start of each run of samples with no gap, and its length.
    pub runs: Vec<(Chunk, usize)>,
    pub warnings: Vec<String>,
}

pub fn read_to_end(opened: Result<Recording, ReadError>) -> Result<Contents, String> {
    let mut recording = opened.map_err(|error| error.to_string())?;
    let (mut buffer, mut samples, mut runs) = (IqBuffer::default(), Vec::new(), Vec::new());
    while let Some(chunk) = recording.read(&mut buffer).map_err(|error| error.to_string())? {
        assert_eq!(buffer.as_iq().format(), recording.description().datatype.format());
        buffer.as_iq().append_to(&mut samples);
        if chunk.after_gap {
            runs.push((chunk, 0));
        }
        runs.last_mut().expect("the first samples follow a gap").1 += buffer.as_iq().len();
    }
    let warnings = recording.take_warnings().collect();
    Ok(Contents { description: recording.description().clone(), samples, runs, warnings })
}

pub fn read_path(path: &Path) -> Result<Contents, String> {
    read_to_end(Recording::open(path, &Overrides::default()))
}

/// Saves `bytes` under `name` and reads them back.
pub fn read_file(name: &str, bytes: &[u8], overrides: Overrides) -> Result<Contents, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    read_to_end(Recording::open(&path, &overrides))
}

pub fn meta(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path.with_extension("sigmf-meta")).unwrap()).unwrap()
}

pub fn annotations(path: &Path) -> Vec<Value> {
    meta(path)["annotations"].as_array().unwrap().clone()
}

/// Runs farch in `folder`, and asserts that it exits with code 0.
#[track_caller]
pub fn run(folder: &Path, line: &str) -> Running {
    let mut command = Running::start(farch(line).current_dir(folder));
    let (code, stderr) = command.end();
    assert_eq!(code, 0, "{line}: {stderr}");
    command
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T, String>, cause: &str) {
    let Err(message) = result else { panic!("accepted, not refused for {cause:?}") };
    assert!(message.contains(cause) && !message.contains('\n'), "{message:?} lacks {cause:?}");
    assert!(!message.contains(" --"), "the library names a flag in {message:?}");
}

#[track_caller]
pub fn assert_warned(contents: &Contents, cause: &str) {
    let warnings = &contents.warnings;
    assert_eq!(
        warnings.iter().filter(|warning| warning.contains(cause)).count(),
        1,
        "{warnings:?}"
    );
}

/// The sample that [`encoded_sample`] encodes.
pub const SAMPLE: Complex32 = Complex32::new(0.5, -0.25);

/// The bytes of [`SAMPLE`] in a file. `scalar` is the type of I and Q: `i16`, `f64` and so on.
pub fn encoded_sample(scalar: &str, is_big_endian: bool) -> Vec<u8> {
    let bits: usize = scalar[1..].parse().unwrap();
    let encode = |value: f32| {
        let full_scale = 2f64.powi(bits as i32 - 1);
        let word = match (&scalar[..1], bits) {
            ("f", 32) => value.to_bits().into(),
            ("f", _) => f64::from(value).to_bits(),
            ("i", _) => (f64::from(value) * full_scale) as i64 as u64,
            _ => (f64::from(value + 1.0) * full_scale) as u64,
        };
        let bytes = word.to_le_bytes().into_iter().take(bits / 8);
        if is_big_endian { bytes.rev().collect() } else { Vec::from_iter(bytes) }
    };
    [encode(SAMPLE.re), encode(SAMPLE.im)].concat()
}
