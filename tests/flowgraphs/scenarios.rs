//! Scenario files, run by `farch loopback` and `farch air`.

use serde_json::{Value, json};

use crate::common::{Running, farch};
use crate::folder::Folder;

/// A short run on two channels. The tests add to it from line 5.
const START: &str = "version = 1\nchannels = '903M,905M'\nhear = 'one'\nduration = '1s'\n";
/// Takes both channels for a while, wherever the link is.
const BLACKOUT: &str = "[[primary]]\nhz = '904M'\nwidth = '3M'\nfrom = '0.4s'\nuntil = '0.6s'\n";

fn with_scenario(text: &str) -> Folder {
    let folder = Folder::empty();
    folder.write("s.toml", format!("{START}{text}"));
    folder
}

/// The exit code, the standard error and the events.
fn run(folder: &Folder, flags: &str) -> (i32, String, Vec<Value>) {
    let mut run = Running::start(&mut folder.farch(&format!("loopback --scenario s.toml {flags}")));
    let (code, stderr) = run.end();
    (code, stderr, std::mem::take(&mut run.events))
}

fn summary(text: &str) -> Value {
    let (code, stderr, mut events) = run(&with_scenario(text), "");
    assert_eq!(code, 0, "{stderr}");
    events.pop().unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn every_shipped_scenario_passes() {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/scenarios")).unwrap();
    let (folder, mut count) = (Folder::empty(), 0);
    for file in files {
        let path = file.unwrap().path();
        let output = folder.farch("loopback --scenario").arg(&path).output().unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success() && printed.contains(": met"), "{path:?}\n{printed}");
        count += 1;
    }
    assert!(count >= 5);
}

#[test]
fn the_manuals_example_prints_what_is_shown() {
    let (page, folder) = (include_str!("../../docs/reference/scenarios.md"), Folder::empty());
    let block = |kind| page.split_once(kind).unwrap().1.split("```").next().unwrap();
    assert_eq!(block("```toml\n"), include_str!("../../scenarios/restart.toml"));
    folder.write("restart.toml", block("```toml\n"));
    assert_eq!(folder.succeed("loopback --scenario restart.toml"), block("```text\n"));
}

#[test]
fn each_expectation_is_met_at_its_result_and_fails_just_past_it() {
    // The second user is too weak to be sensed, so bursts collide with it.
    let text = format!("{BLACKOUT}[[primary]]\nhz = '904M'\nwidth = '3M'\nlevel = -20\n[[send]]\n");
    let results = summary(&text);
    // Each has the change that makes its limit just too tight.
    let expectations = [
        ("links", "links", 1.0, ""),
        ("losses", "losses", -1.0, ""),
        ("linked_within", "worst_link_seconds", -1e-3, "s"),
        ("collisions", "collisions", -1.0, ""),
        ("hits", "hits", -1.0, ""),
        ("vacated_within", "worst_vacate_seconds", -1e-3, "s"),
        ("delivered_bytes", "delivered_bytes", 1.0, ""),
        ("longest_stall", "longest_stall_seconds", -1e-3, "s"),
    ];
    let with_limits = |is_tight: bool| {
        let lines = expectations.map(|(key, field, change, unit)| {
            let rounding = if unit == "s" { 1e-6 } else { 0.0 };
            let limit = number(&results[field]) + if is_tight { change } else { rounding };
            format!("{key} = '{limit}{unit}'\n")
        });
        run(&with_scenario(&format!("{text}[expect]\n{}", lines.concat())), "")
    };
    let (code, _, events) = with_limits(false);
    assert_eq!((code, events.last()), (0, Some(&results)));
    let (code, stderr, events) = with_limits(true);
    let names = expectations.map(|(key, ..)| key);
    assert_eq!((code, &events.last().unwrap()["failed"]), (1, &json!(names)));
    assert!(stderr.ends_with(&format!("expectations failed: {}\n", names.join(", "))), "{stderr}");
    let collisions = events.iter().filter(|event| event["event"] == "collision").count();
    assert_eq!(
        json!([0, collisions]),
        json!([0, 1].map(|it| &results["primaries"][it]["collisions"]))
    );
}

#[test]
fn a_pair_that_never_links_or_never_links_again_has_not_linked_in_time() {
    for (from, limit) in [("0s", "5s"), ("0.5s", "400ms")] {
        let text = format!(
            "[[primary]]\nhz = '904M'\nwidth = '3M'\nfrom = '{from}'\n[expect]\nlinked_within = '{limit}'"
        );
        let (code, _, events) = run(&with_scenario(&text), "");
        assert_eq!((code, &events.last().unwrap()["failed"]), (1, &json!(["linked_within"])));
    }
}

