//! Keeps a radio's log of bursts in a file, so that a restart does not reset its air time.
//!
//! A separate thread writes the file, because a slow disk must not block the radio.

use std::collections::VecDeque;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use crossbeam_channel::{Receiver, Sender};
use serde::{Deserialize, Serialize};

use crate::input::text::{self, TextError};
use crate::radio::folders;

const VERSION: u32 = 1;
/// The largest file that is read. A day of one burst a second makes a log of under 1,000 entries,
/// so this is far more than is needed.
const MAX_FILE_BYTES: u64 = 1 << 20;
/// Bursts are refused while a write has been pending for longer than this. It is therefore also the
/// most that a killed process can lose from its log.
const WRITE_TIMEOUT: Duration = Duration::from_secs(1);

/// Why a radio's earlier air time is unknown.
#[derive(Debug, thiserror::Error)]
pub(in crate::radio) enum StoreError {
    #[error("there is no home folder; set XDG_STATE_HOME")]
    NoFolder,
    #[error("cannot write {}: {cause}", path.display())]
    Unwritable { path: PathBuf, cause: io::Error },
    #[error(transparent)]
    Unreadable(#[from] TextError),
    #[error("cannot read {}: {cause}", path.display())]
    Damaged { path: PathBuf, cause: String },
}

/// The file's JSON.
#[derive(Serialize, Deserialize)]
struct Contents {
    version: u32,
    /// Each burst's end in Unix time and its air time, both in seconds.
    bursts: Vec<(f64, f64)>,
}

/// One radio's air-time file, and the channels to the thread that writes it.
#[derive(Debug)]
pub(super) struct Store {
    path: PathBuf,
    /// An exclusive lock, which keeps other processes from using the same file.
    _lock: File,
    write_queue: Sender<Contents>,
    /// Whether each write succeeded.
    write_results: Receiver<bool>,
    /// When each unfinished write was queued, oldest first.
    pending: VecDeque<Instant>,
    /// Whether the latest write failed.
    has_failed: bool,
}

fn unix_seconds() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |elapsed| elapsed.as_secs_f64())
}

/// Replaces the file atomically.
fn write(path: &Path, contents: &Contents) -> io::Result<()> {
    let partial = path.with_added_extension("part");
    let _ = fs::remove_file(&partial);
    create_file(&partial)?.write_all(&serde_json::to_vec(contents)?)?;
    fs::rename(partial, path)
}

fn create_file(path: &Path) -> io::Result<File> {
    File::create_new(path).inspect(|_| give_to_folders_owner(path))
}

/// Makes `folder`, and any that are missing above it.
fn create_folder(folder: &Path) -> io::Result<()> {
    if !folder.is_dir() {
        folder.parent().map_or(Ok(()), create_folder)?;
        fs::create_dir_all(folder)?;
        give_to_folders_owner(folder);
    }
    Ok(())
}

/// What root makes in a user's home under `sudo` must be the user's, or the next run without `sudo`
/// could not write it. Only root may give a file away, so a failure means that there was no need.
#[cfg_attr(not(unix), allow(unused_variables))]
fn give_to_folders_owner(path: &Path) {
    #[cfg(unix)]
    if let Some(Ok(folder)) = path.parent().map(fs::metadata) {
        use std::os::unix::fs::{MetadataExt, lchown};
        let _ = lchown(path, Some(folder.uid()), Some(folder.gid()));
    }
}

impl Store {
    pub fn open(name: &str) -> Result<Self, StoreError> {
        let folder = folders::state().ok_or(StoreError::NoFolder)?;
        let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        let path = folder.join(format!("air-time-{name}.json"));
        Self::open_at(&path).map_err(|cause| StoreError::Unwritable { path, cause })
    }

