//! Runs the manual's programs that need a radio or a recording. The others run as doc tests.
//!
//! A program takes its settings from its working folder, so each test starts a second process of
//! itself there. In that folder, `hackrf` is a mock radio.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::common::{Running, TIMEOUT, farch};
use crate::page::Page;
use crate::succeed;

const IS_PROGRAM: &str = "FARCH_TEST_IS_PROGRAM";
const PARTNER: &str = "--radio hackrf --channels 903M:923M:5M --timeout 60s";

/// A module that holds the program of this name.
macro_rules! program {
    ($name:ident) => {
        mod $name {
            include!(concat!("programs/", stringify!($name), ".rs"));

            /// Runs it and exits, if this is the second process.
            pub fn take_over() {
                if std::env::var_os(super::IS_PROGRAM).is_some() {
                    main().unwrap();
                    std::process::exit(0);
                }
            }
        }
    };
}

program!(link);
program!(data);
program!(monitor);

/// The second process of the calling test.
fn program(folder: &Path) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap(), "--nocapture"]);
    command.env(IS_PROGRAM, "1").env("XDG_CONFIG_HOME", folder).current_dir(folder);
    command
}

fn folder_with_air() -> (tempfile::TempDir, Running) {
    let (folder, (air, port)) = (tempfile::tempdir().unwrap(), Running::air(""));
    let settings = format!(
        "version = 1
        [radios.hackrf]
        args = 'driver=mock,port={port}'
        rate = '2M'
        format = 'i16'
        buffer_samples = 1020
        receive.gain = 0
        transmit.gain = 0"
    );
    fs::write(folder.path().join("hardware.toml"), settings).unwrap();
    (folder, air)
}

#[test]
fn these_are_the_programs_that_the_manual_shows() {
    let files = [
        include_str!("programs/link.rs"),
        include_str!("programs/data.rs"),
        include_str!("programs/monitor.rs"),
    ];
    let pages = Page::all();
    assert_eq!(Vec::from_iter(pages.iter().flat_map(|page| page.blocks("rust,no_run"))), files);
}

#[test]
fn the_link_meets_a_sender() {
    link::take_over();
    let (folder, _air) = folder_with_air();
    let mut sender = farch(&format!("sender {PARTNER} --key"));
    let _sender = Running::start(sender.arg("our secret").current_dir(&folder));
    let mut child = program(folder.path()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut lines, (found, has_linked)) =
        (BufReader::new(child.stdout.take().unwrap()).lines(), crossbeam_channel::bounded(1));
    std::thread::spawn(move || found.send(lines.any(|line| line.unwrap().contains("linked on 9"))));
    let has_linked = has_linked.recv_timeout(TIMEOUT);
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(has_linked, Ok(true));
}

#[test]
fn the_stream_goes_both_ways() {
    data::take_over();
    let (folder, _air) = folder_with_air();
    succeed(farch("keygen link.key").current_dir(&folder));
    fs::write(folder.path().join("answer"), "and to you").unwrap();
    let mut child = program(folder.path()).stdout(Stdio::piped()).spawn().unwrap();
    let mut receiver = farch(&format!("receiver {PARTNER} --key-file link.key --pipe"));
    let answer = fs::File::open(folder.path().join("answer")).unwrap();
    let received = receiver.stdin(answer).current_dir(&folder).output().unwrap();
    if !received.status.success() {
        child.kill().unwrap();
    }
    let output = child.wait_with_output().unwrap();
    assert_eq!(received.stdout, b"hello", "{}", String::from_utf8_lossy(&received.stderr));
    assert!(output.status.success() && output.stdout.ends_with(b"and to you\n"), "{output:?}");
}

#[test]
fn the_monitor_lists_busy_intervals() {
    monitor::take_over();
    let folder = tempfile::tempdir().unwrap();
    succeed(farch("loopback -n 2 --record .").current_dir(&folder));
    for extension in ["sigmf-meta", "sigmf-data"] {
        let path = |name: &str| folder.path().join(name).with_extension(extension);
        fs::rename(path("receiver"), path("capture")).unwrap();
    }
    let printed = succeed(&mut program(folder.path()));
    assert!(
        printed.lines().any(|line| line.contains(" MHz: ") && line.contains("ms to ")),
        "{printed}"
    );
}
