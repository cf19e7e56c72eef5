//! The test fixture: a `farch air` server, a temporary folder and the fake SoapySDR modules.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use crate::common::{Running, farch};
use tempfile::TempDir;

const MODULE_FOLDER: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/soapy-modules");

/// Whether a test started this process, with the modules compiled and on SoapySDR's path.
pub fn inherits_modules() -> bool {
    std::env::var_os("SOAPY_SDR_PLUGIN_PATH").is_some_and(|path| path == MODULE_FOLDER)
}

/// The folder that holds the fake SoapySDR modules, which are compiled on first use.
pub static MODULES: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = PathBuf::from(MODULE_FOLDER);
    if inherits_modules() {
        return folder;
    }
    fs::create_dir_all(&folder).unwrap();
    let flags = Command::new("pkg-config")
        .args(["--cflags", "--libs", "SoapySDR"])
        .output()
        .unwrap()
        .stdout;
    let flags = String::from_utf8(flags).unwrap();
    for (source, module) in [("fake_lime", "libFakeLime.so"), ("fake_radio", "libFakeRadio.so")] {
        let partial = folder.join(format!("{}.partial", std::process::id()));
        let mut compile = Command::new("c++");
        compile.args("-std=c++17 -O1 -Wall -Werror -shared -fPIC -pthread".split(' '));
        compile.arg(format!("{}/tests/soapy/{source}.cpp", env!("CARGO_MANIFEST_DIR")));
        assert!(
            compile
                .arg("-o")
                .arg(&partial)
                .args(flags.split_whitespace())
                .status()
                .unwrap()
                .success()
        );
        fs::rename(partial, folder.join(module)).unwrap();
    }
    folder
});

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
