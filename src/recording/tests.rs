//! The recorder, read back by farch and as plain JSON.

use std::fs;
use std::path::Path;

use num_complex::{Complex, Complex32};
use serde_json::Value;

use super::{
    Annotation, Chunk, Description, Destination, GlobalMetadata, Overrides, ReadError, Recorder,
    Recording, Timebase, WriteError,
};
use crate::dsp::{Iq, IqBuffer};
use crate::input::ChannelPlan;

const SAMPLE: Complex32 = Complex32::new(0.5, -0.25);
/// 10 ms of [`SAMPLE`].
const DWELL: Iq<'static> = Iq::I8(&[Complex::new(64, -32); 10]);

#[derive(Debug, PartialEq)]
struct Contents {
    description: Description,
    samples: Vec<Complex32>,
    /// The start of each run of samples with no gap, and its length.
    runs: Vec<(Chunk, usize)>,
    warnings: Vec<String>,
}

fn read_path(path: &Path) -> Result<Contents, ReadError> {
    let mut recording = Recording::open(path, &Overrides::default())?;
    let (mut buffer, mut samples, mut runs) = (IqBuffer::default(), Vec::new(), Vec::new());
    while let Some(chunk) = recording.read(&mut buffer)? {
        buffer.as_iq().append_to(&mut samples);
        runs.extend(chunk.after_gap.then_some((chunk, 0)));
        runs.last_mut().unwrap().1 += buffer.as_iq().len();
    }
    let warnings = recording.take_warnings().collect();
    Ok(Contents { description: recording.description().clone(), samples, runs, warnings })
}

fn meta(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path.with_extension("sigmf-meta")).unwrap()).unwrap()
}

fn plan() -> ChannelPlan {
    ChannelPlan::new(vec![908e6, 903e6], 200e3).unwrap()
}

fn create(path: &Path, overwrite: bool) -> Result<Recorder, WriteError> {
    let epoch = "2030-01-02T03:04:05Z".parse().ok();
    let global = GlobalMetadata { rate_hz: 1e3, channels: Some(plan()), hardware: None, epoch };
    Recorder::create(Destination::new(path, overwrite)?, global)
}

/// The first half of a 20 ms slot.
fn hop(slot: usize) -> Chunk {
    let hz = plan().centers_hz()[slot % 2];
    let start_seconds = 1.0 + slot as f64 * 0.02;
    Chunk { start_seconds, center_hz: hz + 250e3, channel_hz: Some(hz), after_gap: true }
}

fn busy(start_seconds: f64, end_seconds: f64) -> Annotation {
    let (seconds, band_hz) = (start_seconds..end_seconds, 902.9e6..903.1e6);
    Annotation {
        seconds,
        timebase: Timebase::Counted,
        band_hz,
        label: "busy".into(),
        snr_db: 12.0,
        bytes: vec![],
    }
}

/// Each annotation's first sample and length.
fn spans(path: &Path) -> Vec<(u64, u64)> {
    let span =
        |row: &Value| row["core:sample_start"].as_u64().zip(row["core:sample_count"].as_u64());
    meta(path)["annotations"].as_array().unwrap().iter().map(|row| span(row).unwrap()).collect()
}

