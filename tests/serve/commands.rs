//! `--pipe`, `keygen`, `loopback --send`, `decode --data` and the data flowgraph, as commands.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;

use crate::common::{Running, farch, signal};

const KEY: &str = "5f0c9a7e31b84d62c7e05a19f3d8b246e90a4c71d5b3f8260e7c1a94b6d2f835";

/// The flags of an end on the air at `port`.
pub fn end(role: &str, port: u64) -> String {
    format!("{role} --radio driver=mock,port={port} --channels 903M,908M --key {KEY}")
}

fn bytes(count: usize) -> Vec<u8> {
    (0..count).map(|index| (index * index % 251) as u8).collect()
}

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

fn events(text: &[u8]) -> Vec<Value> {
    serde_json::Deserializer::from_slice(text).into_iter().map(Result::unwrap).collect()
}

fn spawn(command: &mut Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn pipe(role: &str, port: u64, flags: &str) -> Child {
    spawn(&mut farch(&format!("{} --pipe {flags}", end(role, port))))
}

/// Writes a line to one end, and waits for it at the other.
fn cross(from: &mut Child, to: &mut Child) {
    from.stdin.as_ref().unwrap().write_all(b"hello\n").unwrap();
    let mut line = [0; 6];
    to.stdout.as_mut().unwrap().read_exact(&mut line).unwrap();
    assert_eq!(&line, b"hello\n");
}

#[test]
fn a_pipe_carries_a_file_each_way_and_keeps_the_events_apart() {
    let (folder, (_turn, _air, port)) =
        (tempfile::tempdir().unwrap(), crate::air("--primary 903M"));
    let sizes = [("sender", 30_000), ("receiver", 777)];
    let children = sizes.map(|(role, size)| {
        fs::write(folder.path().join(role), bytes(size)).unwrap();
        let mut command =
            farch(&format!("{} --pipe --timeout 60s --events {role}.json", end(role, port)));
        let input = File::open(folder.path().join(role)).unwrap();
        command
            .current_dir(&folder)
            .stdin(input)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    });
    for (index, output) in
        children.map(|child| child.wait_with_output().unwrap()).iter().enumerate()
    {
        let ((role, size), text) = (sizes[index], stderr(output));
        assert!(output.status.success() && output.stdout == bytes(sizes[1 - index].1), "{text}");
        assert!(text.contains("session: encrypted") && !text.contains("hop:"), "{text}");
        let events = events(&fs::read(folder.path().join(format!("{role}.json"))).unwrap());
        let data = &events.last().unwrap()["data"];
        let after_start = events[1..].iter().find(|it| it["event"] != "bound").unwrap();
        assert!(
            after_start["event"] == "hop"
                && data["acknowledged_bytes"] == size
                && data["is_complete"] == true
        );
    }
}

#[test]
#[ignore = "slow"]
fn the_output_ends_with_the_partners_input_while_the_other_way_goes_on() {
    let (_turn, _air, port) = crate::air("");
    let [mut sender, mut receiver] =
        ["sender", "receiver"].map(|role| pipe(role, port, "--timeout 60s"));
    sender.stdin.take();
    assert_eq!(receiver.stdout.as_mut().unwrap().read(&mut [0]).unwrap(), 0);
    cross(&mut receiver, &mut sender);
    assert!([receiver, sender].map(|mut child| child.wait().unwrap().success()) == [true; 2]);
}

#[test]
#[ignore = "slow"]
fn with_reconnect_a_stream_outlives_the_loss_of_both_radios() {
    let (_turn, air, port) = crate::air("");
    let [mut sender, mut receiver] =
        ["sender", "receiver"].map(|role| pipe(role, port, "--reconnect --timeout 60s"));
    cross(&mut sender, &mut receiver);
    sender.stdin.take().unwrap().write_all(&bytes(20_000)).unwrap();
    drop(air);
    let _air = Running::start(&mut farch(&format!("air --port {port}")));
    let output = receiver.wait_with_output().unwrap();
    assert!(
        output.stdout == bytes(20_000) && stderr(&output).contains("it is back"),
        "{}",
        stderr(&output)
    );
    assert!(output.status.success() && sender.wait().unwrap().success());
}

#[test]
#[ignore = "slow"]
fn a_cut_stream_never_ends_with_0_and_says_how_far_it_got() {
    let (_turn, _air, port) = crate::air("");
    let start = |flags| {
        let [mut sender, mut receiver] =
            [pipe("sender", port, flags), pipe("receiver", port, "--timeout 60s")];
        // The answer follows the acknowledgement of the line.
        cross(&mut sender, &mut receiver);
        cross(&mut receiver, &mut sender);
        (sender, receiver)
    };
    let assert_cut = |mut child: Child, code, cause: &str| {
        let _open_input = child.stdin.take();
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.code() == Some(code) && stderr(&output).contains(cause),
            "{}",
            stderr(&output)
        );
    };
    // The sender looks for its real partner for this long.
    let (sender, receiver) = start("--timeout 10s");
    signal(receiver.id(), "INT");
    assert_cut(receiver, 130, "the stream is cut");
    let mut restarted = pipe("receiver", port, "--timeout 60s");
    assert_cut(
        sender,
        1,
        "the partner restarted, so the stream is cut: 6 bytes acknowledged, 6 received",
    );
    restarted.kill().and(restarted.wait()).unwrap();

    let (mut sender, mut receiver) = start("--timeout 60s");
    receiver.stdout.take();
    sender.stdin.as_ref().unwrap().write_all(b"for nobody").unwrap();
    assert_cut(receiver, 1, "cannot write the output");
    sender.kill().and(sender.wait()).unwrap();
    assert_cut(
        pipe("sender", port, "--timeout 500ms"),
        3,
        "the stream is cut: 0 bytes acknowledged",
    );
}

