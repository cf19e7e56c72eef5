//! The commands `sequence`, `analyze`, `simulate`, `compare` and `reproduce`.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::common::farch;

pub fn stdout(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

pub fn json_output(line: &str) -> Value {
    serde_json::from_str(&stdout(farch(line).arg("--json"))).unwrap()
}

/// Runs a command that must refuse its input, and returns its one-line message.
pub fn error_message(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), message.lines().count()), (Some(2), 1), "{message}");
    assert!(output.stdout.is_empty());
    message
}

#[test]
fn sequence_prints_one_period() {
    let expected = json!({"sender": [1, 0, 1, 0], "receiver": [1, 1, 0, 0]});
    assert_eq!(json_output("sequence --permutation 1,0"), expected);
    let text = stdout(&mut farch("sequence -n 5 --key example --slots 6"));
    assert_eq!(text, "sender    3 1 0 2 4 3\nreceiver  3 4 2 0 1 2\n");
}

#[test]
fn the_key_is_the_same_from_every_source_and_never_shown() {
    let folder = tempfile::tempdir().unwrap();
    let (file, line) = (folder.path().join("key"), "sequence -n 12");
    let expected = stdout(farch(line).args(["--key", "hush"]));
    assert_ne!(stdout(&mut farch(line)), expected);
    assert_eq!(stdout(farch(line).env("FARCH_KEY", "hush")), expected);
    for saved in ["hush", "hush\n", "\u{feff}hush\r\n"] {
        fs::write(&file, saved).unwrap();
        assert_eq!(
            stdout(farch(line).env("FARCH_KEY", "x").arg("--key-file").arg(&file)),
            expected
        );
    }
    assert!(!stdout(farch("sequence --help").env("FARCH_KEY", "hush")).contains("hush"));
    assert!(
        !error_message(farch(line).args(["--key", "hush", "--key-file"]).arg(&file))
            .contains("hush")
    );
    fs::write(&file, "\n").unwrap();
    assert!(error_message(farch(line).arg("--key-file").arg(&file)).contains("the key is empty"));
    assert!(error_message(farch(line).env("FARCH_KEY", "")).contains("the key is empty"));
}

#[test]
fn analyze_reports_both_the_schemes_worst_case_and_the_drawn_pairs() {
    let odd = json_output("analyze -n 5 --slot 500ms");
    assert_eq!([&odd["mttr"], &odd["mcttr"], &odd["diversity"]], [5, 25, 5]);
    assert_eq!(odd["mttr_h"], json!([5, 12, 16, 23, 25]));
    assert_eq!(odd["mcttr_seconds"], 12.5);
    assert_eq!(odd["load"]["receiver"], json!(vec![0.2; 5]));

    let drawn = json_output("analyze -n 11 --scheme a-moch");
    assert!(drawn["mttr"] == 111 && drawn["pair"]["mttr"].as_u64().unwrap() < 111);
    assert_eq!(json_output("analyze -n 11 --scheme a-moch --hardest 0")["pair"]["mttr"], 111);
}

#[test]
fn analyze_takes_a_users_own_pair() {
    assert_eq!(json_output("analyze --sender 0,0,1,1 --receiver 0,0,0,0,1,1,1,1")["mcttr"], 7);
    let same_sweep = "analyze --sender 0,1 --receiver 0,1";
    assert_eq!(json_output(same_sweep)["mttr_h"], json!([null, null]));
    assert!(
        stdout(&mut farch(same_sweep))
            .contains("They can fail to meet: sender 1 ahead, none busy.")
    );

    let file = tempfile::NamedTempFile::new().unwrap();
    for format in ["", "--json"] {
        fs::write(&file, stdout(&mut farch(&format!("sequence -n 11 {format}")))).unwrap();
        let text = stdout(farch("analyze --file").arg(file.path()));
        assert!(text.contains("MTTR       11 slots") && text.contains("MCTTR      121 slots"));
    }
}

