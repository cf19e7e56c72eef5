//! `farch roc`, and what is said when a margin overrides the false-alarm rate.

use serde_json::Value;

use crate::common::farch;

/// The exit code, the standard output and the standard error.
fn run(line: &str, folder: &tempfile::TempDir) -> (i32, String, String) {
    let output = farch(line).current_dir(folder).output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    (output.status.code().unwrap(), out, errors)
}

#[test]
fn json_csv_and_the_plot_have_both_detectors() {
    let folder = tempfile::tempdir().unwrap();
    let line = "roc --snr -30:10:20 --window 1ms --runs 30 --json --csv a.csv --plot a.SVG";
    let (code, out, errors) = run(line, &folder);
    assert_eq!((code, errors.as_str()), (0, ""));
    let monitor: Value = serde_json::from_str(&out).unwrap();
    for curve in [&monitor, &monitor["link"]] {
        let points = curve["points"].as_array().unwrap();
        let column =
            |name: &str| Vec::from_iter(points.iter().map(|it| it[name].as_f64().unwrap()));
        assert_eq!(column("snr_db"), [-30.0, -10.0, 10.0]);
        assert_eq!(column("detection"), [0.0, 0.0, 1.0]);
        assert_eq!(column("false_alarm"), [0.0; 3]);
    }
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let csv = read("a.csv");
    assert!(csv.starts_with("detector,snr_db,detection,") && csv.contains("\nlink,10.0,1.0,"));
    assert_eq!((csv.lines().count(), read("a.SVG").matches("Closed form").count()), (7, 1));

    let (code, _, errors) = run(line, &folder);
    assert!(code == 2 && errors.contains("--overwrite"), "{errors}");
}

#[test]
fn a_point_depends_on_the_seed_and_not_on_the_other_points() {
    let folder = tempfile::tempdir().unwrap();
    let last_point = |flags: &str| {
        let line =
            format!("roc --detector monitor --false-alarm 0.1 --margin 0 --runs 50 --json {flags}");
        let curve: Value = serde_json::from_str(&run(&line, &folder).1).unwrap();
        curve["points"].as_array().unwrap().last().unwrap().clone()
    };
    assert_eq!(last_point("--snr -10"), last_point("--snr -10,-12"));
    assert_ne!(last_point("--snr -10"), last_point("--snr -10 --seed 2"));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    for (flags, cause) in [
        ("--snr 0:-5:1", "must rise"),
        ("--snr 0:50:10", "from -60 to 40 dB"),
        ("--runs 0", "from 1 to"),
        ("--false-alarm 0", "from 1e-15 to 0.1"),
        ("--margin -1", "from 0.0 to 60.0"),
        ("--window 1us", "--window is 1 us"),
        ("--window 50us --detector link", "too short for the link"),
        ("--window 60s", "the limit is"),
        ("--rate 1M", "with a --width of 400 kHz"),
        ("--width 100Hz", "too narrow"),
        ("--plot a.pdf", ".png or .svg"),
        ("--csv a.svg --plot a.svg", "a.svg"),
    ] {
        let (code, out, errors) = run(&format!("roc {flags}"), &folder);
        assert!(code == 2 && out.is_empty() && errors.contains(cause), "{flags}: {errors}");
    }
}

#[test]
fn roc_and_the_monitor_give_the_rate_that_a_margin_leaves() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("quiet.cs8"), [0; 20_000]).unwrap();
    for command in [
        "roc --detector monitor --snr 0 --runs 1",
        "monitor --input quiet.cs8 --rate 2M --center 915M --width 400k",
    ] {
        let errors = |flags: &str| run(&format!("{command} {flags}"), &folder).2;
        let warning = "--margin 1 dB overrides --false-alarm 1e-3: the rate is about ";
        assert!(errors("--false-alarm 1e-3").contains(warning), "{command}");
        for flags in ["", "--false-alarm 1e-3 --margin 0"] {
            assert!(!errors(flags).contains("overrides"), "{command} {flags}");
        }
    }
}
