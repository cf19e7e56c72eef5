//! A user's working folder, with a configuration folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

pub struct Folder(TempDir);

impl Folder {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder in which `farch init` has been run.
    pub fn initialised() -> Self {
        let folder = Self::empty();
        folder.succeed("init");
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    /// Writes graph.toml. Each block is a name, a type and settings, with spaces between them.
    pub fn write_graph(&self, connections: &[&str], blocks: &[&str]) {
        let table = |block: &&str| {
            let words = Vec::from_iter(block.split(' '));
            format!("[blocks.{}]\ntype = '{}'\n{}\n", words[0], words[1], words[2..].join("\n"))
        };
        let tables = String::from_iter(blocks.iter().map(table));
        self.write("graph.toml", format!("version = 1\nconnections = {connections:?}\n{tables}"));
    }

    pub fn farch(&self, line: &str) -> Command {
        let mut command = crate::common::farch(line);
        command.current_dir(&self.0).env("XDG_CONFIG_HOME", self.path("config"));
        command
    }

    /// The standard output of a command that must succeed.
    pub fn succeed(&self, line: &str) -> String {
        let output = self.farch(line).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Asserts that a command exits with code 2, prints no results, and gives one line of error
    /// that contains `cause`.
    pub fn refuse(&self, line: &str, cause: &str) {
        let output = self.farch(line).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{line}: {stderr}");
        assert!(stderr.lines().count() == 1 && stderr.contains(cause), "{line}: {stderr}");
    }
}
