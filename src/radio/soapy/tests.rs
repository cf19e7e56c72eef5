//! The calls that a driver gets up to a first burst. These tests use a [`Transceiver`] without a
//! link, so that they pass on a host of any speed.

#[path = "../../../tests/soapy/modules.rs"]
mod modules;

use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use tempfile::TempDir;

use self::modules::{MODULES, inherits_modules};
use crate::dsp::IqBuffer;
use crate::input::ChannelPlan;
use crate::radio::mock::Air;
use crate::radio::remote::Server;
use crate::radio::{BurstStart, Clock, Hardware, Transceiver, Tuning};

const TIMEOUT: Duration = Duration::from_secs(60);
const HZ: f64 = 903e6;
const WIDTH_HZ: f64 = 200e3;

/// Runs `test` in a process of its own, because SoapySDR finds its modules by the environment.
fn with_modules(test: impl FnOnce(&Lab)) {
    let lab = Lab { folder: TempDir::new().unwrap() };
    if inherits_modules() {
        return test(&lab);
    }
    let output = Command::new(env::current_exe().unwrap())
        .args(["--include-ignored", "--exact", thread::current().name().unwrap()])
        .env("SOAPY_SDR_PLUGIN_PATH", &*MODULES)
        .env("XDG_CONFIG_HOME", lab.folder.path())
        .env("XDG_STATE_HOME", lab.folder.path())
        .env_remove("STATE_DIRECTORY")
        .env_remove("SUDO_USER")
        .current_dir(&lab.folder)
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("1 passed"), "{printed}{}", String::from_utf8_lossy(&output.stderr));
}

/// A folder for the fake devices' logs.
struct Lab {
    folder: TempDir,
}

impl Lab {
    /// The lines of a device's log. Panics if the device recorded a misuse.
    fn log(&self, name: &str) -> Vec<String> {
        let log = fs::read_to_string(self.folder.path().join(name)).unwrap();
        assert!(!log.contains("violation"), "{log}");
        log.lines().map(String::from).collect()
    }

    fn count(&self, name: &str, line: &str) -> usize {
        self.log(name).iter().filter(|logged| *logged == line).count()
    }

    /// Opens the radio that has the TOML body `profile`, sends until its log has a burst, and closes
    /// it. Returns the transmitter's calls, without repeats.
    fn send_a_burst(&self, log: &str, args: &str, profile: &str) -> Vec<String> {
        let path = self.folder.path().join(log);
        let text = format!(
            "version = 1\n[radios.fake]\nargs = '{args},log={}'\nrate = '1M'\n{profile}",
            path.display()
        );
        let hardware = Hardware::parse("fake.toml".as_ref(), &text).unwrap();
        let mut profile = hardware.radio("fake").unwrap().finish().unwrap();
        let plan = ChannelPlan::new(vec![HZ], WIDTH_HZ).unwrap();
        let permit = hardware.permit(&mut profile, &plan).unwrap();
        let (mut burst, mut buffer) = (IqBuffer::default(), IqBuffer::default());
        burst.resize(profile.receive.format, 100);

        let (clock, deadline) = (Clock::host(), Instant::now() + TIMEOUT);
        let mut radio = Transceiver::open(profile, Some(permit), None, clock.clone()).unwrap();
        radio.tune(Tuning::Channel { hz: HZ, width_hz: WIDTH_HZ }).unwrap();
        while !self.log(log).iter().any(|line| line.ends_with("burst")) {
            assert!(Instant::now() < deadline, "{:?}", self.log(log));
            if radio.receive(&mut buffer, &mut Vec::new()).unwrap().is_none() {
                let start = BurstStart::At(clock.now_seconds() + 0.5);
                radio.transmit(burst.as_iq(), HZ, start).unwrap().unwrap();
            }
        }
        drop(radio);
        let mut calls = self.log(log);
        calls.retain(|line| line.starts_with("tx"));
        calls.dedup();
        calls
    }
}

#[test]
#[ignore = "slow"]
fn a_pluto_is_read_by_its_true_buffer_and_is_muted_until_its_first_burst() {
    with_modules(|lab| {
        let calls = lab.send_a_burst("log", "driver=fakeradio,like=PlutoSDR", "extends = 'pluto'");
        assert_eq!(calls[1..5], ["tx PGA 0", "tx tune", "tx PGA 40", "tx setup"]);
        assert_eq!(calls.last().unwrap(), "tx close");
        assert_eq!(["rx read 4096", "rx read 65536"].map(|line| lab.count("log", line)), [1, 0]);
    });
}

#[test]
#[ignore = "slow"]
fn a_bladerf_has_its_filters_set_and_a_transmit_stream_only_for_a_burst() {
    with_modules(|lab| {
        // The generic profile asks the driver whether it has timestamps.
        for base in ["bladerf", "generic"] {
            let profile = format!("extends = '{base}'\ntransmit.gain = 20");
            let calls = lab.send_a_burst(base, "driver=fakeradio,like=bladeRF", &profile);
            assert_eq!(calls[1..5], ["tx filter 750000", "tx PGA 20", "tx tune", "tx setup"]);
            assert_eq!(calls[calls.len() - 2..], ["tx burst", "tx close"]);
            assert_eq!(lab.count(base, "rx filter 750000"), 1);
        }
    });
}

#[test]
fn limesuiteng_is_connected_only_for_a_burst_and_never_calibrates() {
    with_modules(|lab| {
        let mut air = Server::bind(Air::default(), 0, 1).unwrap();
        let args = format!("driver=fakelime,ng=1,port={}", air.port().unwrap());
        thread::spawn(move || {
            while air.accept(|_, _| {}).is_ok() {
                thread::sleep(Duration::from_millis(10));
            }
        });
        assert_eq!(
            lab.send_a_burst("log", &args, "format = 'i16'"),
            ["off", "setup", "tune", "activate", "on BAND1", "timed burst", "off", "deactivate"]
                .map(|call| format!("tx {call}"))
        );
    });
}
