//! `--record-signals`.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use crate::common::on_full_disk;
use crate::folder::{BURST_FILE, Folder, assert_ends, assert_near};
use crate::signals::Air;

const NAME: &str = "air_868M_1000k.cs8";

fn recordings(folder: &Folder) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder.0.path().join("signals")).unwrap();
    let mut paths = Vec::from_iter(entries.map(|entry| entry.unwrap().path()));
    paths.retain(|path| path.extension().unwrap() == "sigmf-meta");
    paths.sort();
    paths
}

#[test]
fn each_signal_is_cut_to_its_band_and_its_time_and_can_be_read_again() {
    let (folder, mut air) = (Folder::new(), Air::new(1e6, 2));
    air.noise(1.5, 0.0).tone(0.2..1.2, -300e3, 20.0).band(0.5..0.53, 180e3..220e3, 25.0);
    folder.save(NAME, &air);
    folder.events(NAME, "--record-signals signals");
    let paths = recordings(&folder);
    assert_eq!(paths.len(), 2);
    for (path, (start, end, hz, dbfs)) in
        paths.iter().zip([(0.2, 1.2, 867.7e6, -20.0), (0.5, 0.53, 868.2e6, -19.0)])
    {
        let meta: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
        assert!(folder.farch("monitor --input").arg(path).output().unwrap().status.success());
        let rate_hz = meta["global"]["core:sample_rate"].as_f64().unwrap();
        let data = fs::read(path.with_extension("sigmf-data")).unwrap();
        let parts: Vec<f32> =
            data.chunks(4).map(|bytes| f32::from_le_bytes(bytes.try_into().unwrap())).collect();
        assert!(rate_hz < 150e3 && meta["captures"].as_array().unwrap().len() == 1, "{meta}");
        assert_near(&meta["captures"][0]["core:frequency"], hz, 3e3);
        assert_near(&meta["captures"][0]["farch:time_seconds"], start - 0.02, 2e-3);
        assert_near(&(parts.len() as f64 / 2.0 / rate_hz).into(), end - start + 0.04, 5e-3);
        let [first, count] = ["core:sample_start", "core:sample_count"]
            .map(|key| meta["annotations"][0][key].as_u64().unwrap() as usize);
        let power_db = |parts: &[f32]| {
            10.0 * (2.0 * parts.iter().map(|it| it * it).sum::<f32>() / parts.len() as f32).log10()
        };
        assert_near(&power_db(&parts[2 * first..2 * (first + count)]).into(), dbfs, 1.0);
        assert!(f64::from(power_db(&parts[..first])) < dbfs - 15.0);
    }
}

#[test]
fn the_oldest_recordings_give_way_to_the_limit_and_other_files_are_left_alone() {
    let (folder, mut air) = (Folder::new(), Air::new(1e6, 2));
    air.noise(2.2, 0.0);
    for burst in 1..=10 {
        let start = 0.2 * f64::from(burst);
        air.band(start..start + 0.1, 150e3..250e3, 15.0);
    }
    folder.save(NAME, &air);
    let own = folder.0.path().join("signals/signal_of_mine.sigmf-meta");
    fs::create_dir(own.parent().unwrap()).unwrap();
    fs::write(&own, "mine").unwrap();
    for _ in 0..2 {
        folder.events(NAME, "--record-signals signals --record-limit 1.5M");
        let files = fs::read_dir(own.parent().unwrap()).unwrap();
        let bytes: u64 = files.map(|entry| entry.unwrap().metadata().unwrap().len()).sum();
        assert!((500_000..=1_500_000).contains(&bytes), "{bytes}");
        let newest = recordings(&folder).into_iter().rev().nth(1).unwrap();
        let meta: Value = serde_json::from_slice(&fs::read(newest).unwrap()).unwrap();
        assert_near(&meta["captures"][0]["farch:time_seconds"], 1.98, 2e-3);
    }
    assert_eq!(fs::read(own).unwrap(), b"mine");
}

#[test]
fn only_a_limit_that_was_given_deletes_and_the_folder_remembers_it() {
    let folder = Folder::new();
    // Each run's recording is then made to look large, with a sparse file.
    for (flags, kept, is_deleted) in [
        ("", 1, false),
        ("", 2, false),
        ("--record-limit 5G", 3, false),
        ("", 3, true),
        ("--record-limit none", 4, false),
        ("", 5, false),
    ] {
        let output = folder.run(BURST_FILE, &format!("--record-signals signals {flags}"));
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{said}");
        assert_eq!(said.contains("deleted to keep within its limit of 5000 MB"), is_deleted);
        assert_eq!(recordings(&folder).len(), kept, "{flags}");
        let newest = recordings(&folder).pop().unwrap().with_extension("sigmf-data");
        fs::File::options().write(true).open(newest).unwrap().set_len(2_000_000_000).unwrap();
    }
    let own = recordings(&folder)[0].display().to_string();
    folder.assert_refused(&own, "--record-signals signals --record-limit 1M", "another folder");
    folder.assert_refused(BURST_FILE, "--record-signals signals --record-limit 1M --fft 7", "fft");
    fs::write(folder.path("signals/record-limit.toml"), "version = 1\nrecord_limit = 5").unwrap();
    folder.assert_refused(BURST_FILE, "--record-signals signals", "record-limit.toml:2");
    assert_eq!(recordings(&folder).len(), 5);
}

#[test]
fn a_signal_that_a_full_disk_loses_fails_the_run_at_its_end() {
    let folder = Folder::new();
    let monitor = folder.farch(&format!("monitor --input {BURST_FILE} --record-signals signals"));
    let output = on_full_disk(&monitor, 10_000).output().unwrap();
    assert_ends(&output, 1, "cannot write signals/signal_");
    assert!(String::from_utf8(output.stdout).unwrap().contains("868.2 MHz   20."));
    assert_eq!(folder.path("signals").read_dir().unwrap().count(), 0);
}

#[test]
fn a_folder_or_a_limit_that_cannot_be_used_is_refused() {
    let folder = Folder::new();
    folder.assert_refused(
        BURST_FILE,
        &format!("--record-signals {BURST_FILE}"),
        "--record-signals",
    );
    folder.assert_refused(BURST_FILE, "--record-signals s --record-limit 10k", "at least 1M");
    folder.assert_refused(BURST_FILE, "--record-signals s --record-limit 500", "such as 500M");
}
