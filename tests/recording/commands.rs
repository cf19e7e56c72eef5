//! `--record` and its replay, as a user runs them.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::common::{Running, farch};
use crate::support::{annotations, read_path, run};

/// Starts farch in `folder`, with a mock radio on the air at `port`.
pub fn on_air(folder: &Path, port: u64, line: &str) -> Running {
    Running::start(farch(&format!("{line} --radio driver=mock,port={port}")).current_dir(folder))
}

/// One row for each of `objects`, holding the numbers under `keys`. The rows are sorted.
fn sorted_rows<'a>(objects: impl IntoIterator<Item = &'a Value>, keys: &[&str]) -> Vec<Vec<f64>> {
    let row = |object: &Value| keys.iter().map(|key| object[key].as_f64().unwrap()).collect();
    let mut rows: Vec<Vec<f64>> = objects.into_iter().map(row).collect();
    rows.sort_by(|first, second| first.partial_cmp(second).unwrap());
    rows
}

#[test]
fn a_monitor_stopped_by_ctrl_c_replays_to_the_same_events() {
    let (_air, port) = Running::air("--primary 903M,on=30ms,off=50ms --primary 913M");
    // The first channels fit one tuning, and the second need a sweep.
    for channels in ["902.6M:903.4M:400k", "903M:918M:5M"] {
        let folder = tempfile::tempdir().unwrap();
        let mut live =
            on_air(folder.path(), port, &format!("monitor --channels {channels} --record a"));
        (0..6).for_each(|_| drop(live.wait_for("busy")));
        live.signal("INT");
        assert_eq!(live.end().0, 0);
        // Only a live run can lose samples.
        live.events.last_mut().unwrap()["overflows"] = 0.into();
        assert_eq!(run(folder.path(), "monitor --input a").events, live.events, "{channels}");
        assert_eq!(annotations(&folder.path().join("a")).len(), live.named("busy").len());
    }
}

#[test]
fn a_loopback_replays_to_the_frames_and_busy_intervals_that_it_annotated() {
    let folder = tempfile::tempdir().unwrap();
    let live = run(folder.path(), "loopback --record .");
    assert_eq!(live.events, run(folder.path(), "loopback").events);
    for (end, received_kind) in [("sender", "reply"), ("receiver", "beacon")] {
        let annotated = annotations(&folder.path().join(end));
        let (busy, frames): (Vec<_>, Vec<_>) =
            annotated.iter().partition(|annotation| annotation["core:label"] == "busy");
        assert!(
            frames.iter().any(|frame| frame["core:label"] == received_kind) && !busy.is_empty()
        );

        let decoded = run(folder.path(), &format!("decode {end}"));
        let decoded = Vec::from_iter(decoded.named("frame").into_iter().map(|frame| &frame["hex"]));
        assert_eq!(
            decoded,
            Vec::from_iter(frames.iter().map(|frame| &frame["farch:hex"])),
            "{end}"
        );

        run(folder.path(), &format!("monitor --input {end} --record again --overwrite"));
        let keys =
            ["core:sample_start", "core:sample_count", "core:freq_lower_edge", "farch:snr_db"];
        assert_eq!(
            sorted_rows(&annotations(&folder.path().join("again")), &keys),
            sorted_rows(busy, &keys)
        );
    }
}

#[test]
fn a_second_run_needs_overwrite() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("receiver.sigmf-data"), "precious").unwrap();
    let (code, stderr) = Running::start(farch("loopback --record .").current_dir(&folder)).end();
    assert!(code == 2 && stderr.contains("receiver.sigmf-data exists; --overwrite"), "{stderr}");
    assert_eq!(fs::read(folder.path().join("receiver.sigmf-data")).unwrap(), b"precious");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_full_disk_is_an_error_that_leaves_a_valid_recording() {
    let folder = tempfile::tempdir().unwrap();
    // At the file size limit, one write is cut short and the next fails, as on a full disk.
    let script = "trap '' XFSZ; ulimit -f 1001; exec \"$0\" loopback --record .";
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_farch")]).current_dir(&folder);
    let (code, stderr) = Running::start(&mut shell).end();
    assert!(code == 1 && stderr.contains("cannot write"), "{stderr}");
    let full = if stderr.contains("sender.sigmf-data") { "sender" } else { "receiver" };
    let kept = read_path(&folder.path().join(full)).unwrap();
    assert!(kept.samples.len() > 100_000 && kept.warnings.is_empty(), "{:?}", kept.warnings);
}

#[test]
fn a_fault_found_while_running_is_bad_input() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a_915M_1000k.cs16"), [1; 3]).unwrap();
    for command in ["monitor --input", "decode"] {
        let mut command = farch(&format!("{command} a_915M_1000k.cs16"));
        let (code, stderr) = Running::start(command.current_dir(&folder)).end();
        let last = stderr.lines().last();
        assert_eq!((code, last), (2, Some("error: a_915M_1000k.cs16: it holds no samples")));
    }
}

