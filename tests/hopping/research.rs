//! What a researcher needs: one's own pair, ranges of N, CSV, and each run's time to rendezvous.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::json;

use crate::commands::{error_message, json_output, stdout};
use crate::common::farch;

/// The cells of one column of CSV.
fn column<'a>(csv: &'a str, name: &str) -> Vec<&'a str> {
    let mut rows = csv.lines().map(|line| Vec::from_iter(line.split(',')));
    let heading = rows.next().unwrap();
    let index = heading.iter().position(|&cell| cell == name).unwrap();
    rows.inspect(|row| assert_eq!(row.len(), heading.len())).map(|row| row[index]).collect()
}

#[test]
fn a_lower_bound_is_given_only_where_its_theorem_applies() {
    let one_channel = "analyze --sender 0 --receiver 0 -n 4";
    assert_eq!(json_output(one_channel)["lower_bound_h"], json!([null, null, null, null]));
    let text = stdout(&mut farch(one_channel));
    assert!(text.contains("MTTR       1 slot\n") && !text.contains("Lower bound"), "{text}");

    let slow = json_output("analyze --sender 0,0,1,1 --receiver 0,0,0,0,1,1,1,1");
    assert_eq!(slow["lower_bound_h"], json!([null, 4]));
    assert_eq!(json_output("analyze -n 3")["lower_bound_h"], json!([3, 6, 9]));
}

#[test]
fn analyze_takes_a_range_and_writes_csv() {
    let csv = stdout(&mut farch("analyze -n 5:11 --scheme tight --busy 1 --slot 500ms --csv"));
    assert_eq!(column(&csv, "n"), ["5", "7", "9", "11"]);
    assert_eq!(column(&csv, "mttr_h"), ["10", "14", "18", "22"]);
    assert_eq!(column(&csv, "mttr_h"), column(&csv, "lower_bound"));
    assert_eq!(column(&csv, "mttr_h_seconds")[3], "11.0");
    assert_eq!(column(&stdout(&mut farch("analyze -n 2:3 --csv")), "busy").concat(), "01012");
    assert_eq!(stdout(&mut farch("analyze -n 2:6:2 --json")).lines().count(), 3);
}

#[test]
fn compare_writes_csv_with_tight_beside_farch() {
    let csv = stdout(&mut farch("compare -n 4:5 --runs 10 --csv"));
    let at_5 = column(&csv, "n").iter().position(|&n| n == "5").unwrap();
    assert_eq!(column(&csv, "scheme")[at_5..][..2], ["farch", "tight"]);
    assert_eq!(column(&csv, "mttr_1_reached")[at_5..][..2], ["12", "10"]);
    assert_eq!(column(&csv, "mcttr_bound").last(), Some(&""));
}

#[test]
fn simulate_takes_a_users_own_pair_and_writes_each_run() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| {
        let mut command = farch(line);
        command.current_dir(&folder);
        command
    };
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    let pair = stdout(&mut farch("sequence -n 5 --scheme tight --json"));
    fs::write(folder.path().join("pair"), &pair).unwrap();
    let line = "simulate --file pair --primaries 1 --activity 1 --runs 900 --csv --ttr-csv runs";
    let summary = stdout(&mut run(line));
    let runs = read("runs");
    let ttrs = Vec::from_iter(column(&runs, "ttr").iter().map(|it| it.parse::<u32>().unwrap()));
    assert_eq!((ttrs.iter().max(), column(&runs, "run")[899]), (Some(&10), "900"));
    let mean = f64::from(ttrs.iter().sum::<u32>()) / 900.0;
    assert_eq!(column(&summary, "mean_ttr"), [mean.to_string()]);
    assert!(!ttrs.is_sorted());

    assert!(error_message(&mut run(line)).contains("--overwrite replaces it"));
    stdout(run(line).arg("--overwrite").env("RAYON_NUM_THREADS", "5"));
    assert_eq!(read("runs"), runs);
    let over_input = "simulate --file pair --ttr-csv pair --overwrite";
    assert!(error_message(&mut run(over_input)).contains("already uses that file"));
    assert_eq!(read("pair"), pair);
}

#[test]
fn a_pair_that_can_fail_to_meet_has_no_mean() {
    let blocked = json_output("simulate --sender 0 --receiver 0 --channel-activity 1,0 --runs 9");
    assert!(blocked["never_met"] == 9 && blocked["mean_ttr"].is_null(), "{blocked}");
    let free = json_output("simulate --sender 0 --receiver 0 --channel-activity 0,1 --runs 9");
    assert!(free["never_met"] == 0 && free["mean_ttr"] == 1.0, "{free}");
}

#[test]
fn simulate_says_when_bursts_can_have_no_effect() {
    let explains = |flags: &str| {
        let output = farch(&format!("simulate -n 3 --primaries 2 --runs 9 {flags}")).output();
        String::from_utf8(output.unwrap().stderr).unwrap().contains("--burst changes nothing")
    };
    assert_eq!(["--burst 5", "--burst 5 --loss 0.1", ""].map(explains), [true, false, false]);
}

#[test]
fn tight_links_mock_radios_and_peers_within_their_bounds() {
    for flags in ["--trials 6", "--trials 2 --peers"] {
        let line = format!("loopback --scheme tight -n 5 --busy 1 --hear one {flags}");
        let text = stdout(&mut farch(&line));
        assert!(text.contains("linked, 0 late, 0 collisions"), "{text}");
        assert!(
            text.contains(if flags.contains("peers") { "1392" } else { "bound is 10" }),
            "{text}"
        );
    }
}

#[test]
fn a_flowgraph_takes_a_pair_in_place_of_a_scheme() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("pair"), "0 1\n0 0 1 1\n").unwrap();
    fs::write(folder.path().join("wide"), "0 1 2\n0\n").unwrap();
    let check = |flags: &str| {
        let mut command = farch("run --check --radio mock --channels 903M,908M --set");
        command.args(flags.split(' ')).current_dir(&folder);
        command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/flowgraphs/receiver.toml"));
        command
    };
    stdout(&mut check("rendezvous.sequences=pair"));
    for (flags, cause) in [
        ("rendezvous.sequences=pair --scheme wfm", "not both"),
        ("rendezvous.sequences=wide", "the sender visits channel 2"),
        ("rendezvous.sequences=missing", "cannot read missing"),
    ] {
        let message = error_message(&mut check(flags));
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
#[ignore = "needs Python with Matplotlib"]
fn the_guide_goes_from_python_to_a_plot() {
    let guide = include_str!("../../docs/guides/research.md");
    let section = guide.split("\n## ").find(|it| it.starts_with("A scheme of your own")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_farch")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let mut printed = String::new();
    for block in section.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            // A program's first line names its file.
            ("python", code) => {
                let name = code.lines().next().unwrap().strip_prefix("# ").unwrap();
                fs::write(folder.path().join(name), code).unwrap();
            }
            ("sh", script) => {
                let mut shell = Command::new("sh");
                printed =
                    stdout(shell.args(["-ec", script]).env("PATH", &path).current_dir(&folder));
            }
            (_, shown) => assert_eq!(printed, shown),
        }
    }
    let plot = fs::read_to_string(folder.path().join("ttr.svg")).unwrap();
    assert!(
        ["own", "farch", "tight"].iter().all(|name| plot.contains(&format!("<!-- {name} -->")))
    );
}
