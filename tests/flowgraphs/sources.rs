//! `run` with `--demo`, `--input` and the services' flags.

use serde_json::Value;

use crate::common::Running;
use crate::folder::Folder;

#[test]
fn a_recording_in_place_of_the_radio_gives_what_the_commands_give() {
    let folder = Folder::initialised();
    folder.succeed("loopback -n 3 --record .");
    let flags = "--input receiver.sigmf-meta --channels 903M:907M:2M --json";
    let events = folder.succeed(&format!("run flowgraphs/monitor.toml {flags} --events log"));
    assert!(events.contains(r#""event":"busy""#), "{events}");
    assert_eq!(events, folder.succeed(&format!("monitor {flags}")));
    assert_eq!(events, folder.read("log"));
    // The page's signals and spectra are not printed.
    let again = format!("run flowgraphs/monitor.toml {flags} --events log");
    folder.refuse(&again, "--overwrite replaces it");
    assert_eq!(events, folder.succeed(&format!("{again} --overwrite --web 0")));
    let frames = folder.succeed("run flowgraphs/decode.toml --input receiver.sigmf-meta --json");
    assert_eq!(frames, folder.succeed("decode receiver.sigmf-meta --json"));
}

#[test]
fn raw_samples_take_their_rate_centre_and_format_from_flags() {
    let folder = Folder::initialised();
    folder.write("raw", [1; 40_000]);
    let line = "run flowgraphs/record.toml --input raw";
    folder.refuse(line, "give --format cu8, cs8, cs16 or cf32, and --rate");
    let line = format!("{line} --rate 1M --center 868.3M --format cs8");
    folder.succeed(&line);
    let meta: Value = serde_json::from_str(&folder.read("capture.sigmf-meta")).unwrap();
    assert_eq!(meta["global"]["core:sample_rate"], 1e6);
    assert_eq!(meta["captures"][0]["core:frequency"], 868.3e6);
    assert_eq!(folder.read("capture.sigmf-data"), folder.read("raw"));
    folder.refuse(&line, "exists");
    folder.succeed(&format!("{line} --overwrite"));
    folder.refuse(&format!("{line} --overwrite --events raw"), "this run already uses that file");
}

#[test]
fn the_demonstration_has_traffic() {
    let line = "run flowgraphs/monitor.toml --demo";
    let folder = Folder::initialised();
    let hz = Running::start(&mut folder.farch(line)).wait_for("busy")["hz"].as_f64().unwrap();
    assert!((433.1e6..=434.7e6).contains(&hz), "{hz}");
}

#[test]
fn a_flag_that_would_do_nothing_is_refused() {
    let folder = Folder::initialised();
    for (line, cause) in [
        ("receiver.toml --input raw", "a link needs a radio"),
        ("decode.toml --demo", "--demo: the graph has no radio block"),
        ("monitor.toml --demo --gain 20", "--demo takes no --gain"),
        ("monitor.toml --demo --center 915M", "--center: the graph has 0 file blocks"),
        ("stream.toml --demo --web 0", "--web needs"),
    ] {
        folder.refuse(&format!("run flowgraphs/{line}"), cause);
    }
}
