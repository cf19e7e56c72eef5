//! A serial line, as on a telemetry radio: a real device, or a pseudo-terminal.
//!
//! The bytes that come in are cut into datagrams at each pause. The partner's datagrams are written
//! out as they are.

mod device;
mod pty;

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, poll};

use self::pty::{Pty, PtyLink};
use super::threads::spawn;
use super::warnings::Warnings;
use crate::flow::Datagrams;

/// A silence this long ends a datagram. It is five characters at 9,600 Bd.
const PAUSE: Duration = Duration::from_millis(5);
/// A line that never pauses is cut after this time or this many bytes.
const MAX_GATHERING_TIME: Duration = Duration::from_millis(50);
const MAX_GATHERED_BYTES: usize = 1024;
/// How often a thread that waits looks for stale bytes, a device that is back, or the link's end.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// A line that is open, and is ready to carry a link's datagrams. Dropping it removes the name of
/// a pseudo-terminal, so keep it until the link ends.
#[derive(Debug)]
pub struct SerialPort {
    line: Arc<Line>,
    _link: Option<PtyLink>,
}

#[derive(Debug)]
struct Line {
    path: PathBuf,
    kind: Kind,
    /// It never blocks. It is `None` while a device is unplugged.
    file: Mutex<Option<Arc<File>>>,
}

#[derive(Debug)]
enum Kind {
    Device { baud: u32 },
    Pty(Pty),
}

impl SerialPort {
    /// Opens a serial device with 8 data bits, no parity, one stop bit and no flow control. If it is
    /// unplugged later, it is opened again when it is back.
    pub fn open(path: &Path, baud: u32) -> io::Result<Self> {
        Ok(Self::new(path, Kind::Device { baud }, device::open(path, baud)?, None))
    }

    /// Makes a pseudo-terminal, and a symbolic link to it at `path`. Programs may open and close that
    /// as often as they like. Bytes that none has read after `max_age` are dropped.
    pub fn pty(path: &Path, max_age: Duration) -> io::Result<Self> {
        let (master, pty, link) = Pty::create(path, max_age)?;
        Ok(Self::new(path, Kind::Pty(pty), master, Some(link)))
    }

    fn new(path: &Path, kind: Kind, file: File, link: Option<PtyLink>) -> Self {
        let file = Mutex::new(Some(Arc::new(file)));
        Self { line: Arc::new(Line { path: path.into(), kind, file }), _link: link }
    }

    /// Serves in the background until the link ends. `warn` is told of a device that goes or comes,
    /// and of bytes that are dropped.
    pub fn serve(
        &self,
        datagrams: Datagrams,
        warn: impl Fn(&str) + Send + Sync + 'static,
    ) -> io::Result<()> {
        let line = Arc::clone(&self.line);
        let bridge = Arc::new(Bridge { line, datagrams, warnings: Warnings::new(warn) });
        [Bridge::send_bytes, Bridge::receive_bytes].into_iter().try_for_each(|body| {
            let bridge = Arc::clone(&bridge);
            spawn("serial", move || body(&bridge))
        })
    }
}

struct Bridge {
    line: Arc<Line>,
    datagrams: Datagrams,
    warnings: Warnings,
}

impl Bridge {
    fn file(&self) -> Option<Arc<File>> {
        self.line.file.lock().clone()
    }

    /// From the line to the link. A writer that is faster than the link is made to wait.
    fn send_bytes(&self) {
        while !self.datagrams.has_ended() {
            match self.file().map(|file| gather(&file)) {
                Some(Ok(bytes)) if bytes.is_empty() => {}
                Some(Ok(bytes)) if self.datagrams.send_when_ready(&bytes).is_err() => return,
                Some(Ok(_)) => {}
                Some(Err(error)) => {
                    // A device that is still open would come back under another name.
                    *self.line.file.lock() = None;
                    let path = self.line.path.display();
                    self.warnings.always(&format!("{path} has gone: {error}; waiting for it"));
                }
                None => self.reopen(),
            }
        }
    }

    fn reopen(&self) {
        let path = &self.line.path;
        let Kind::Device { baud } = self.line.kind else {
            let cause = format!("the pseudo-terminal {} has failed", path.display());
            self.datagrams.fail(io::Error::other(cause));
            return thread::sleep(CHECK_INTERVAL);
        };
        thread::sleep(CHECK_INTERVAL);
        if let Ok(file) = device::open(path, baud) {
            *self.line.file.lock() = Some(Arc::new(file));
            self.warnings.always(&format!("{} is back", path.display()));
        }
    }

    /// From the link to the line.
    fn receive_bytes(&self) {
        loop {
            let datagram = self.datagrams.receive_timeout(CHECK_INTERVAL);
            self.drop_unread();
            match datagram {
                Some(bytes) if self.write(&bytes).is_err() => self.datagrams.count_dropped(1),
                None if self.datagrams.has_ended() => return,
                _ => {}
            }
        }
    }

    fn write(&self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let file = self
                .file()
                .filter(|_| !self.datagrams.has_ended())
                .ok_or(ErrorKind::NotConnected)?;
            match (&*file).write(bytes) {
                Ok(count) => {
                    bytes = &bytes[count..];
                    if let Kind::Pty(pty) = &self.line.kind {
                        pty.record_write(count);
                    }
                }
                Err(error) if is_transient(&error) => {
                    wait(&file, PollFlags::OUT, CHECK_INTERVAL)?;
                    if self.drop_unread() {
                        // What has been waiting behind those bytes is as old.
                        while self.datagrams.receive_timeout(Duration::ZERO).is_some() {
                            self.datagrams.count_dropped(1);
                        }
                        return Err(error);
                    }
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Returns whether a pseudo-terminal held stale bytes.
    fn drop_unread(&self) -> bool {
        let has_dropped = matches!(&self.line.kind, Kind::Pty(pty) if pty.drop_stale_bytes());
        if has_dropped {
            self.datagrams.count_dropped(1);
            let path = self.line.path.display();
            self.warnings
                .warn("unread", &format!("no program reads {path}, so bytes are being dropped"));
        }
        has_dropped
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// Returns whether the file became ready, or failed, within `timeout`.
fn wait(file: &File, ready: PollFlags, timeout: Duration) -> io::Result<bool> {
    let timeout = timeout.try_into().map_err(io::Error::other)?;
    let events =
        rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(file, ready)], Some(&timeout)))?;
    Ok(events > 0)
}

/// Reads up to the next pause. It gives no bytes if none come for a while.
fn gather(mut file: &File) -> io::Result<Vec<u8>> {
    let (mut bytes, mut count) = ([0; MAX_GATHERED_BYTES], 0);
    let mut is_ready = wait(file, PollFlags::IN, CHECK_INTERVAL)?;
    let started = Instant::now();
    while is_ready {
        match file.read(&mut bytes[count..]) {
            Ok(more @ 1..) => count += more,
            Err(error) if is_transient(&error) => {}
            // The failure comes again at the next read.
            _ if count > 0 => break,
            Ok(_) => return Err(io::Error::other("it was unplugged")),
            Err(error) => return Err(error),
        }
        is_ready = count < bytes.len()
            && started.elapsed() < MAX_GATHERING_TIME
            && wait(file, PollFlags::IN, PAUSE)?;
    }
    Ok(bytes[..count].to_vec())
}

#[cfg(test)]
mod tests;
