//! The ports and the call sign, between processes on `farch air`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use crate::commands::end;
use crate::common::{Running, TIMEOUT, farch};

/// The air, two linked ends that serve KISS, and their ports.
fn kiss_link() -> (impl Sized, [Running; 2], [u16; 2]) {
    let (turn, air, air_port) = crate::air("");
    let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let ports = free.map(|listener| listener.local_addr().unwrap().port());
    let mut ends = [("sender", ports[0]), ("receiver", ports[1])].map(|(role, port)| {
        Running::start(&mut farch(&format!("{} --kiss {port}", end(role, air_port))))
    });
    ends.iter_mut().for_each(|end| _ = end.wait_for("session"));
    ((air, turn), ends, ports)
}

fn connect(port: u16) -> TcpStream {
    let socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket.set_read_timeout(Some(TIMEOUT)).unwrap();
    socket
}

/// A KISS data frame, as any client makes it.
fn encode(payload: &[u8]) -> Vec<u8> {
    let escaped = payload.iter().flat_map(|&byte| match byte {
        0xC0 => vec![0xDB, 0xDC],
        0xDB => vec![0xDB, 0xDD],
        _ => vec![byte],
    });
    [0xC0, 0].into_iter().chain(escaped).chain([0xC0]).collect()
}

fn cross(mut from: &TcpStream, mut to: &TcpStream, payload: &[u8]) {
    let frame = encode(payload);
    from.write_all(&frame).unwrap();
    let mut got = vec![0; frame.len()];
    to.read_exact(&mut got).unwrap();
    assert_eq!(got, frame);
}

#[test]
fn kiss_goes_on_past_bad_frames_and_clients_that_leave_or_never_read() {
    let (_air, mut ends, ports) = kiss_link();
    let (_never_reads, far, mut near) = (connect(ports[1]), connect(ports[1]), connect(ports[0]));
    connect(ports[0]).write_all(b"\xc0\x00a frame that is cut off").unwrap();
    near.write_all(&[b"junk\xc0\x00\xdbx\xc0\x01\x20", &encode(&[1; 16385])[..]].concat()).unwrap();
    cross(&near, &far, &Vec::from_iter((0..=255).cycle().take(16384)));
    cross(&far, &near, b"\xc0");
    drop(far);
    cross(&near, &connect(ports[1]), b"to a new client");

    let in_use = farch(&format!("{} --kiss {}", end("sender", 1), ports[0])).output().unwrap();
    let text = String::from_utf8(in_use.stderr).unwrap();
    assert!(
        in_use.status.code() == Some(1)
            && text.contains("--kiss 127.0.0.1:")
            && text.contains("in use"),
        "{text}"
    );

    ends[0].signal("INT");
    let (code, warnings) = ends[0].end();
    for cause in ["bytes outside a KISS frame", "a broken escape", "over 16384 bytes"] {
        assert!(code == 0 && warnings.contains(cause), "{warnings}");
    }
    assert_eq!(ends[0].named("summary")[0]["data"]["dropped_datagrams"], 3);
}

#[test]
fn kiss_frames_written_at_once_all_arrive_and_a_web_request_is_not_sent() {
    let (_air, _ends, ports) = kiss_link();
    let (mut far, mut browser) = (connect(ports[1]), connect(ports[0]));
    browser
        .write_all(&[b"POST / HTTP/1.1\r\n\r\n", &encode(b"from a web page")[..]].concat())
        .unwrap();
    assert_eq!(browser.read(&mut [0]).unwrap_or(0), 0);
    let frames = Vec::from_iter((0..200).flat_map(|number| encode(&[number; 256])));
    let mut near = connect(ports[0]);
    near.write_all(&frames).unwrap();
    let mut got = vec![0; frames.len()];
    far.read_exact(&mut got).unwrap();
    assert!(got == frames);
}