#[test]
fn simulate_gives_one_result_on_any_number_of_cores() {
    let line = "simulate -n 5:6 --scheme all --primaries 80% --activity 0.2,0.7 --burst 9 \
                --loss 0.1 --runs 700 --csv";
    let on = |cores| stdout(farch(line).env("RAYON_NUM_THREADS", cores));
    let csv = on("1");
    assert_eq!(csv, on("5"));
    assert_ne!(csv, stdout(farch(line).args(["--seed", "2"])));
    // ARCH is left out at N = 5, and tight and T-CH at N = 6.
    assert_eq!(csv.lines().count(), 1 + 2 * (10 + 9));

    let alone =
        json_output("simulate -n 6 --primaries 4 --activity 0.7 --burst 9 --loss 0.1 --runs 700");
    assert!(csv.contains(&format!("farch,6,4,0.7,9.0,0.1,700,{},", alone["mean_ttr"])), "{csv}");
}

#[test]
fn the_commands_take_the_schemes_that_have_only_an_upper_bound() {
    let js = json_output("analyze -n 4 --scheme js");
    assert!(js["mttr"] == 15 && js["is_upper_bound"] == true && js["diversity"] == 4);
    assert!(stdout(&mut farch("analyze -n 4 --scheme ejs")).contains("at most 20 slots"));

    let unedited = "sequence -n 5 --scheme ortho-ch";
    assert_eq!(json_output(unedited), json_output(&format!("{unedited} --available 4,3,2,1,0")));
    let edited = json_output("analyze -n 5 --scheme ortho-ch --available 0,1,3/2,3,4");
    assert!(edited["mttr"].as_u64().unwrap() <= 55 && edited["diversity"] == 1);

    let table = stdout(&mut farch("simulate -n 4 --scheme every --primaries 3 --runs 20"));
    let widths = Vec::from_iter(table.lines().map(|line| line.chars().count()));
    assert_eq!(widths, [widths[0]; 1 + 14], "{table}");
}

#[test]
fn js_sym_ach_and_t_ch_link_mock_radios_within_their_bounds() {
    for scheme in ["js", "sym-ach", "t-ch"] {
        let line = format!("loopback -n 3 --busy 1 --hear one --trials 2 --scheme {scheme}");
        let text = stdout(&mut farch(&line));
        assert!(text.contains("2 linked, 0 late, 0 collisions"), "{text}");
    }
}

