//! Raw samples to and from other programs, through pipes and ZeroMQ.

use std::fs;
use std::io::Write;
use std::net::TcpStream;

use omq_tokio::blocking::Socket;
use omq_tokio::{Context, Message, Options, SocketType};

use crate::channel_filter;
use crate::common::{Running, TIMEOUT, closed_pipe};
use crate::folder::Folder;

/// A flowgraph from 20,000 samples in wide.cf32 to `sink`.
fn folder(sink: &str) -> Folder {
    let (folder, source) = (
        channel_filter::folder(),
        "source file path='wide.cf32' rate='2M' center='915M' format='cf32'",
    );
    folder.write_graph(&["source.samples -> sink.samples"], &[source, &format!("sink {sink}")]);
    folder
}

fn address(farch: &mut Running) -> String {
    farch.wait_for("stream")["to"].as_str().unwrap().into()
}

fn subscribe(address: &str) -> Socket {
    let socket = Context::new().blocking_socket(SocketType::Sub, Options::default());
    socket.subscribe("").unwrap();
    socket.connect(address.replace("zmq:", "tcp:").as_str()).unwrap();
    socket
}

/// Starts a monitor of a publisher that sends `message` and closes.
fn monitor(socket_type: SocketType, message: Option<Message>) -> (Running, i32, String) {
    let socket = Context::new().blocking_socket(socket_type, Options::default());
    let address = socket.bind("tcp://127.0.0.1:0").unwrap();
    let line = format!("monitor --input {address} --rate 2M --center 915M");
    let mut monitor = Running::start(&mut crate::common::farch(&line));
    if let Some(message) = message {
        socket.wait_subscribed(1, TIMEOUT).unwrap();
        socket.send(message).unwrap();
        socket.close_with_linger(Some(TIMEOUT)).unwrap();
    }
    let (code, stderr) = monitor.end();
    (monitor, code, stderr)
}

#[test]
fn standard_output_holds_only_samples_in_the_format_that_was_asked_for() {
    let folder = folder("sample_sink path='-'");
    folder.write("wide.cf32", bytemuck::cast_slice(&[0.5f32, -0.25, 2.0, -2.0]));
    for (format, bytes) in [
        ("cf32", &fs::read(folder.path("wide.cf32")).unwrap()[..]),
        ("cs16", bytemuck::cast_slice(&[16_384i16, -8192, 32_767, -32_767])),
        ("cs8", &[64, 224, 127, 129]),
        ("cu8", &[192, 96, 255, 1]),
    ] {
        let line = format!("run graph.toml --set sink.format={format}");
        let output = folder.farch(&line).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.stdout, bytes, "{format}");
        assert!(
            stderr.contains("at 2 MS/s, centred on 915 MHz")
                && stderr.contains("2 samples, 0 gaps"),
            "{stderr}"
        );
    }
    folder.refuse("run graph.toml --set sink.format=ci16_be", "it must be cu8, cs8, cs16 or cf32");
    folder.refuse("run graph.toml --set sink.path=wide.cf32 --overwrite", "already uses that file");
}

#[test]
fn a_radio_stops_without_an_error_when_its_pipe_closes() {
    let folder = Folder::initialised();
    let graph = folder.read("flowgraphs/stream.toml").replace("zmq_sink", "sample_sink");
    folder.write("graph.toml", graph.replace("address = 5555", "path = '-'"));
    let mut farch = folder.farch("run graph.toml --demo --channels 433.92M");
    assert_eq!(farch.stdout(closed_pipe()).output().unwrap().status.code(), Some(0));
}

#[test]
fn a_recording_that_retunes_is_not_passed_off_as_one_stream() {
    let folder = Folder::empty();
    folder.succeed("loopback -n 3 --record .");
    folder.write_graph(&["a.samples -> b.samples"], &["a file", "b sample_sink path='out'"]);
    let output = folder.farch("run graph.toml --input receiver.sigmf-meta").output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && stderr.contains("the samples moved from"), "{stderr}");
}