#[test]
#[ignore = "needs Dire Wolf's kissutil"]
fn kissutil_exchanges_frames() {
    let (_air, _ends, ports) = kiss_link();
    let mut clients = ports.map(|port| {
        // `timeout` ends it if the test fails, and `stdbuf` makes it print each line at once.
        let line = format!("60 stdbuf -oL kissutil -h 127.0.0.1 -p {port}");
        let mut command = Command::new("timeout");
        command.args(line.split(' ')).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap()
    });
    for (from, frame) in [(0, "N0CALL>APRS,WIDE1-1:>over farch"), (1, "N0CALL-1>N0CALL:heard you")]
    {
        let mut input = clients[from].stdin.take().unwrap();
        // kissutil discards a line that it reads before it has connected, so the line is repeated.
        let typist = std::thread::spawn(move || {
            while writeln!(input, "{frame}").is_ok() {
                std::thread::sleep(std::time::Duration::from_millis(300));
            }
        });
        let mut lines = BufReader::new(clients[1 - from].stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().ends_with(&format!("[0] {frame}"))));
        drop(typist);
    }
    for mut client in clients {
        crate::common::signal(client.id(), "TERM");
        client.wait().unwrap();
    }
}

fn shell(line: &str) -> String {
    let output = Command::new("sh").args(["-c", line]).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// A network namespace, which is deleted when dropped.
struct Namespace(String);

impl Drop for Namespace {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.0]).status();
    }
}

#[test]
#[ignore = "needs root, iproute2, ping and netcat"]
fn ping_and_tcp_cross_between_two_network_namespaces() {
    const BYTES: usize = 200_000;
    let (_turn, _air, port) = crate::air("");
    let mut hosts = [("sender", 1), ("receiver", 2)].map(|(role, host)| {
        let name = format!("fa{}-{host}", std::process::id());
        shell(&format!("ip netns add {name}"));
        let namespace = Namespace(name.clone());
        // The end stays outside the namespace, where it can reach the air. Its interface moves in.
        let mut end = Running::start(&mut farch(&format!("{} --tun {name}", end(role, port))));
        end.wait_for("start");
        shell(&format!("ip link set {name} netns {name}"));
        shell(&format!("ip -n {name} address add 10.44.0.{host}/24 dev {name}"));
        shell(&format!("ip -n {name} link set {name} up"));
        (end, namespace)
    });
    hosts.iter_mut().for_each(|(end, _)| _ = end.wait_for("session"));
    let [near, far] =
        hosts.each_ref().map(|(_, namespace)| format!("ip netns exec {} timeout 120", namespace.0));
    let pinged = shell(&format!("{near} ping -c 5 -w 60 -i 0.7 10.44.0.2"));

    let folder = tempfile::tempdir().unwrap();
    let [sent, got] = ["sent", "got"].map(|name| folder.path().join(name).display().to_string());
    shell(&format!("head -c {BYTES} /dev/urandom > {sent}"));
    let started = std::time::Instant::now();
    shell(&format!(
        "{far} nc -n -d -l 10.44.0.2 5000 > {got} & \
         until {far} ss -Hltn | grep -q 5000; do sleep 0.02; done; \
         {near} nc -n -N 10.44.0.2 5000 < {sent} && wait && cmp {sent} {got}"
    ));
    let kbits = 8e-3 * BYTES as f64 / started.elapsed().as_secs_f64();
    eprintln!("{}\nTCP: {kbits:.0} kbit/s", pinged.lines().last().unwrap());
}

#[test]
#[ignore = "needs root and iproute2"]
fn an_interface_keeps_its_mtu_and_its_deletion_ends_the_run() {
    let ((_turn, _air, port), name) = (crate::air(""), format!("fm{}", std::process::id()));
    shell(&format!("ip tuntap add {name} mode tun && ip link set {name} mtu 576"));
    let mut sender = Running::start(&mut farch(&format!("{} --tun {name}", end("sender", port))));
    sender.wait_for("start");
    let shown = shell(&format!("ip link show {name}; ip link delete {name}"));
    let (code, stderr) = sender.end();
    assert!(shown.contains("mtu 576"), "{shown}");
    assert!(code == 1 && stderr.contains("the network interface has gone"), "{stderr}");
}