#[test]
fn bad_flags_are_refused_in_one_line() {
    for (line, cause) in [
        ("sequence", "it needs -n"),
        ("sequence -n 1", "from 2 to 1024"),
        ("sequence -n 5 --scheme arch", "-n 5: arch takes an even number"),
        ("sequence -n 5 --scheme fast", "use one of farch, tight, a-moch"),
        ("sequence -n 6 --scheme tight", "-n 6: tight takes an odd number of channels, not 6"),
        ("sequence -n 3 --scheme tight", "tight takes at least 5 channels"),
        ("sequence -n 9 --scheme t-ch", "t-ch takes a prime number of channels"),
        ("loopback -n 6 --scheme tight", "tight takes an odd number of channels, not 6"),
        ("loopback -n 3 --scheme s-qch", "s-qch meets on only one channel"),
        ("loopback -n 3 --scheme hh", "hh has to replace busy channels"),
        ("analyze -n 4,6 --scheme tight", "-n: tight takes an odd number"),
        ("analyze -n 7,5 --busy 5", "--busy 5: with 5 channels"),
        ("analyze -n 2:200 --scheme js", "over the limit of 3e11 steps"),
        ("analyze -n 2,3 --sender 0 --receiver 0", "your own pair has one number of channels"),
        ("analyze --scheme wfm --sender 0 --receiver 0", "cannot be used with"),
        ("simulate --scheme wfm --sender 0 --receiver 0", "cannot be used with"),
        ("simulate", "it needs -n"),
        ("simulate -n 3 --channel-activity 0,1", "--channel-activity has 2 values for 3 channels"),
        ("simulate --channel-activity 1,1", "--channel-activity must be below 1 on some channel"),
        ("simulate --channel-activity 0.5", "a value for each of 2 to 1024 channels"),
        ("simulate --channel-activity 0,0.8,1 --burst 2", "it must be at least 4"),
        ("simulate --channel-activity 0.5,0.5 --burst 1e9", "the limit is 1e12"),
        ("sequence --permutation 0,0,2", "1 is missing"),
        ("sequence -n 4 --permutation 0,1,2", "it must have 4 entries"),
        ("sequence --scheme wfm --permutation 0,1", "it is for farch"),
        ("analyze -n 5 --scheme random", "no worst case"),
        ("analyze -n 5 --busy 5", "--busy 5: with 5 channels it must be 0 to 4"),
        ("analyze -n 5 --hardest 5", "at most 4"),
        ("analyze -n 2 --sender 0,2 --receiver 1", "the sender visits channel 2"),
        ("analyze --sender , --receiver 1", "the sender's sequence is empty"),
        ("sequence -n 1024 --scheme js", "give --slots"),
        ("sequence -n 5 --available 1,2", "farch does not replace channels"),
        ("sequence -n 5 --scheme ejs --available 1/5", "the receiver has channel 5"),
        ("sequence -n 5 --scheme ejs --available /1", "the sender has no available channel"),
        ("analyze -n 5 --scheme js --hardest 0", "the slowest pair of js is not known"),
        ("loopback -n 3 --scheme ejs", "ejs has to replace busy channels"),
        ("loopback -n 3 --scheme ortho-ch", "ortho-ch has to replace busy channels"),
        ("compare -n 32 --runs 1000000000", "the limit is 1e12"),
        ("compare -n 2:32,2:32 --runs 10000000", "the limit is 1e12"),
        ("analyze --channels 100M:1123M:1M --radio hackrf", "the limit is 3e10"),
        ("compare -n 5,33", "-n: a comparison takes 2 to 32 channels, not 33"),
        ("simulate -n 5 --primaries 5", "--primaries 5: with 5 channels it must be from 0 to 4"),
        ("simulate -n 5 --loss 1", "--loss 1: it must be from 0 to 0.99"),
        ("simulate -n 5 --activity 0.8 --burst 2", "it must be at least 4"),
        ("simulate -n 5 --scheme arch", "arch takes an even number"),
        ("simulate -n 1024 --runs 1e9", "the limit is 1e12"),
        ("simulate -n 500:1024 --runs 1e7", "in all that is"),
        ("simulate -n 2:1024 --activity 0:1:0.001", "at most 100000 combinations"),
    ] {
        let message = error_message(&mut farch(line));
        assert!(message.contains(cause), "{line}: {message}");
    }
}

#[test]
fn reproduce_writes_every_figure_and_replaces_only_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let reproduce = |flags: &str| {
        let mut command = farch(&format!("reproduce --runs 100 {flags}"));
        command.arg(folder.path());
        command
    };
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    fs::write(folder.path().join("report.md"), "mine").unwrap();
    assert!(error_message(&mut reproduce("")).contains("report.md exists"));
    assert_eq!(read("report.md"), "mine");
    fs::remove_file(folder.path().join("report.md")).unwrap();

    stdout(&mut reproduce(""));
    stdout(&mut reproduce("--radio --trials 1"));
    for (name, row) in [
        ("table-1", "A-MOCH,11,111,111,121,121\n"),
        ("mttr-h-11", "N = 11,FARCH,1,30,\n"),
        ("mttr-h-12", "N = 12,ARCH,1,29,\n"),
        ("mean-ttr-11", "N = 11 and X = 10,WFM,0.3,"),
        ("mean-ttr-12", "N = 12 and X = 5,ARCH,1,"),
        ("mean-ttr-n", "X = 0.8N and p = 0.8,ACH,45,"),
        ("model-and-radio", "No primary users,Mock radios,,20,"),
    ] {
        assert!(read(&format!("{name}.csv")).contains(row), "{name}");
        assert!(read(&format!("{name}.svg")).contains("FARCH"), "{name}");
    }
    let report = read("report.md");
    assert!(report.contains("| Its pair for N = 2 has MCTTR 7 | 7 | agrees |"));
    assert!(report.contains("FARCH 13, WFM 13 at N = 12, h = 0 | **differs** |"));
}

#[test]
fn the_manual_shows_what_compare_prints() {
    let output = farch("compare -n 11").output().unwrap();
    let block = format!("$ farch compare -n 11\n{}```", String::from_utf8(output.stdout).unwrap());
    assert!(include_str!("../../docs/reference/hopping.md").contains(&block), "{block}");
}
