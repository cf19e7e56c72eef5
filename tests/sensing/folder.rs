//! A folder in which `farch monitor` is run on recordings.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use farch::dsp::Iq;
use serde_json::Value;
use tempfile::TempDir;

use crate::common::farch;
use crate::signals::Air;

pub const BURST_FILE: &str = "burst_868M_1000k.cs8";

/// A folder that holds a recording of 0.3 s with one burst, 200 kHz above the centre.
pub struct Folder(pub TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder
            .save(BURST_FILE, Air::new(1e6, 1).noise(0.3, 0.0).band(0.1..0.16, 160e3..240e3, 15.0));
        folder
    }

    pub fn save(&self, name: &str, air: &Air) {
        fs::write(self.0.path().join(name), Iq::I8(&air.bytes()).as_bytes()).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The bytes of each file, without those in subfolders.
    pub fn contents(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(&self.0).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.clone(), fs::read(path).unwrap_or_default())).collect()
    }

    pub fn farch(&self, line: &str) -> Command {
        let mut command = farch(line);
        command.current_dir(&self.0);
        command
    }

    pub fn run(&self, input: &str, flags: &str) -> Output {
        self.farch(&format!("monitor --input {input} {flags}")).output().unwrap()
    }

    pub fn events(&self, input: &str, flags: &str) -> Vec<Value> {
        let output = self.run(input, &format!("--json {flags}"));
        assert!(output.status.success(), "{output:?}");
        serde_json::Deserializer::from_slice(&output.stdout)
            .into_iter()
            .map(Result::unwrap)
            .collect()
    }

    /// Asserts exit code 2, and one line on standard error that contains `message`, besides the
    /// line that says what was taken from the file's name.
    #[track_caller]
    pub fn assert_refused(&self, input: &str, flags: &str, message: &str) {
        let output = self.run(input, flags);
        let error = String::from_utf8(output.stderr).unwrap();
        let lines = error.lines().filter(|line| !line.contains("taken from its name"));
        assert_eq!((output.status.code(), lines.count()), (Some(2), 1), "{flags}: {error}");
        assert!(error.contains(message), "{flags}: {error}");
    }
}

/// Asserts the exit code, and that standard error contains `message`.
#[track_caller]
pub fn assert_ends(output: &Output, code: i32, message: &str) {
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(code) && error.contains(message),
        "{}: {error}",
        output.status
    );
}

#[track_caller]
pub fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() <= tolerance, "{value} is not {expected}");
}