#[test]
#[ignore = "needs root and iproute2"]
fn an_interface_gets_its_addresses_and_its_carrier_follows_the_link() {
    let ((_turn, _air, port), name) = (crate::air(""), format!("fc{}", std::process::id()));
    let addresses = "--tun-address 10.44.9.1/30 --tun-address fd44::1/126";
    let mut sender =
        Running::start(&mut farch(&format!("{} --tun {name} {addresses}", end("sender", port))));
    let wait_for_flag = |flag: &str| {
        shell(&format!(
            "timeout 60 sh -c 'until ip link show {name} | grep -q {flag}; do sleep 0.05; done'"
        ))
    };
    sender.wait_for("start");
    let shown = shell(&format!("ip address show {name}"));
    assert!(shown.contains("10.44.9.1/30") && shown.contains("fd44::1/126"), "{shown}");
    wait_for_flag("NO-CARRIER");
    let receiver = Running::start(&mut farch(&format!("{} --udp 0", end("receiver", port))));
    wait_for_flag("LOWER_UP");
    drop(receiver);
    wait_for_flag("NO-CARRIER");
}

#[test]
fn a_port_that_cannot_work_is_named_and_the_link_never_starts() {
    let (folder, taken) =
        (tempfile::tempdir().unwrap(), std::net::UdpSocket::bind("127.0.0.1:0").unwrap());
    std::fs::write(folder.path().join("notes"), "kept").unwrap();
    for (flags, code, cause) in [
        (format!("--udp {}", taken.local_addr().unwrap()).as_str(), 1, "in use"),
        ("--udp 0 --udp-to 192.0.2.1:14550", 2, "from a loopback address"),
        ("--udp-to 14550", 2, "--udp"),
        ("--pty notes", 2, "--pty notes: it exists"),
        ("--pty missing/radio", 1, "--pty missing/radio: No such file"),
        ("--serial ttyUSB9:115200", 1, "--serial ttyUSB9: No such file"),
        ("--serial notes", 2, "it is not a serial device"),
        ("--serial ttyUSB9:fast", 2, "the speed must be a whole number"),
        ("--tun farch0 --tun-address 10.44.0.1", 2, "10.44.0.1/24"),
        ("--pipe --max-age 1s", 2, "cannot be used with"),
        (
            "--pty radio --max-age 100ms",
            2,
            "--max-age \"100ms\": a datagram can wait for two slots",
        ),
        ("--callsign N0_CALL", 2, "a call sign is 3 to 10"),
    ] {
        // Nothing listens on that port, so an end that got as far as its radio would say so.
        let output =
            farch(&format!("{} {flags}", end("sender", 1))).current_dir(&folder).output().unwrap();
        let text = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(code) && text.contains(cause), "{flags}: {text}");
    }
    assert_eq!(std::fs::read(folder.path().join("notes")).unwrap(), b"kept");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn decode_shows_the_call_sign_that_an_interrupted_end_sends() {
    let (folder, (_turn, _air, port)) = (tempfile::tempdir().unwrap(), crate::air(""));
    let start = |role: &str, flags: &str| {
        // A receiver that only listens, with both channels in its capture, is never deaf.
        let end = end(role, port).replace("908M", "903.6M");
        Running::start(farch(&format!("{end} {flags}")).current_dir(&folder))
    };
    let mut ends =
        [start("sender", "--callsign n0call"), start("receiver", "--listen --record heard")];
    ends[1].wait_for("heard");
    ends[0].signal("INT");
    assert_eq!(ends[1].wait_for("callsign")["callsign"], "N0CALL");
    ends[1].signal("INT");
    let [sender, receiver] = ends.each_mut().map(Running::end);
    assert!(
        sender.0 == 0
            && receiver.1.ends_with(&sender.1)
            && sender.1.starts_with("key fingerprint: "),
        "{sender:?}"
    );
    let decoded = farch("decode heard.sigmf-meta").current_dir(&folder).output().unwrap();
    assert!(
        String::from_utf8(decoded.stdout).unwrap().contains("identification, call sign N0CALL")
    );
}

#[test]
#[ignore = "needs root, and setpriv to give that up"]
fn without_the_right_to_make_an_interface_the_link_never_starts() {
    let line = format!(
        "--bounding-set -net_admin {} {} --tun farch-denied",
        env!("CARGO_BIN_EXE_farch"),
        end("sender", 1)
    );
    let output = Command::new("setpriv").args(line.split(' ')).output().unwrap();
    let text = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.code() == Some(1) && text.contains("ip tuntap add farch-denied"),
        "{text}"
    );
}
