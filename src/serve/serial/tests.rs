use std::fs;
use std::os::unix::fs::symlink;
use std::sync::atomic::Ordering;

use crossbeam_channel::{Receiver, Sender};

use super::*;
use crate::flow::Payload;

const LONG: Duration = Duration::from_secs(60);

/// The link's side of a port that is being served.
struct Served {
    written: Receiver<Payload>,
    partner: Sender<Payload>,
    warnings: Receiver<String>,
    dropped: Box<dyn Fn() -> u64>,
}

fn serve(port: &SerialPort) -> Served {
    let (datagrams, written, partner, status) = Datagrams::detached();
    let (warn, warnings) = crossbeam_channel::unbounded();
    port.serve(datagrams, move |text| drop(warn.send(text.to_owned()))).unwrap();
    Served {
        written,
        partner,
        warnings,
        dropped: Box::new(move || status.dropped.load(Ordering::Relaxed)),
    }
}

impl Served {
    fn take(&self, count: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        while bytes.len() < count {
            bytes.extend(self.written.recv_timeout(LONG).unwrap().into_bytes().unwrap().0);
        }
        bytes
    }

    fn give(&self, bytes: &[u8]) {
        self.partner.send(Payload::new(bytes.to_vec())).unwrap();
    }

    fn warning(&self) -> String {
        self.warnings.recv_timeout(LONG).unwrap()
    }
}

fn open(path: &Path) -> File {
    let flags = rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY;
    rustix::fs::open(path, flags, rustix::fs::Mode::empty()).unwrap().into()
}

fn read(mut file: &File, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    file.read_exact(&mut bytes).unwrap();
    bytes
}

#[test]
fn every_byte_crosses_a_pty_that_programs_open_and_close() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("radio");
    let port = SerialPort::pty(&path, LONG).unwrap();
    let (link, bytes) = (serve(&port), Vec::from_iter((0..=255).cycle().take(3000)));
    for _ in 0..3 {
        let mut program = open(&path);
        program.write_all(&bytes).unwrap();
        assert_eq!(link.take(bytes.len()), bytes);
        link.give(&bytes);
        assert_eq!(read(&program, bytes.len()), bytes);
    }
    drop(port);
    assert!(fs::symlink_metadata(&path).is_err() && link.warnings.is_empty());
}

#[test]
fn a_program_that_starts_late_gets_no_stale_bytes() {
    for stale_datagrams in [1, 100] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("radio");
        let port = SerialPort::pty(&path, Duration::from_secs(1)).unwrap();
        let link = serve(&port);
        (0..stale_datagrams).for_each(|_| link.give(&[b'x'; 1000]));
        assert!(link.warning().contains("no program reads") && (link.dropped)() > 0);
        while !link.partner.is_empty() {
            thread::yield_now();
        }
        thread::sleep(CHECK_INTERVAL);
        let program = open(&path);
        link.give(b"fresh");
        assert_eq!(read(&program, 5), b"fresh");
    }
}

#[test]
fn a_program_that_is_always_a_little_behind_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("radio");
    let port = SerialPort::pty(&path, Duration::from_secs(1)).unwrap();
    let (link, program, started) = (serve(&port), open(&path), Instant::now());
    link.give(b"ahead");
    while started.elapsed() < Duration::from_millis(1500) {
        link.give(b"ahead");
        thread::sleep(Duration::from_millis(10));
        assert_eq!(read(&program, 5), b"ahead");
    }
    assert_eq!((link.dropped)(), 0);
}

#[test]
fn only_the_link_of_a_run_that_has_ended_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("file"), "kept").unwrap();
    symlink("file", path("link")).unwrap();
    let _live = SerialPort::pty(&path("live"), LONG).unwrap();
    for (name, cause) in [("file", "it exists"), ("link", "it exists"), ("live", "another program")]
    {
        assert!(SerialPort::pty(&path(name), LONG).unwrap_err().to_string().contains(cause));
    }
    assert_eq!(fs::read(path("link")).unwrap(), b"kept");
    symlink("/dev/pts/999999", path("abandoned")).unwrap();
    assert!(SerialPort::pty(&path("abandoned"), LONG).is_ok());
}

#[test]
fn a_device_that_is_unplugged_is_opened_again() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ttyUSB0");
    assert_eq!(SerialPort::open(&path, 9600).unwrap_err().kind(), ErrorKind::NotFound);
    let not_serial = SerialPort::open("/dev/null".as_ref(), 9600).unwrap_err();
    assert_eq!(not_serial.to_string(), "it is not a serial device");

    let plugged = Pty::create(&path, LONG).unwrap();
    let port = SerialPort::open(&path, 9600).unwrap();
    let link = serve(&port);
    drop(plugged);
    assert!(link.warning().contains("ttyUSB0 has gone"));
    let (mut far_end, _pty, _name) = Pty::create(&path, LONG).unwrap();
    assert!(link.warning().ends_with("ttyUSB0 is back"));
    far_end.write_all(b"again").unwrap();
    assert_eq!(link.take(5), b"again");
}
