//! The files that `farch run` and `farch init` write.

use crate::common::closed_pipe;
use crate::folder::Folder;

const COPY: &str = r#"
version = 1
connections = ["input.bytes -> output.bytes"]
blocks.input = { type = "byte_source", path = "input.bin" }
blocks.output = { type = "byte_sink", path = "output.bin", overwrite = true }
"#;

const RECORD: &str = r#"
version = 1
connections = [
    "source.samples -> recorder.samples",
    "source.samples -> detector.samples",
    "detector.events -> report.events",
]
blocks.source = { type = "file", path = "in.cs8", rate = "50k" }
blocks.recorder = { type = "recorder", path = "r", overwrite = true }
blocks.detector = { type = "detector" }
blocks.report = { type = "report" }
"#;

#[test]
fn a_block_never_writes_a_file_that_the_run_reads() {
    let folder = Folder::empty();
    for (name, text) in [("copy.toml", COPY), ("input.bin", "precious"), ("a.key", "secret")] {
        folder.write(name, text);
    }
    for name in ["./input.bin", "copy.toml", "a.key"] {
        let before = folder.read(name);
        folder.refuse(
            &format!("run copy.toml --key-file a.key --set output.path={name}"),
            "already uses",
        );
        assert_eq!(folder.read(name), before);
    }
    assert_eq!(folder.succeed("run copy.toml --set output.path=-"), "precious");
}

#[test]
fn a_recording_is_completed_under_a_closed_pipe_and_not_made_over_its_source() {
    let folder = Folder::empty();
    // Bursts of a carrier, which make events all along.
    let level = |at: u32| if at % 20_000 < 4_000 && at % 8 < 4 { 100 } else { 0 };
    let noise = |at: u32| blake3::hash(&at.to_le_bytes()).as_bytes()[0] % 8;
    folder.write("in.cs8", Vec::from_iter((0..800_000).map(|at| level(at) + noise(at))));
    folder.write("record.toml", RECORD);
    let output = folder.farch("run record.toml").stdout(closed_pipe()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    folder.refuse("run record.toml --set source.path=r.sigmf-meta", "already uses");
    assert_eq!(folder.path("r.sigmf-data").metadata().unwrap().len(), 800_000);
}

#[test]
fn init_copies_the_users_settings_because_its_file_hides_them() {
    let (folder, own) = (Folder::empty(), "version = 1\n[radios.hackrf]\nppm = 7\n");
    folder.write("config/farch/hardware.toml", own);
    folder.succeed("init");
    assert_eq!(folder.read("hardware.toml"), own);
}