#[test]
fn a_seed_fixes_the_output_and_the_plot_and_a_flag_overrides_the_files() {
    let folder = with_scenario(&format!("seed = 7\n{BLACKOUT}[[send]]\n"));
    let output = |flags: &str| {
        (run(&folder, &format!("--plot run.svg --overwrite {flags}")), folder.read("run.svg"))
    };
    let (first, other) = (output(""), output("--seed 8"));
    assert!(first == output("--seed 7") && first.0 != other.0 && first.1 != other.1);
    assert!(first.1.contains("<image") && first.1.contains("s.toml: FARCH on 2 channels"));
    folder.refuse("loopback --scenario s.toml --plot run.svg", "it exists");
    folder.refuse("loopback --scenario s.toml --plot run.gif", ".png or .svg");
}

#[test]
fn many_trials_give_the_worst_results_and_a_seed_that_repeats_a_failure() {
    let folder = with_scenario(&format!("{BLACKOUT}[expect]\nlosses = 0"));
    let (code, _, events) = run(&folder, "--trials 2 --seed 4");
    let [all] = &events[..] else { panic!("{events:?}") };
    assert_eq!((code, &all["failed_trials"], &all["failed_seed"]), (1, &json!(2), &json!(4)));
    let each = [4u64, 4 + (1 << 32)].map(|seed| {
        number(&run(&folder, &format!("--seed {seed}")).2.last().unwrap()["worst_link_seconds"])
    });
    assert_eq!(number(&all["worst_link_seconds"]), each[0].max(each[1]));
}

#[test]
fn only_the_end_that_hears_a_hidden_user_finds_it() {
    for (deaf, hearing) in [("sender", "receiver"), ("receiver", "sender")] {
        let (_, _, events) = run(&with_scenario(&format!("{BLACKOUT}hidden_from = '{deaf}'")), "");
        let mut finds = events.iter().filter(|event| event["reason"] == "primary_user").peekable();
        assert!(finds.peek().is_some() && finds.all(|event| event["role"] == hearing));
        assert_eq!(events.last().unwrap()["collisions"], 0);
    }
}

#[test]
fn data_goes_on_after_either_end_restarts_and_each_start_is_recorded() {
    for end in ["sender", "receiver"] {
        let folder = with_scenario(&format!(
            "[[restart]]\nend = '{end}'\nat = '0.2s'\noff = '0.25s'\n\
             [[send]]\nend = 'receiver'\nfrom = '0.85s'\nbytes = 150\nsize = 100"
        ));
        let (_, stderr, events) = run(&folder, "--record .");
        let summary = events.last().unwrap();
        let counts = ["links", "losses", "delivered_bytes"].map(|field| number(&summary[field]));
        assert_eq!(counts, [2.0, 1.0, 150.0], "{stderr}");
        assert!(number(&summary["worst_link_seconds"]) < 0.25, "the time off does not count");
        let is_while_off =
            |it: &&Value| it["role"] == end && (0.201..0.45).contains(&number(&it["time"]));
        assert_eq!(events.iter().find(is_while_off), None);
        assert!(folder.path(&format!("{end}-2.sigmf-meta")).exists());
    }
}

#[test]
fn impairments_reach_the_radios() {
    assert_eq!(summary("[impairments]\nnoise = ['40@0s']")["links"], 0);
    assert_eq!(summary("[impairments]\ngain_error = -100")["links"], 0);
    assert_eq!(summary("[impairments]\nleak = -30\necho = -20")["links"], 1);
}

#[test]
fn a_recording_takes_only_the_channel_that_its_signal_is_on() {
    // A tone that is 1 MHz from the recording's centre, on one side or the other.
    for (side, free_hz) in [(1, 903e6), (-1, 905e6)] {
        let folder = Folder::empty();
        let cycle = [100, 0, 0, 100 * side, -100, 0, 0, -100 * side].map(i8::cast_unsigned);
        folder.write("site/tone.cs8", cycle.repeat(10_000));
        let user = "[[primary]]\nrecording = 'tone.cs8'\nrate = '4M'\nhz = '904M'";
        folder.write("site/s.toml", format!("{START}{user}"));
        let mut run = Running::start(&mut folder.farch("loopback --scenario site/s.toml"));
        assert_eq!(run.wait_for("linked")["hz"], free_hz);
        let user = &run.wait_for("summary")["primaries"][0];
        assert_eq!((&user["transmissions"], &user["hits"]), (&json!(1), &json!(0)));
    }
}

