//! A bounded queue of lines and a thread that writes them, so that a stalled reader blocks only
//! that thread.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

/// The queue's capacity: about ten thousand events of 100 bytes.
const MAX_BYTES: usize = 1 << 20;
/// The pause after each write, in which lines gather. Waking the thread for every line would cost
/// more than making the line did.
const WRITE_PAUSE: Duration = Duration::from_millis(2);

pub struct BackgroundWriter(Arc<(Mutex<State>, Condvar)>);

#[derive(Default)]
struct State {
    lines: VecDeque<String>,
    /// The size of `lines`, plus that of the text being written.
    bytes: usize,
    /// Whether `push` drops a line when the queue is full, instead of waiting.
    is_lossy: bool,
    dropped: u64,
    /// The error that ended the writing. It is kept in parts because `io::Error` cannot be cloned.
    failure: Option<(ErrorKind, String)>,
}

impl BackgroundWriter {
    /// `out` must not buffer.
    pub fn new(mut out: impl Write + Send + 'static, is_lossy: bool) -> io::Result<Self> {
        let writer =
            Self(Arc::new((Mutex::new(State { is_lossy, ..State::default() }), Condvar::new())));
        let shared = Self(Arc::clone(&writer.0));
        std::thread::Builder::new().name("output".into()).spawn(move || {
            loop {
                let text = String::from_iter(
                    shared.wait_while(|state| state.lines.is_empty()).lines.drain(..),
                );
                // Lines that followed a failure would hide the gap.
                let intact = shared.state().last_result();
                let written = intact.and_then(|()| out.write_all(text.as_bytes()));
                shared.update(|state| {
                    state.bytes -= text.len();
                    state.failure = written.err().map(|error| (error.kind(), error.to_string()));
                });
                std::thread::sleep(WRITE_PAUSE);
            }
        })?;
        Ok(writer)
    }

    /// Queues a line. It fails if an earlier write failed.
    pub fn push(&self, line: String) -> io::Result<()> {
        let mut state = self.wait_while(|state| state.bytes >= MAX_BYTES && !state.is_lossy);
        if state.bytes >= MAX_BYTES {
            state.dropped += 1;
            return Ok(());
        }
        drop(state);
        self.push_unbounded(line)
    }

    /// Queues a line whether or not there is room.
    pub fn push_unbounded(&self, line: String) -> io::Result<()> {
        let mut state = self.state();
        state.last_result()?;
        state.bytes += line.len();
        state.lines.push_back(line);
        // The thread waits only for a first line.
        if state.lines.len() == 1 {
            drop(state);
            self.0.1.notify_all();
        }
        Ok(())
    }

    pub fn make_lossy(&self) {
        self.update(|state| state.is_lossy = true);
    }

    pub fn dropped(&self) -> u64 {
        self.state().dropped
    }

    /// Waits until every line is written.
    pub fn drain(&self) -> io::Result<()> {
        self.wait_while(|state| state.bytes > 0).last_result()
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state());
        self.0.1.notify_all();
    }

    fn wait_while(&self, condition: impl FnMut(&mut State) -> bool) -> MutexGuard<'_, State> {
        let mut state = self.state();
        self.0.1.wait_while(&mut state, condition);
        state
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.0.lock()
    }
}

impl State {
    fn last_result(&self) -> io::Result<()> {
        self.failure.clone().map_or(Ok(()), |(kind, text)| Err(io::Error::new(kind, text)))
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    #[test]
    fn a_stalled_reader_loses_whole_lines_and_they_are_counted() {
        let (reader, pipe) = io::pipe().unwrap();
        let writer = BackgroundWriter::new(pipe, true).unwrap();
        (0..300_000).for_each(|line| writer.push(format!("{line:09}\n")).unwrap());
        let kept = 300_000 - writer.dropped() as usize;
        assert!((MAX_BYTES / 10..200_000).contains(&kept), "{kept}");
        let lines = BufReader::new(reader).lines().take(kept);
        assert!(lines.map(|line| line.unwrap().parse::<u32>().unwrap()).is_sorted_by(|a, b| a < b));
        writer.drain().unwrap();
        writer.push("to nobody\n".into()).unwrap();
        assert_eq!(writer.drain().unwrap_err().kind(), ErrorKind::BrokenPipe);
    }
}
