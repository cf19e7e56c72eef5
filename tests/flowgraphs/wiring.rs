//! Connections that are valid, but could give nothing of use.

use crate::folder::Folder;

const RADIO: [&str; 2] = ["source.samples -> sweep.samples", "sweep.commands -> source.commands"];

/// A radio that sweeps, and more.
fn folder(connections: &[&str], blocks: &[&str]) -> Folder {
    let folder = Folder::empty();
    let blocks = [&["source radio", "sweep sweep"], blocks].concat();
    folder.write_graph(&[&RADIO, connections].concat(), &blocks);
    folder
}

#[test]
fn spectra_are_refused_unless_a_page_shows_them() {
    let connections = ["source.samples -> a.samples", "a.spectra -> b.events"];
    let folder = folder(&connections, &["a detector", "b report"]);
    folder.refuse(
        "run graph.toml --check",
        "graph.toml:2: a.spectra -> b.events: a report prints no",
    );
    folder.succeed("run graph.toml --check --web 0");
}

#[test]
fn a_channelizers_channels_are_never_mixed() {
    for (reader, output) in [
        ("recorder path='x'", None),
        ("zmq_sink address=0", None),
        ("detector", Some("b.events -> c.events")),
    ] {
        let mut connections = vec![
            "source.samples -> a.samples",
            "a.samples -> b.samples",
            "source.events -> c.events",
        ];
        connections.extend(output);
        let folder = folder(&connections, &["a channelizer", &format!("b {reader}"), "c report"]);
        folder.refuse("run graph.toml --check --channels 903M,903.5M", "would mix them");
        folder.succeed("run graph.toml --check --channels 903M");
    }
}

#[test]
fn a_raw_stream_is_refused_if_the_radio_would_retune() {
    let direct = folder(&["source.samples -> a.samples"], &["a sample_sink path='-'"]);
    direct
        .refuse("run graph.toml --check --channels 903M,908M", "the channels need several tunings");
    direct.succeed("run graph.toml --check --channels 903M,903.5M");
    let line = "run flowgraphs/stream.toml --check --channels 903M,908M";
    Folder::initialised().refuse(line, "a raw stream holds one channel");
    Folder::initialised().succeed(&format!("{line} --set filter.channel=908M"));
    Folder::initialised()
        .refuse(&format!("{line} --set filter.channel=913M"), "tuned only for --channels");
}

#[test]
fn an_input_that_would_ignore_its_messages_is_refused() {
    let connections =
        ["source.samples -> a.samples", "source.samples -> b.samples", "a.events -> b.signals"];
    folder(&connections, &["a detector", "b signal_recorder record_signals='x'"])
        .refuse("run graph.toml --check", "it takes only signals");
    let connections =
        ["source.samples -> a.samples", "a.samples -> b.samples", "b.commands -> source.commands"];
    folder(&connections, &["a channel_filter", "b sweep"])
        .refuse("run graph.toml --check", "a sweep follows the radio's own samples");
}

#[test]
fn work_that_is_thrown_away_is_an_error_if_there_is_no_other_and_else_a_warning() {
    let (unread, events) = ("source.samples -> a.samples", "source.events -> b.events");
    folder(&[unread, events], &["a detector", "b report"])
        .refuse("run graph.toml --check", "or a.signals, so the flowgraph has no result");
    folder(&[], &[]).refuse("run graph.toml --check", "the flowgraph has no result");
    let folder =
        folder(&[unread, "source.samples -> b.samples"], &["a detector", "b recorder path='x'"]);
    let output = folder.farch("run graph.toml --check").output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && stderr.contains("nothing reads a.stretches"), "{stderr}");
}

#[test]
fn two_blocks_cannot_share_standard_output() {
    let connections = ["source.samples -> a.samples", "source.samples -> b.samples"];
    folder(&connections, &["a sample_sink path='-'", "b sample_sink path='-'"])
        .refuse("run graph.toml --check --channels 903M", "only one block may write");
}