#[test]
fn a_bad_file_is_refused_with_its_line_before_anything_runs() {
    for (text, cause) in [
        ("durration = '1s'", ":5: unknown key \"durration\"; did you mean \"duration\"?"),
        ("[[primary]]\nhz = '903M'\nstart = '1s'", ":7: unknown key \"start\""),
        ("[expect]\ncolisions = 0", ":6: unknown key \"colisions\""),
        ("[impairments]\nfade = '1Hz'", ":6: unknown key \"fade\""),
        ("[[primary]]\nhz = '903M'\nfrom = '2s'", ":7: from = \"2s\": that is after the end"),
        ("[[send]]\nuntil = '2s'", ":6: until = \"2s\": that is after the end"),
        ("[[restart]]\nend = 'sender'\nat = '2s'", ":7: at = \"2s\": that is after the end"),
        ("[[restart]]\nend = 'sender'\nat = '1s'\noff = '1s'", ":8: off = \"1s\": that is after"),
        ("[impairments]\nnoise = [\n'3@2s']", ":7: noise = \"3@2s\": that is after the end"),
        ("[[primary]]\nrecording = 'none.cs8'", ":6: recording = \"none.cs8\": none.cs8: "),
        (
            "[[primary]]\nrecording = 'dc.cs8'\nrate = '1M'",
            ":6: recording = \"dc.cs8\": its centre",
        ),
        ("[[primary]]\nrecording = 'dc.cs8'\nrate = '1M'\nhz = '1G'", "it holds no signal"),
        ("[[primary]]\nrecording = 'dc.cs8'\nwidth = 0", ":7: width = \"0\": a `recording` has"),
        ("[[primary]]\nwidth = 0", ":5: primary: it needs `hz`"),
        ("[[primary]]\nhz = '903M'\non = '1s'", ":5: primary: packets need"),
        (
            "[[primary]]\nhz = '903M'\nfrom = '1s'\nuntil = '1s'",
            ":8: until = \"1s\": it must be later",
        ),
        ("[[restart]]\nend = 'both'\nat = '1s'", ":6: end = \"both\": it must be sender"),
        ("restart = [{end='sender', at='1s'},\n{end='peer-a', at='1s'}]", ":6: restart: that end"),
        ("[expect]\nlongest_stall = '1s'", ":6: longest_stall = \"1s\": there is no [[send]]"),
        ("slot = '20ms'\nlike = 'hackrf'", ":5: slot = \"20ms\": too short for this radio"),
        ("width = '10k'\nseed = 2", ":5: width = \"10k\": a channel width of 10 kHz"),
        ("sequences = 'none.txt'", ":5: sequences = \"none.txt\": cannot read"),
    ] {
        let folder = with_scenario(text);
        folder.write("dc.cs8", [9; 4000]);
        folder.refuse("loopback --scenario s.toml", cause);
    }
    let folder = with_scenario("slots = '1s'");
    folder.refuse("air --port 0 --scenario s.toml", "s.toml:5: unknown key");
    folder.write("s.toml", "version = 1");
    folder.refuse("loopback --scenario s.toml", "needs a duration");
}

#[test]
fn the_air_counts_the_harm_that_a_radio_in_another_process_does() {
    let folder = Folder::empty();
    folder.write(
        "s.toml",
        "version = 1\nduration = '1h'\nexpect = { collisions = 0, links = 1 }\n\
         primary = [{ hz = '903M', level = -20 }, { hz = '950M' }]",
    );
    let mut air = Running::start(&mut folder.farch("air --port 0 --scenario s.toml"));
    let port = air.wait_for("start")["port"].clone();
    let sender = format!("sender --channels 903M,908M --radio driver=mock,port={port}");
    let _sender = Running::start(&mut farch(&sender));
    assert!((number(&air.wait_for("collision")["carrier_hz"]) - 903e6).abs() < 50e3);
    air.signal("INT");
    let summary = air.wait_for("summary");
    let (code, stderr) = air.end();
    assert_eq!((code, &summary["failed"]), (1, &json!(["collisions"])));
    assert!(stderr.contains("it leaves out links"), "{stderr}");
    assert!(number(&summary["worst_vacate_seconds"]) > 0.1);
    assert_eq!(json!([0, 1].map(|it| &summary["primaries"][it]["hits"])), json!([1, 0]));
}
