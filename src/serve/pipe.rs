//! Copies an input to the partner, and the partner's stream to an output.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;

use crate::flow::{Stop, Stream};

/// The pipe's own input or output failed. How the link ended is for [`Link::join`] to say.
///
/// [`Link::join`]: crate::Link::join
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PipeError {
    /// The input failed. The partner does not see its stream end.
    #[error("cannot read the input: {0}")]
    Input(io::Error),
    /// The output failed. The partner is never told that its stream was written out.
    #[error("cannot write the output: {0}")]
    Output(io::Error),
}

/// Two threads that copy to and from a [`Stream`].
#[derive(Debug)]
pub struct Pipe {
    output: JoinHandle<()>,
    failure: Arc<Mutex<Option<PipeError>>>,
}

impl Pipe {
    /// Starts copying. The stream is finished at the end of `input`, and `output` is dropped at the
    /// end of the partner's. If either fails, `stop` is requested.
    pub fn start(
        stream: Stream,
        mut input: impl Read + Send + 'static,
        mut output: impl Write + Send + 'static,
        stop: Stop,
    ) -> io::Result<Self> {
        let failure = Arc::new(Mutex::new(None));
        let first_failure = Arc::clone(&failure);
        let fail = move |error| {
            first_failure.lock().get_or_insert(error);
            stop.request();
        };
        let (writer, fail_input) = (stream.clone(), fail.clone());
        // Nothing waits for this thread, because an input such as a terminal may never end.
        thread::Builder::new().name("pipe input".into()).spawn(move || {
            if let Err(error) = read_in(&mut input, &writer) {
                fail_input(PipeError::Input(error));
            }
        })?;
        let output = thread::Builder::new().name("pipe output".into()).spawn(move || {
            if let Err(error) = write_out(&stream, &mut output) {
                fail(PipeError::Output(error));
            }
        })?;
        Ok(Self { output, failure })
    }

    /// Waits until all that arrived has been written. That is when the partner's stream has ended,
    /// or the link has.
    pub fn join(self) -> Result<(), PipeError> {
        self.output
            .join()
            .map_err(|_| PipeError::Output(io::Error::other("its thread panicked")))?;
        self.failure.lock().take().map_or(Ok(()), Err)
    }
}

/// Sends `input` until it or the link ends. Only a failure of the input is an error.
fn read_in(input: &mut impl Read, mut stream: &Stream) -> io::Result<()> {
    let mut buffer = [0; 8192];
    loop {
        match input.read(&mut buffer) {
            Ok(0) => return stream.finish().or(Ok(())),
            Ok(count) if stream.write_all(&buffer[..count]).is_err() => return Ok(()),
            Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
    }
}

/// Writes the partner's stream until it or the link ends. Only a failure of the output is an error.
fn write_out(stream: &Stream, output: &mut impl Write) -> io::Result<()> {
    let mut write = |bytes: &[u8]| {
        output.write_all(bytes)?;
        output.flush().map(|()| bytes.len())
    };
    while stream.read_with(&mut write).unwrap_or(Ok(0))? > 0 {}
    Ok(())
}
