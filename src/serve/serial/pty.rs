//! A pseudo-terminal with a fixed name, which outlives the programs that use it.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::fs::OFlags;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{self, QueueSelector};

use super::device;

/// A pseudo-terminal has no speed, but programs ask for one.
const BAUD: u32 = 57_600;
/// The most unread bytes that Linux reports. More can wait behind them.
const MAX_COUNTED_BYTES: u64 = 4095;
/// A run that has just been killed may take a moment to give up its terminal.
const EXIT_TIME: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub(super) struct Pty {
    /// The programs' end. Holding it open keeps the terminal from hanging up when they close it.
    slave: File,
    max_age: Duration,
    unread: Mutex<Unread>,
}

#[derive(Debug, Default)]
struct Unread {
    /// The time and the size of each write that is younger than the maximum age.
    recent_writes: VecDeque<(Instant, u64)>,
    /// Since when the terminal has held more than it can count.
    full_since: Option<Instant>,
}

/// The symbolic link, which is removed when this is dropped.
#[derive(Debug)]
pub(super) struct PtyLink {
    path: PathBuf,
    terminal: PathBuf,
}

impl Pty {
    /// Also returns farch's end of the terminal.
    pub fn create(path: &Path, max_age: Duration) -> io::Result<(File, Self, PtyLink)> {
        remove_if_abandoned(path)?;
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        grantpt(&master).and_then(|()| unlockpt(&master))?;
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
        let terminal = PathBuf::from(OsString::from_vec(ptsname(&master, [])?.into_bytes()));
        let slave = device::open(&terminal, BAUD)?;
        symlink(&terminal, path)?;
        let pty = Self { slave, max_age, unread: Mutex::default() };
        Ok((master.into(), pty, PtyLink { path: path.into(), terminal }))
    }

    pub fn record_write(&self, bytes: usize) {
        self.unread.lock().recent_writes.push_back((Instant::now(), bytes as u64));
    }

    /// Drops what has waited too long for a program, so that one that starts later gets no old
    /// commands. Returns whether there was any.
    pub fn drop_stale_bytes(&self) -> bool {
        // A program's claim to exclusive use would otherwise outlast it.
        let _ = termios::ioctl_tiocnxcl(&self.slave);
        let Unread { recent_writes, full_since } = &mut *self.unread.lock();
        while recent_writes.pop_front_if(|(time, _)| time.elapsed() >= self.max_age).is_some() {}
        let unread_bytes = rustix::io::ioctl_fionread(&self.slave).unwrap_or(0);
        *full_since =
            (unread_bytes >= MAX_COUNTED_BYTES).then(|| full_since.unwrap_or_else(Instant::now));
        let is_stale = unread_bytes > recent_writes.iter().map(|(_, bytes)| bytes).sum()
            || full_since.is_some_and(|since| since.elapsed() >= self.max_age);
        if is_stale {
            recent_writes.clear();
            *full_since = None;
        }
        is_stale && termios::tcflush(&self.slave, QueueSelector::IFlush).is_ok()
    }
}

impl Drop for PtyLink {
    fn drop(&mut self) {
        if fs::read_link(&self.path).is_ok_and(|target| target == self.terminal) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Removes the link that a killed run left. Anything else at `path` is an error.
fn remove_if_abandoned(path: &Path) -> io::Result<()> {
    let Ok(link) = fs::symlink_metadata(path) else { return Ok(()) };
    let exists = |cause| Err(io::Error::new(ErrorKind::AlreadyExists, cause));
    if !fs::read_link(path).is_ok_and(|target| target.starts_with("/dev/pts")) {
        return exists("it exists, and is not a link to a pseudo-terminal");
    }
    // A terminal that is newer than the link has only been given the old one's number.
    let made = |it: &fs::Metadata| (it.ctime(), it.ctime_nsec());
    let is_in_use = || fs::metadata(path).is_ok_and(|terminal| made(&terminal) <= made(&link));
    if is_in_use() {
        thread::sleep(EXIT_TIME);
    }
    if is_in_use() {
        exists("another program has a pseudo-terminal there")
    } else {
        fs::remove_file(path)
    }
}