#[test]
fn a_recording_waits_for_its_subscriber_and_arrives_whole() {
    let folder = folder("zmq_sink address=0");
    // It is more than the sockets' queues hold.
    let samples = fs::read(folder.path("wide.cf32")).unwrap().repeat(400);
    folder.write("wide.cf32", &samples);
    let mut publisher = Running::start(&mut folder.farch("run graph.toml"));
    let address = address(&mut publisher);
    assert!(address.starts_with("zmq://127.0.0.1:"), "{address}");
    let source = format!("a zmq_source address='{address}' rate='2M' center='915M'");
    folder.write_graph(&["a.samples -> b.samples"], &[&source, "b recorder path='copy'"]);
    assert_eq!(Running::start(&mut folder.farch("run graph.toml")).end(), (0, String::new()));
    assert_eq!(publisher.end(), (0, String::new()));
    assert!(fs::read(folder.path("copy.sigmf-data")).unwrap() == samples);
}

#[test]
fn a_wait_for_the_other_end_can_be_interrupted() {
    let folder = folder("zmq_sink address=0");
    let mut publisher = Running::start(&mut folder.farch("run graph.toml"));
    address(&mut publisher);
    publisher.signal("INT");
    assert_eq!(publisher.end(), (0, String::new()));
}

#[test]
fn a_subscriber_that_reads_nothing_costs_a_radio_and_the_others_nothing() {
    let folder = Folder::initialised();
    let line = "run flowgraphs/stream.toml --demo --channels 433.92M";
    let mut radio = Running::start(
        &mut folder.farch(&format!("{line} --set sink.address=0 --set filter.rate=2.4M")),
    );
    let address = address(&mut radio);
    // ZMTP 3.0 by hand, because a library would go on reading: a greeting, READY, and a subscription.
    let mut greeting = [0; 64];
    greeting[..16].copy_from_slice(b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL");
    let mut stalled = TcpStream::connect(address.strip_prefix("zmq://").unwrap()).unwrap();
    let commands = b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03SUB\0\x01\x01";
    stalled.write_all(&[&greeting[..], commands].concat()).unwrap();
    // The stalled subscriber's queues hold less than this.
    let (reader, mut bytes) = (subscribe(&address), 0);
    while bytes < 40 << 20 {
        bytes += reader.recv_timeout(TIMEOUT).unwrap().byte_len();
    }
    assert!(stalled.peek(&mut vec![0; 1 << 16]).unwrap() > 1000);
    radio.signal("INT");
    assert_eq!(radio.end().0, 0);
}

#[test]
fn a_monitor_takes_a_publishers_samples_after_its_key_and_ends_with_it() {
    let samples = fs::read(channel_filter::folder().path("wide.cf32")).unwrap();
    let (monitor, code, stderr) =
        monitor(SocketType::Pub, Some(Message::multipart([b"key".to_vec(), samples])));
    assert_eq!((code, &monitor.named("summary")[0]["time"]), (0, &0.01.into()), "{stderr}");
}

#[test]
fn a_publisher_of_anything_else_is_an_error_that_names_the_cause() {
    let tagged = [&[0xf0, 0x5f, 1][..], &[0; 21]].concat();
    for (socket_type, bytes, cause) in [
        (SocketType::Pub, Some(tagged), "turn off \"Pass Tags\""),
        (SocketType::Pub, Some(vec![0; 12]), "a message of 12 bytes is not whole cf32_le samples"),
        (SocketType::Pub, Some(vec![0; 17 << 20]), "too large"),
        (SocketType::Push, None, "it is not a ZeroMQ PUB socket"),
    ] {
        let (_, code, stderr) = monitor(socket_type, bytes.map(Message::single));
        assert!(code == 2 && stderr.contains(cause), "{code}: {stderr}");
    }
    for (input, cause) in [
        ("zmq://5555", "give --rate"),
        ("zmq://roof --rate 2M", "a host and a port"),
        ("zmq://*:5555 --rate 2M", "name the publisher's own host"),
    ] {
        Folder::empty().refuse(&format!("monitor --input {input}"), cause);
    }
}