#[test]
fn the_command_names_the_flag_that_would_mend_a_recording() {
    let folder = tempfile::tempdir().unwrap();
    let captures =
        [0, 1].map(|at| json!({"core:sample_start": at, "core:frequency": 1e6 + at as f64}));
    let global = json!({"core:datatype": "ci8", "core:sample_rate": 1e6});
    let meta = json!({"global": global, "captures": captures});
    fs::write(folder.path().join("b.sigmf-meta"), meta.to_string()).unwrap();
    for (name, flags, expected_code, advice) in [
        ("a.cu8", "", 2, "rate is unknown; give --rate"),
        ("a_250k.iq", "", 2, "format is unknown; give --format"),
        ("a.iq", "", 2, "give --format cu8, cs8, cs16 or cf32, and --rate"),
        ("a.wav", "", 2, "as raw samples, give --format and --rate"),
        ("a_915M_2,400ksps.cu8", "", 2, "2.4 kHz or 2.4 MHz; give --rate"),
        ("a.cu8", "--rate 2.4", 2, "with a unit, as in --rate"),
        ("a_433M_868M.cu8", "--rate 2M", 2, "433 MHz or 868 MHz; give --center"),
        ("b.sigmf-data", "--center 1M", 2, "leave out --center"),
        (
            "a.cu8",
            "--rate 2M",
            0,
            "a.cu8: no centre is known, so frequencies are offsets; give --center",
        ),
        ("a_1,296MHz_1000k.cu8", "", 0, "1.296 MHz or 1.296 GHz; give --center"),
    ] {
        fs::write(folder.path().join(name), [1; 4000]).unwrap();
        let mut command = farch(&format!("decode {name} {flags}"));
        let (code, stderr) = Running::start(command.current_dir(&folder)).end();
        assert!(code == expected_code && stderr.contains(advice), "{name} {flags}: {stderr}");
    }
}

#[test]
fn a_stalled_input_pipe_does_not_delay_a_signal() {
    let mut command = farch("monitor --input - --format cu8 --rate 1M --center 915M --json");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    // This is far more than a pipe holds, so the flowgraph is running when the write returns.
    pipe.write_all(&vec![128; 4 << 20]).unwrap();
    let kill = format!("kill -TERM {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(0));
    assert!(String::from_utf8(output.stdout).unwrap().contains("\"summary\""));
}

#[test]
fn decode_takes_the_channels_and_their_width_from_the_recording() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "hello").unwrap();
    let plan = "--channels 903M,904M --width 300k";
    run(folder.path(), &format!("loopback {plan} --rate 4M --busy 0 --send file --record ."));
    let decoded = run(folder.path(), "decode receiver --data");
    assert!(decoded.named("frame").iter().any(|frame| frame["kind"] == "beacon"));
    assert_eq!(
        decoded.named("frame"),
        run(folder.path(), &format!("decode receiver {plan}")).named("frame")
    );
    assert!(!decoded.named("burst").is_empty());
}

#[test]
fn more_channels_than_the_limit_are_refused_before_any_samples_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let capture =
        |at: u64| json!({"core:sample_start": at, "core:frequency": 1_000_000 * (at + 1)});
    let global = json!({"core:datatype": "ci8", "core:sample_rate": 1e6});
    let meta = json!({"global": global, "captures": Vec::from_iter((0..200).map(capture))});
    fs::write(folder.path().join("a.sigmf-meta"), meta.to_string()).unwrap();
    fs::write(folder.path().join("a.sigmf-data"), [1; 400]).unwrap();
    for (line, cause) in [
        ("monitor --input a --width 1k", "200000 channels of 1 kHz, and the limit is 100000"),
        ("decode a --channels 2M:3M:100Hz --width 100Hz", "limit of 1024 channels"),
    ] {
        let (code, stderr) = Running::start(farch(line).current_dir(&folder)).end();
        assert!(code == 2 && stderr.contains(cause), "{line}: {stderr}");
    }
}

#[test]
fn channels_below_zero_can_be_named_in_a_recording_with_no_centre() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a_250k.cs8"), [1; 20_000]).unwrap();
    let monitor = run(folder.path(), "monitor --input a_250k.cs8 --channels -5k,5k --width 5k");
    let channels = &monitor.named("summary")[0]["channels"];
    assert_eq!([0, 1].map(|index| channels[index]["hz"].as_f64()), [Some(-5e3), Some(5e3)]);
    run(folder.path(), "decode a_250k.cs8 --channels -50k --width 100k");
}
