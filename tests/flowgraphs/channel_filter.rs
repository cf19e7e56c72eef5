//! Saving one channel of a wide recording with `channel_filter`.

use std::f32::consts::TAU;

use farch::dsp::IqBuffer;
use farch::recording::{Description, Overrides, Recording};
use num_complex::Complex32;

use crate::folder::Folder;

const GRAPH: &str = r#"version = 1
connections = ["source.samples -> filter.samples", "filter.samples -> recorder.samples"]
blocks.source = { type = "file", path = "wide.cf32", rate = "2M", center = "915M", format = "cf32" }
blocks.filter = { type = "channel_filter" }
blocks.recorder = { type = "recorder", path = "saved", overwrite = true }
"#;

/// A recording with carriers of amplitude 0.1 at 915 MHz, 0.2 at 915.5 MHz and 0.4 at 915.6 MHz.
pub fn folder() -> Folder {
    let carriers = [(0.1, 0.0), (0.2, 0.25), (0.4, 0.3)];
    let sample = |index: u16| {
        let phase = |cycles: f32| TAU * (cycles * f32::from(index % 20));
        carriers.iter().map(|&(level, cycles)| Complex32::from_polar(level, phase(cycles))).sum()
    };
    let (folder, samples) = (Folder::empty(), Vec::<Complex32>::from_iter((0..20_000).map(sample)));
    folder.write("wide.cf32", bytemuck::cast_slice(&samples));
    folder.write("graph.toml", GRAPH);
    folder
}

#[test]
fn it_saves_the_channel_that_was_asked_for_under_its_own_centre() {
    let folder = folder();
    for (flags, center_hz, amplitude) in [
        ("", 915e6, 0.1),
        ("--channels 915.5M --width 50k", 915.5e6, 0.2),
        ("--channels 915.6M --width 50k", 915.6e6, 0.4),
        ("--channels 915.6M,930M --set filter.width=50k", 915.6e6, 0.4),
        ("--channels 915.5M --width 50k --set filter.offset=100k", 915.6e6, 0.4),
        ("--set filter.channel=915.5M --set filter.rate=48k", 915.5e6, 0.2),
        ("--channels 915M,915.6M --width 50k --set filter.channel=915.6M", 915.6e6, 0.4),
    ] {
        folder.succeed(&format!("run graph.toml {flags}"));
        let mut saved = Recording::open(&folder.path("saved"), &Overrides::default()).unwrap();
        let (mut buffer, mut samples) = (IqBuffer::default(), Vec::new());
        while saved.read(&mut buffer).unwrap().is_some() {
            buffer.as_iq().append_to(&mut samples);
        }
        assert_eq!(saved.description().centers_hz, [center_hz], "{flags}");
        // One steady carrier at 0 Hz is the same in every sample.
        let middle = &samples[samples.len() / 2..][..20];
        let is_carrier =
            |it: &Complex32| (it - middle[0]).norm() + (it.norm() - amplitude).abs() < 0.01;
        assert!(middle.iter().all(is_carrier), "{flags}: {middle:?}");
    }
}

#[test]
fn it_does_not_guess_at_a_channel() {
    let folder = folder();
    folder.refuse("run graph.toml --channels 930M", "no channel lies whole in the recording");
    let output = folder.farch("run graph.toml --channels 914.5M,915.5M").output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && stderr.contains("both 914.5 MHz and 915.5"), "{stderr}");
}

#[test]
fn it_gives_the_rate_that_was_asked_for() {
    let folder = folder();
    for rate_hz in [44_100.0, 250e3, 1.5e6, 2e6] {
        folder.succeed(&format!("run graph.toml --set filter.rate={rate_hz}Hz"));
        let saved = Recording::open(&folder.path("saved"), &Overrides::default()).unwrap();
        let Description { rate_hz: saved_hz, end_seconds, .. } = *saved.description();
        assert_eq!(saved_hz, rate_hz);
        assert!((end_seconds.unwrap() - 0.01).abs() < 2.5 / rate_hz, "{rate_hz}: {end_seconds:?}");
        assert_eq!(folder.read("saved.sigmf-meta").matches("core:sample_start").count(), 1);
    }
    for (settings, cause) in [
        ("rate=3M", "it is above that of the input, 2 MS/s"),
        ("rate=48k --set filter.width=40k", "it holds a width of at most 36 kHz, not 40 kHz"),
        ("rate=2M --set filter.width=1k", "the limit is 1000 times the width"),
        ("channel=930M", "no channel lies whole in the recording"),
    ] {
        folder.refuse(&format!("run graph.toml --check --set filter.{settings}"), cause);
    }
}
