//! The test fixture: a `farch air` server and a temporary folder, with the fake SoapySDR modules.

use std::fs;
use std::process::Command;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use crate::common::{Running, farch};
use crate::modules::MODULES;
use tempfile::TempDir;

pub struct Lab {
    pub air: Running,
    pub port: u64,
    pub folder: TempDir,
    _exclusive: MutexGuard<'static, ()>,
}

impl Lab {
    pub fn new() -> Self {
        // The tests run one at a time, because they depend on real-time deadlines.
        static EXCLUSIVE: Mutex<()> = Mutex::new(());
        let exclusive = EXCLUSIVE.lock().unwrap_or_else(PoisonError::into_inner);
        LazyLock::force(&MODULES);
        let (air, port) = Running::air("--bursts --primary 908M");
        Self { air, port, folder: TempDir::new().unwrap(), _exclusive: exclusive }
    }

    /// The SoapySDR arguments of a fake LimeSDR that has these faults and logs to the file `log`.
    pub fn device(&self, log: &str, faults: &str) -> String {
        format!("driver=fakelime,enableCache=1,port={},log={log},{faults}", self.port)
    }

    /// The farch command `line`, on a radio called `name`. `profile` is the TOML body of that
    /// radio's table, and may go on to define other radios.
    pub fn command(&self, line: &str, name: &str, profile: &str) -> Command {
        fs::write(
            self.folder.path().join(format!("{name}.toml")),
            format!("version = 1\n[radios.{name}]\n{profile}"),
        )
        .unwrap();
        let channels = if line.contains("--channels") { "" } else { "--channels 903M:913M:5M" };
        let mut command =
            farch(&format!("{line} --hardware {name}.toml --radio {name} {channels}"));
        command
            .current_dir(&self.folder)
            .env("SOAPY_SDR_PLUGIN_PATH", &*MODULES)
            .env("FARCH_KEY", "k");
        command
    }

    /// The farch command `line`, on a fake LimeSDR whose log is named after the subcommand.
    pub fn lime(&self, line: &str, faults: &str) -> Command {
        let role = line.split(' ').next().unwrap();
        let name = format!("{role}_lime");
        self.command(
            line,
            &name,
            &format!("extends = 'lime'\nargs = '{}'", self.device(role, faults)),
        )
    }

    pub fn start(&self, line: &str, faults: &str) -> Running {
        Running::start(&mut self.lime(line, faults))
    }

    /// The lines of a device's log. Panics if the device recorded a misuse.
    pub fn log(&self, name: &str) -> Vec<String> {
        let log = fs::read_to_string(self.folder.path().join(name)).unwrap();
        assert!(!log.contains("violation"), "{log}");
        log.lines().map(String::from).collect()
    }

    /// Asserts that the transmit stream ran, and was stopped as often as it was started.
    pub fn assert_stream_closed(&self, name: &str) {
        let [starts, stops] = ["tx activate", "tx deactivate"].map(|line| self.count(name, line));
        assert!(starts > 0 && starts == stops, "{starts} starts, {stops} stops");
    }

    pub fn count(&self, name: &str, line: &str) -> usize {
        self.log(name).iter().filter(|logged| *logged == line).count()
    }
}