#[test]
#[ignore = "slow"]
fn bytes_that_the_far_end_never_wrote_out_do_not_end_with_0() {
    let (_turn, _air, port) = crate::air("");
    let [mut sender, mut receiver] =
        ["sender", "receiver"].map(|role| pipe(role, port, "--timeout 10s"));
    drop((receiver.stdin.take(), receiver.stdout.take()));
    sender.stdin.take().unwrap().write_all(b"for nobody").unwrap();
    // If the receiver ends before it has acknowledged the bytes, the sender finds a new one.
    assert_eq!(receiver.wait().unwrap().code(), Some(1));
    let mut restarted = pipe("receiver", port, "--timeout 60s");
    let output = sender.wait_with_output().unwrap();
    restarted.kill().and(restarted.wait()).unwrap();
    assert_eq!(output.status.code(), Some(1), "{}", stderr(&output));
}

#[test]
fn flags_that_cannot_carry_data_are_refused_before_anything_starts() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("old"), "kept").unwrap();
    for (line, cause) in [
        ("sender --radio mock --pipe", "data needs a key"),
        ("receiver --radio hackrf --channels 903M,908M --key k --pipe", "data needs --transmit"),
        ("receiver --radio rtlsdr --channels 903M,908M --key k --pipe", "radios that can transmit"),
        ("sender --radio mock --key k --pipe --kiss 0", "'--pipe' cannot be used with '--kiss"),
        ("sender --radio mock --key k --pipe --once", "'--pipe' cannot be used with '--once'"),
        ("sender --radio mock --key k --pipe", "encrypted data needs a random key"),
        ("sender --radio mock --key k --kiss 99999", "write a port from 0 to 65535"),
        ("sender --radio mock --key k --tun a/b", "a name is 1 to 15 characters"),
        ("sender --radio mock --key k --pipe --events old", "--overwrite replaces it"),
        ("sender --radio mock --key k --pipe --width 100k", "it must be at least 150 kHz"),
        ("keygen old", "old exists"),
        ("loopback --send missing", "--send missing"),
        ("loopback --send .", "--send ."),
    ] {
        let output = farch(line).current_dir(&folder).output().unwrap();
        let text = stderr(&output);
        assert!(
            output.status.code() == Some(2) && text.lines().count() == 1 && text.contains(cause),
            "{line}: {text}"
        );
    }
    assert_eq!(fs::read(folder.path().join("old")).unwrap(), b"kept");
}

