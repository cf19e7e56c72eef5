//! The crate as a user installs it.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::page::ROOT;
use crate::succeed;

#[test]
#[ignore = "needs cargo's registry, and builds the crate again"]
fn the_packaged_crate_installs_and_runs_from_an_empty_folder() {
    let folder = tempfile::tempdir().unwrap();
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("install");
    let cargo = |line: &str| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(line.split(' ')).arg("--target-dir").arg(&target);
        cargo
    };
    let name = concat!("farch-", env!("CARGO_PKG_VERSION"));
    succeed(cargo("package --locked --allow-dirty --no-verify").current_dir(ROOT));
    succeed(
        Command::new("tar")
            .arg("-xf")
            .arg(target.join(format!("package/{name}.crate")))
            .current_dir(&folder),
    );
    // Cargo would take an earlier run's binary for fresh, because packaged files have a fixed date.
    succeed(cargo("clean --locked --package farch").current_dir(folder.path().join(name)));
    // Unoptimised, which builds in a fraction of the time.
    let install = "install --locked --debug --config profile.dev.opt-level=0 --root .. --path .";
    succeed(cargo(install).current_dir(folder.path().join(name)));

    let empty = tempfile::tempdir().unwrap();
    let run = |line: &str| {
        succeed(
            Command::new(folder.path().join("bin/farch")).args(line.split(' ')).current_dir(&empty),
        )
    };
    assert!(run("loopback -n 2 --record taped").contains("linked after"));
    assert!(run("monitor --input taped/receiver.sigmf-meta --json").contains("summary"));
    run("reproduce figures --runs 20");
    assert!(empty.path().join("figures").read_dir().unwrap().count() > 10);

    let mut monitor = Command::new(folder.path().join("bin/farch"));
    let monitor = monitor.args(["monitor", "--demo", "--web", "0"]).current_dir(&empty);
    let mut monitor = monitor.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(monitor.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address =
        lines.find_map(|line| Some(line.split_once("http://")?.1.replace('/', ""))).unwrap();
    let pages = ["/", "/main.js"].map(|path| {
        let mut socket = TcpStream::connect(&address).unwrap();
        write!(socket, "GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n").unwrap();
        std::io::read_to_string(socket).unwrap()
    });
    monitor.kill().and_then(|()| monitor.wait()).unwrap();
    assert!(pages[0].contains("<canvas id=\"waterfall\"") && pages[1].contains("function poll"));
}
