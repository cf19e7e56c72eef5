//! `run`, `init`, `completions` and `manual`, and what all commands share: settings and usage.

use std::process::Stdio;

use farch::flow::Port;
use serde_json::Value;

use crate::folder::Folder;

const CHECK_SENDER: &str = "run flowgraphs/sender.toml --check";

#[test]
fn init_keeps_what_is_there_unless_told_otherwise() {
    let folder = Folder::empty();
    folder.write("hardware.toml", "mine");
    assert!(folder.succeed("init").starts_with("kept  hardware.toml"));
    assert_eq!(folder.read("hardware.toml"), "mine");
    assert!(folder.path("flowgraphs/sender.toml").exists());
    folder.succeed("init --overwrite");
    assert_eq!(folder.read("hardware.toml"), include_str!("../../hardware.toml"));
    folder.succeed("init --user");
    assert_eq!(folder.read("config/farch/hardware.toml"), folder.read("hardware.toml"));
}

#[test]
fn settings_come_from_the_flag_else_the_working_folder_else_the_users_own() {
    let folder = Folder::empty();
    folder.write("graph.toml", include_str!("../../flowgraphs/monitor.toml"));
    let check = "run graph.toml --check --radio rtlsdr --channels lab";
    folder.refuse(check, "no such band");
    for (file, flag, band) in [
        ("config/farch/hardware.toml", "", "3 GHz"),
        ("hardware.toml", "", "4 GHz"),
        ("other.toml", "--hardware other.toml", "5 GHz"),
    ] {
        folder.write(file, format!("version = 1\nbands.lab = '{band}'"));
        folder.refuse(&format!("{check} {flag}"), &format!("{band} is out of range"));
    }
    folder.refuse(&format!("{check} --hardware none.toml"), "cannot read none.toml");
}

#[test]
fn files_mean_the_same_when_windows_saves_them() {
    let folder = Folder::initialised();
    let line = "run flowgraphs/sender.toml --draw graphviz";
    let clean = folder.succeed(line);
    for name in ["flowgraphs/sender.toml", "hardware.toml"] {
        let text = format!("\u{feff}{}", folder.read(name).replace('\n', "\r\n"));
        folder.write(name, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    }
    assert_eq!(folder.succeed(line), clean);
    folder.succeed(&format!("{CHECK_SENDER} --channels ism915"));
}

#[test]
fn a_graph_obeys_the_transmit_rules_of_sender() {
    let folder = Folder::initialised();
    let hackrf = format!("{CHECK_SENDER} --radio hackrf");
    folder.refuse(&format!("{hackrf} --channels 903M,908M"), "needs --transmit");
    folder.refuse(&format!("{hackrf} --transmit"), "--transmit needs --channels");
    folder.refuse(&format!("{hackrf} --transmit --channels 903M,908M"), "needs a key");
    let consenting = format!("{hackrf} --transmit --channels 903M,908M --key k");
    assert_eq!(
        folder.succeed(&consenting),
        "flowgraphs/sender.toml is ready to run with --radio hackrf\n"
    );
    folder.write("hardware.toml", "version = 1\nlimits.ranges = '902M:905M'");
    folder.refuse(&consenting, "908 MHz");
}

#[test]
fn mistakes_in_a_graph_or_its_flags_are_refused_before_it_runs() {
    let folder = Folder::initialised();
    let sender = folder.read("flowgraphs/sender.toml");
    let line = sender.lines().position(|line| line == "type = \"sensor\"").unwrap() + 1;
    folder.write("typo.toml", sender.replace("\"sensor\"", "\"senser\""));
    let two = sender
        .replace("connections = [", "connections = [ 'rendezvous.commands -> other.commands',");
    folder.write("two.toml", format!("{two}\n[blocks.other]\ntype = 'radio'"));
    folder.write("huge.toml", " ".repeat((1 << 20) + 1));
    let monitor = "run flowgraphs/monitor.toml";
    for (line, cause) in [
        ("run typo.toml --check".into(), &*format!("typo.toml:{line}: there is no type of block")),
        ("run two.toml --radio mock".into(), "other is a second radio"),
        (
            format!("{CHECK_SENDER} --set filter.width=20k"),
            "demodulator: the bit rate is 50 kHz; at",
        ),
        (format!("{CHECK_SENDER} --channels 2M:1026M:1M"), "2 to 1024 channels, not 1025"),
        ("run huge.toml".into(), "larger than the limit of 1 MiB"),
        ("run".into(), "required arguments were not provided: <FILE>"),
        (monitor.to_owned(), "--radio is needed"),
        (format!("{monitor} --check --slot 1s"), "has no rendezvous block"),
        (format!("{monitor} --check --set window=5ms"), "write BLOCK.KEY=VALUE"),
        (format!("{monitor} --check --set detecter.window=5ms"), "did you mean \"detector\"?"),
        (format!("{monitor} --check --set detector.windw=5ms"), "did you mean \"window\"?"),
        (format!("{monitor} --check --set detector.window=5"), "window = \"5\": it needs a unit"),
        (format!("{monitor} --check --width 400"), "'400' for '--width <HZ>': it needs a unit"),
        ("run --blocks detecter".into(), "did you mean \"detector\"?"),
    ] {
        folder.refuse(&line, cause);
    }
    folder.succeed(&format!("{monitor} --check --ppm -12 --gain -3"));
}

#[test]
fn the_list_of_blocks_has_their_ports_and_settings() {
    let folder = Folder::empty();
    let text = folder.succeed("run --blocks");
    assert!(text.contains("\n  input    bursts       bursts, optional, feedback\n"), "{text}");
    let sweep: Value = serde_json::from_str(&folder.succeed("run --blocks Sweep --json")).unwrap();
    assert_eq!(sweep["outputs"][0]["carries"], "commands");
    assert_eq!(sweep["settings"][0]["default"], "100ms");
}

#[test]
fn completions_and_manual_pages_cover_the_flags() {
    let folder = Folder::empty();
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.succeed(&format!("completions {shell}")).contains("tx-gain"));
    }
    let page = folder.succeed("manual sender");
    assert!(page.contains(".TH farch-sender 1") && page.contains(r"\-\-transmit"), "{page}");
    folder.succeed("manual --folder man");
    assert_eq!(folder.read("man/farch-sender.1"), page);
    assert_eq!(folder.read("man/farch.1"), folder.succeed("manual"));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = Folder::empty();
    for line in
        ["--help", "--version", "run --help", "run --blocks", "completions zsh", "manual", "init"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.farch(line).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()), "{line}");
    }
}

#[test]
fn the_manual_lists_each_blocks_ports_and_its_examples_are_accepted() {
    let pages = [
        include_str!("../../docs/developing/flowgraphs.md"),
        include_str!("../../docs/reference/radios.md"),
    ];
    for block_type in farch::flow::blocks::types() {
        let names = |ports: &[Port]| Vec::from_iter(ports.iter().map(|port| port.name)).join(", ");
        let row = format!(
            "| `{}` | {} | {} |",
            block_type.name,
            names(block_type.inputs),
            names(block_type.outputs)
        );
        assert!(pages[0].contains(&row.replace("  ", " ")), "{row}");
    }
    let folder = Folder::initialised();
    for (name, page) in ["mine.toml", "hardware.toml"].into_iter().zip(pages) {
        folder.write(name, page.split("```toml\n").nth(1).unwrap().split("```").next().unwrap());
    }
    folder.succeed("run mine.toml --draw mermaid");
    folder.succeed(&format!("{CHECK_SENDER} --radio roof --channels lab --transmit --key k"));
}
