//! The `byte_source` block.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::thread;

use crossbeam_channel::{Receiver, TryRecvError};

use crate::flow::user_data::Inlet;
use crate::flow::{Block, BlockError, BlockType, Output, Payload, Port, Setup, Step, TypedSetting};
use crate::radio::Clock;

/// Each read may become a datagram, and this is the largest that any partner takes.
const READ_BYTES: usize = 2048;

const PATH: TypedSetting<PathBuf> =
    TypedSetting::parsed("path", "The file, or - for standard input");

pub const TYPE: BlockType = BlockType {
    name: "byte_source",
    about: "Reads the bytes of a file or a pipe, as fast as they are taken",
    inputs: &[],
    outputs: &[Port::of::<Payload>("bytes")],
    settings: &[PATH.setting],
    build,
};

struct ByteSource {
    /// The file to open at the start, and where a thread that reads it would put its bytes.
    unopened: Option<(PathBuf, Inlet)>,
    /// An ordinary file is read directly, so that a simulation is repeatable.
    file: Option<(File, PathBuf)>,
    /// The bytes from the program, or from the thread that reads a pipe.
    written: Receiver<Payload>,
    failure: Arc<OnceLock<String>>,
    bytes: Output<Payload>,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let program = setup.resources().user_data.as_ref();
    let waiters = program.map(|program| Arc::clone(&program.blocks)).unwrap_or_default();
    setup.wake_with(&waiters);
    let (written, unopened) = match program {
        Some(program) => (program.written.clone(), None),
        None => {
            let (inlet, written) = Inlet::new(&waiters);
            (written, Some((setup.required(&PATH)?, inlet)))
        }
    };
    let bytes = setup.output("bytes")?;
    Ok(Box::new(ByteSource { unopened, file: None, written, failure: Arc::default(), bytes }))
}

fn read_error(path: &Path, cause: io::Error) -> String {
    format!("cannot read {}: {cause}", path.display())
}

fn read_payload(reader: &mut dyn Read) -> io::Result<Payload> {
    let mut bytes = [0; READ_BYTES];
    loop {
        match reader.read(&mut bytes) {
            Ok(0) => return Ok(Payload::End),
            Ok(count) => return Ok(Payload::new(bytes[..count].to_vec())),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

/// Opening or reading a pipe can wait for ever, so it is done on a thread that nothing waits for.
fn read_pipe(path: &Path, inlet: &Inlet) -> io::Result<()> {
    let mut reader: Box<dyn Read> =
        if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    loop {
        let payload = read_payload(&mut reader)?;
        let is_last = matches!(payload, Payload::End);
        if !inlet.send(payload) || is_last {
            return Ok(());
        }
    }
}

impl Block for ByteSource {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        let Some((path, inlet)) = self.unopened.take() else { return Ok(()) };
        let error = |cause| read_error(&path, cause);
        if path != Path::new("-") && path.metadata().map_err(error)?.is_file() {
            self.file = Some((File::open(&path).map_err(error)?, path));
            return Ok(());
        }
        let failure = Arc::clone(&self.failure);
        thread::Builder::new().name("byte_source".into()).spawn(move || {
            if let Err(cause) = read_pipe(&path, &inlet) {
                failure.get_or_init(|| read_error(&path, cause));
            }
        })?;
        Ok(())
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        if !self.bytes.has_reader() {
            return Ok(Step::Done);
        }
        let payload = match &mut self.file {
            Some((file, path)) => read_payload(file).map_err(|cause| read_error(path, cause))?,
            None => match self.written.try_recv() {
                Ok(payload) => payload,
                Err(TryRecvError::Empty) => return Ok(Step::WaitForInput),
                Err(TryRecvError::Disconnected) => {
                    return self.failure.get().map_or(Ok(Step::Done), |it| Err(it.clone().into()));
                }
            },
        };
        let step = if matches!(payload, Payload::End) { Step::Done } else { Step::Again };
        self.bytes.send(payload);
        Ok(step)
    }
}
