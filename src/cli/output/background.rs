//! A bounded queue of lines and a thread that writes them, so that a stalled reader blocks only
//! that thread.

use std::io::{self, ErrorKind, Write};
use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

/// The queue's capacity: about ten thousand events of 100 bytes.
const MAX_BYTES: usize = 1 << 20;

pub struct BackgroundWriter(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    queued: String,
    /// The size of `queued`, plus that of the text being written.
    unwritten_bytes: usize,
    /// Whether `push` drops a line when the queue is full, instead of waiting.
    is_lossy: bool,
    dropped: u64,
    /// The error that ended the writing. It is kept in parts because `io::Error` cannot be cloned.
    failure: Option<(ErrorKind, String)>,
}

impl BackgroundWriter {
    /// `out` must not buffer.
    pub fn new(out: impl Write + Send + 'static, is_lossy: bool) -> io::Result<Self> {
        let shared = Arc::<Shared>::default();
        shared.state.lock().is_lossy = is_lossy;
        let writer = Self(Arc::clone(&shared));
        std::thread::Builder::new().name("output".into()).spawn(move || shared.write_to(out))?;
        Ok(writer)
    }

    /// Queues a line. It fails if an earlier write failed.
    pub fn push(&self, line: String) -> io::Result<()> {
        let mut state = self.0.state.lock();
        self.0.changed.wait_while(&mut state, |state| state.is_full() && !state.is_lossy);
        if state.is_full() {
            state.dropped += 1;
            return Ok(());
        }
        drop(state);
        self.push_unbounded(line)
    }

    /// Queues a line whether or not there is room.
    pub fn push_unbounded(&self, line: String) -> io::Result<()> {
        let mut state = self.0.state.lock();
        state.result()?;
        state.unwritten_bytes += line.len();
        state.queued += &line;
        self.0.changed.notify_all();
        Ok(())
    }

    pub fn make_lossy(&self) {
        self.0.state.lock().is_lossy = true;
        self.0.changed.notify_all();
    }

    pub fn dropped(&self) -> u64 {
        self.0.state.lock().dropped
    }

    /// Waits until every line is written.
    pub fn drain(&self) -> io::Result<()> {
        let mut state = self.0.state.lock();
        self.0.changed.wait_while(&mut state, |state| state.unwritten_bytes > 0);
        state.result()
    }
}

impl Shared {
    /// Writes until the first failure, because lines that followed it would hide the gap.
    fn write_to(&self, mut out: impl Write) {
        let mut state = self.state.lock();
        while state.failure.is_none() {
            self.changed.wait_while(&mut state, |state| state.queued.is_empty());
            let text = std::mem::take(&mut state.queued);
            drop(state);
            let written = out.write_all(text.as_bytes());
            state = self.state.lock();
            state.unwritten_bytes -= text.len();
            if let Err(error) = written {
                state.failure = Some((error.kind(), error.to_string()));
                state.unwritten_bytes = 0;
            }
            self.changed.notify_all();
        }
    }
}

impl State {
    fn is_full(&self) -> bool {
        self.unwritten_bytes >= MAX_BYTES
    }

    fn result(&self) -> io::Result<()> {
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