    fn open_at(path: &Path) -> io::Result<Self> {
        path.parent().map_or(Ok(()), create_folder)?;
        let lock_path = path.with_extension("lock");
        let lock = create_file(&lock_path).or_else(|error| match error.kind() {
            ErrorKind::AlreadyExists => File::open(&lock_path),
            _ => Err(error),
        })?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::Error(error) => error,
            TryLockError::WouldBlock => io::Error::other(
                "another farch is using it; give each radio's serial= in its arguments",
            ),
        })?;
        let (write_queue, queue) = crossbeam_channel::unbounded();
        let (results, write_results) = crossbeam_channel::unbounded();
        let file = path.to_owned();
        thread::Builder::new().name("air-time".into()).spawn(move || {
            queue.iter().try_for_each(|contents| results.send(write(&file, &contents).is_ok()))
        })?;
        let (path, pending) = (path.into(), VecDeque::new());
        Ok(Self { path, _lock: lock, write_queue, write_results, pending, has_failed: false })
    }

    /// Each stored burst's age and air time, oldest first. A damaged file is renamed to
    /// `.unreadable`.
    pub fn load(&self) -> Result<Vec<(f64, f64)>, StoreError> {
        if self.path.symlink_metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            return Ok(Vec::new());
        }
        self.read().inspect_err(|_| {
            let _ = fs::rename(&self.path, self.path.with_extension("unreadable"));
        })
    }

    fn read(&self) -> Result<Vec<(f64, f64)>, StoreError> {
        let text = text::read(&self.path, MAX_FILE_BYTES)?;
        let refuse = |cause| StoreError::Damaged { path: self.path.clone(), cause };
        let Contents { version, bursts } =
            serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))?;
        if version != VERSION {
            return Err(refuse(format!("its version is {version}, not {VERSION}")));
        }
        if !bursts.iter().all(|(_, air_seconds)| (0.0..1e9).contains(air_seconds)) {
            return Err(refuse("an air time is out of range".into()));
        }
        // A burst from the future means that the clock was set back. It counts as just sent.
        let now_seconds = unix_seconds();
        Ok(bursts.into_iter().map(|(end, air)| ((now_seconds - end).max(0.0), air)).collect())
    }

    /// Queues a write of each burst's age and air time, unless an earlier write has timed out.
    pub fn save(&mut self, bursts: impl Iterator<Item = (f64, f64)>) {
        if !self.has_timed_out() {
            let now_seconds = unix_seconds();
            let bursts = bursts.map(|(age, air)| (now_seconds - age, air)).collect();
            self.has_failed |=
                self.write_queue.send(Contents { version: VERSION, bursts }).is_err();
            self.pending.push_back(Instant::now());
        }
    }

    /// Whether the latest write succeeded, and no pending one has timed out.
    pub fn is_keeping_up(&mut self) -> bool {
        !self.has_timed_out() && !self.has_failed
    }

    pub fn flush(&mut self) {
        self.collect_results(Instant::now() + WRITE_TIMEOUT);
    }

    fn has_timed_out(&mut self) -> bool {
        self.collect_results(Instant::now());
        self.pending.front().is_some_and(|queued| queued.elapsed() > WRITE_TIMEOUT)
    }

    /// Takes the results of the writes that end by `deadline`.
    fn collect_results(&mut self, deadline: Instant) {
        while !self.pending.is_empty()
            && let Ok(is_written) = self.write_results.recv_deadline(deadline)
        {
            self.pending.pop_front();
            self.has_failed = !is_written;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_reads_back_and_belongs_to_one_process_at_a_time() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/count.json");
        let mut store = Store::open_at(&path).unwrap();
        assert_eq!(store.load().unwrap(), []);
        store.save([(1000.0, 0.5), (-1000.0, 0.25)].into_iter());
        store.flush();
        assert!(Store::open_at(&path).unwrap_err().to_string().contains("another farch"));
        let [(age, 0.5), (0.0, 0.25)] = store.load().unwrap()[..] else { panic!() };
        assert!((1000.0..1100.0).contains(&age));
    }

    #[test]
    fn a_damaged_file_is_an_error_and_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open_at(&folder.path().join("count.json")).unwrap();
        for text in ["", r#"{"version":2,"bursts":[]}"#, r#"{"version":1,"bursts":[[1,-5]]}"#] {
            fs::write(&store.path, text).unwrap();
            assert!(store.load().unwrap_err().to_string().contains("count.json"));
            assert_eq!(fs::read_to_string(folder.path().join("count.unreadable")).unwrap(), text);
        }
    }

    #[test]
    fn a_write_that_fails_is_noticed_until_one_succeeds() {
        let folder = tempfile::tempdir().unwrap();
        let mut store = Store::open_at(&folder.path().join("count.json")).unwrap();
        let obstacle = folder.path().join("count.json.part");
        fs::create_dir(&obstacle).unwrap();
        for succeeds in [false, true] {
            store.save([(0.0, 0.5)].into_iter());
            store.collect_results(Instant::now() + Duration::from_secs(60));
            assert_eq!(store.is_keeping_up(), succeeds);
            let _ = fs::remove_dir(&obstacle);
        }
    }
}