fn succeed(folder: &Path, line: &str) -> Vec<u8> {
    let output = farch(line).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{line}: {}", stderr(&output));
    output.stdout
}

#[test]
fn keygen_writes_a_new_private_key_each_time() {
    let folder = tempfile::tempdir().unwrap();
    let [one, other] = ["one", "other"].map(|name| {
        let printed = String::from_utf8(succeed(folder.path(), &format!("keygen {name}"))).unwrap();
        let (path, key) =
            (folder.path().join(name), fs::read_to_string(folder.path().join(name)).unwrap());
        assert!(
            path.metadata().unwrap().permissions().mode() & 0o777 == 0o600
                && !printed.contains(key.trim())
        );
        key
    });
    assert!(one.len() == 65 && one != other);
}

#[test]
#[ignore = "slow"]
fn loopback_sends_a_file_past_a_primary_user_and_decode_reads_its_cleartext() {
    let (folder, file) = (tempfile::tempdir().unwrap(), bytes(12_000));
    fs::write(folder.path().join("file"), &file).unwrap();
    let printed = succeed(folder.path(), "loopback -n 3 --send file --json");
    assert_eq!(printed, succeed(folder.path(), "loopback -n 3 --send file --json"));
    let summary = events(&printed).pop().unwrap();
    for (key, value) in [("delivered_bytes", 12_000), ("links", 2), ("late", 0), ("collisions", 0)]
    {
        assert_eq!(summary[key], value, "{summary}");
    }

    for (flag, expected) in [("", &[][..]), ("--cleartext", &file)] {
        succeed(folder.path(), &format!("loopback -n 3 --send file --record . --overwrite {flag}"));
        let bursts = events(&succeed(folder.path(), "decode receiver.sigmf-meta --data --json"));
        assert!(bursts.last().unwrap()["bursts"].as_u64() > Some(20));
        let mut read = Vec::new();
        for segment in bursts.iter().filter_map(|burst| burst["segments"].as_array()).flatten() {
            let hex = segment["hex"].as_str().unwrap();
            read.resize(segment["offset"].as_u64().unwrap() as usize, 0);
            read.extend(
                (0..hex.len())
                    .step_by(2)
                    .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()),
            );
        }
        assert!(read == expected, "{flag}");
    }
}

#[test]
fn the_data_flowgraph_sends_one_file_and_writes_another() {
    let (folder, (_turn, _air, port)) = (tempfile::tempdir().unwrap(), crate::air(""));
    succeed(folder.path(), "init");
    fs::write(folder.path().join("input.bin"), bytes(5000)).unwrap();
    let run = format!("{} --timeout 60s", end("run flowgraphs/data.toml", port));
    let mut sender = Running::start(farch(&run).current_dir(&folder));
    let receiver =
        format!("{run} --set rendezvous.role=receiver --set input.path=- --set output.path=got");
    let mut receiver = spawn(farch(&receiver).current_dir(&folder));
    receiver.stdin.take().unwrap().write_all(b"typed").unwrap();
    assert!(receiver.wait_with_output().unwrap().status.success() && sender.end().0 == 0);
    assert!(
        ["got", "output.bin"].map(|name| fs::read(folder.path().join(name)).unwrap())
            == [bytes(5000), b"typed".into()]
    );
    assert!(
        stderr(&farch(&run).current_dir(&folder).output().unwrap())
            .contains("overwrite = true replaces it")
    );
}
