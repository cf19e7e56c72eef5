//! The `byte_sink` block. It takes bytes only as fast as they are written or read, and so slows the
//! link that feeds it.

use crossbeam_channel::Sender;

use crate::flow::blocks::file_output::{FileOutput, OVERWRITE, PATH};
use crate::flow::user_data::GraphEnd;
use crate::flow::{Block, BlockError, BlockType, Input, Message, Payload, Port, Setup, Step, Stop};
use crate::radio::Clock;

pub const TYPE: BlockType = BlockType {
    name: "byte_sink",
    about: "Writes bytes to a file or a pipe",
    inputs: &[Port::of::<Payload>("bytes")],
    outputs: &[],
    settings: &[PATH.setting, OVERWRITE.setting],
    build,
};

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let bytes = setup.input("bytes")?;
    if let Some(GraphEnd { received, blocks, stop, .. }) = &setup.resources().user_data {
        setup.wake_with(blocks);
        return Ok(Box::new(ProgramSink { bytes, received: received.clone(), stop: stop.clone() }));
    }
    Ok(Box::new(FileSink { bytes, output: FileOutput::new(setup)? }))
}

struct FileSink {
    bytes: Input<Payload>,
    output: FileOutput,
}

impl Block for FileSink {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        self.output.open()
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(payload) = self.bytes.receive() else { return Ok(Step::WaitForInput) };
        let Some((bytes, receipt)) = payload.into_bytes() else { return Ok(Step::Again) };
        let written = self.output.write(&bytes).inspect_err(|_| receipt.fail());
        written.map(|()| Step::Again).map_err(|cause| self.output.error(cause))
    }
}

struct ProgramSink {
    bytes: Input<Payload>,
    received: Sender<Payload>,
    stop: Stop,
}

impl Block for ProgramSink {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        // A stopped run must end even if the program never reads. What is left then is bounded.
        let is_full = self.received.len() >= Payload::QUEUE_LENGTH && !self.stop.is_requested();
        self.bytes.set_paused(is_full);
        if is_full {
            return Ok(Step::WaitForInput);
        }
        Ok(match self.bytes.receive() {
            None => Step::WaitForInput,
            Some(payload) => self.received.send(payload).map_or(Step::Done, |()| Step::Again),
        })
    }
}
