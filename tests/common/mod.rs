//! Runs farch in the background, for tests in real time.

// Each test binary uses its own part of this.
#![allow(dead_code)]

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use serde_json::Value;

/// Only a hang takes this long, however busy the machine.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// A farch command with the arguments in `line`, isolated from the user's own key and settings.
pub fn farch(line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_farch"));
    command
        .args(line.split_whitespace())
        .env_remove("FARCH_KEY")
        .env_remove("RUST_LOG")
        .env("XDG_CONFIG_HOME", env!("CARGO_TARGET_TMPDIR"))
        .env("XDG_STATE_HOME", env!("CARGO_TARGET_TMPDIR"))
        .env_remove("STATE_DIRECTORY")
        .env_remove("SUDO_USER");
    command
}

/// `command` with a limit on the size of each file, at which a write is cut short and the next
/// fails, as on a full disk.
pub fn on_full_disk(command: &Command, bytes: u64) -> Command {
    let script = format!("trap '' XFSZ; ulimit -f {}; exec \"$@\"", bytes / 512);
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, "sh"]).arg(command.get_program()).args(command.get_args());
    shell.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command.get_current_dir().map(|folder| shell.current_dir(folder));
    shell
}

/// A pipe that nobody reads, as after `| head`.
pub fn closed_pipe() -> std::io::PipeWriter {
    std::io::pipe().unwrap().1
}

pub fn signal(process: u32, name: &str) {
    let kill = format!("kill -{name} {process}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// A running farch that prints JSON. It is killed when dropped.
pub struct Running {
    child: Child,
    lines: Receiver<String>,
    stderr: Option<JoinHandle<String>>,
    /// Every event read so far.
    pub events: Vec<Value>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command
            .arg("--json")
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (stdout, mut stderr) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        let (sender, lines) = crossbeam_channel::unbounded();
        thread::spawn(move || {
            BufReader::new(stdout)
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        let stderr = thread::spawn(move || {
            let mut text = String::new();
            stderr.read_to_string(&mut text).unwrap();
            text
        });
        Self { child, lines, stderr: Some(stderr), events: Vec::new() }
    }

    /// Starts `farch air` on a free port, and also returns that port.
    pub fn air(flags: &str) -> (Self, u64) {
        let mut air = Self::start(&mut farch(&format!("air --port 0 {flags}")));
        let port = air.wait_for("start")["port"].as_u64().unwrap();
        (air, port)
    }

    /// Waits for the next event of this name.
    pub fn wait_for(&mut self, name: &str) -> Value {
        self.wait_for_any(&[name])
    }

    pub fn wait_for_any(&mut self, names: &[&str]) -> Value {
        let deadline = Instant::now() + TIMEOUT;
        while let Ok(line) = self.lines.recv_deadline(deadline) {
            let event: Value = serde_json::from_str(&line).unwrap();
            self.events.push(event.clone());
            if names.iter().any(|name| event["event"] == *name) {
                return event;
            }
        }
        let _ = self.child.kill();
        let (code, stderr) = self.end();
        panic!(
            "no event of {names:?}; exit code {code}, last event {:?}, stderr {stderr:?}",
            self.events.last()
        );
    }

    pub fn signal(&self, name: &str) {
        signal(self.child.id(), name);
    }

    /// Waits until the system has suspended the process.
    pub fn wait_until_stopped(&self) {
        let (deadline, path) =
            (Instant::now() + TIMEOUT, format!("/proc/{}/status", self.child.id()));
        while !std::fs::read_to_string(&path).unwrap().contains("(stopped)") {
            assert!(Instant::now() < deadline, "it was not suspended");
            thread::sleep(Duration::from_millis(10));
        }
    }

    /// Waits for the process to end by itself, and returns its exit code and standard error.
    pub fn end(&mut self) -> (i32, String) {
        let deadline = Instant::now() + TIMEOUT;
        while let Ok(line) = self.lines.recv_deadline(deadline) {
            self.events.push(serde_json::from_str(&line).unwrap());
        }
        assert!(Instant::now() < deadline, "it did not end");
        (
            self.child.wait().unwrap().code().unwrap_or(-1),
            self.stderr.take().unwrap().join().unwrap(),
        )
    }

    /// The events of this name that have been read so far.
    pub fn named(&self, name: &str) -> Vec<&Value> {
        self.events.iter().filter(|event| event["event"] == name).collect()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