#[test]
fn a_long_hopping_run_reads_back_whether_or_not_it_was_finished() {
    const SLOTS: usize = 30_000;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let mut recorder = create(&path, false).unwrap();
    (0..SLOTS).for_each(|slot| recorder.write(DWELL, hop(slot)).unwrap());
    let unfinished = read_path(&path).unwrap();
    recorder.finish().unwrap();
    let contents = read_path(&path).unwrap();
    assert!(contents == unfinished);
    assert!(contents.runs.into_iter().eq((0..SLOTS).map(|slot| (hop(slot), 10))));
    assert_eq!((contents.samples, contents.warnings), ([SAMPLE].repeat(10 * SLOTS), vec![]));
    assert_eq!(contents.description.channels, Some(plan()));
    assert_eq!(contents.description.end_seconds, Some(hop(SLOTS - 1).start_seconds + 0.01));
    assert_eq!(meta(&path)["captures"][1]["core:datetime"], "2030-01-02T03:04:06.020000Z");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn annotations_lie_on_their_samples_and_in_order_however_late_they_come() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let mut recorder = create(&path, false).unwrap();
    for slot in 0..600 {
        let start = hop(slot).start_seconds;
        recorder.write(DWELL, hop(slot)).unwrap();
        recorder.annotate(&busy(start + 0.002, start + 0.005)).unwrap();
    }
    // From gap to gap, wholly in a gap, and from before the start until after the end.
    for (start, end) in [(1.015, 1.055), (1.012, 1.018), (0.0, 99.0)] {
        recorder.annotate(&busy(start, end)).unwrap();
    }
    let mut expected = Vec::from_iter((0..600).map(|slot| (slot * 10 + 2, 3)));
    expected.extend([(10, 20), (0, 6000)]);
    expected.sort();
    assert_eq!(spans(&path), expected);
    recorder.finish().unwrap();
    assert_eq!(spans(&path), expected);
}

#[test]
fn a_corrected_time_is_kept_and_is_no_gap() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let mut recorder = create(&path, false).unwrap();
    for start_seconds in [1.0, 1.01, 1.0203, 1.0303] {
        recorder.write(DWELL, Chunk { start_seconds, after_gap: false, ..hop(0) }).unwrap();
    }
    let contents = read_path(&path).unwrap();
    assert_eq!(
        (contents.runs, contents.description.end_seconds),
        (vec![(hop(0), 40)], Some(1.0403))
    );
    assert_eq!(meta(&path)["captures"].as_array().unwrap().len(), 2);
}

#[test]
fn annotations_stay_on_their_samples_as_the_clocks_drift_apart() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let mut recorder = create(&path, false).unwrap();
    for start_seconds in [1.0, 1.012, 1.025] {
        recorder.write(DWELL, Chunk { start_seconds, after_gap: false, ..hop(0) }).unwrap();
    }
    recorder.write(DWELL, hop(2)).unwrap();
    for timebase in [Timebase::Counted, Timebase::Stamped] {
        recorder.annotate(&Annotation { timebase, ..busy(1.026, 1.043) }).unwrap();
    }
    assert_eq!(spans(&path), [(21, 12), (26, 7)]);
}

#[test]
fn a_run_that_got_no_samples_leaves_only_metadata() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    create(&path, false).unwrap().finish().unwrap();
    assert!(read_path(&path).unwrap_err().to_string().contains("metadata only"));
}

#[test]
fn nothing_is_overwritten_without_permission() {
    for existing in ["run.sigmf-meta", "run.sigmf-data"] {
        let folder = tempfile::tempdir().unwrap();
        let (path, existing) = (folder.path().join("run"), folder.path().join(existing));
        let checked = Destination::new(&path, false).unwrap();
        fs::write(&existing, "precious").unwrap();
        assert!(
            matches!(create(&path, false), Err(WriteError::Exists(found)) if found == existing)
        );
        assert!(Recorder::create(checked, GlobalMetadata::default()).is_err());
        assert_eq!(fs::read(&existing).unwrap(), b"precious");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

        create(&existing, true).unwrap().write(DWELL, hop(0)).unwrap();
        assert_eq!(read_path(&path).unwrap().samples, [SAMPLE; 10]);
    }
}

#[test]
fn a_path_that_cannot_name_a_recording_is_refused() {
    for (path, cause) in [("", "name"), ("new/", "name"), ("-", "two files"), ("no/such", "folder")]
    {
        let message = Destination::new(Path::new(path), true).unwrap_err().to_string();
        assert!(message.contains(cause) && !message.contains('\n'), "{message}");
    }
}
