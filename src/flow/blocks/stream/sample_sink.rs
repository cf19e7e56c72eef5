//! The `sample_sink` block, which writes raw samples for another program.

use std::io::{self, ErrorKind, IsTerminal};

use super::encoder::{Encoder, FORMAT};
use crate::flow::blocks::file_output::{FileOutput, OVERWRITE, PATH};
use crate::flow::{Block, BlockError, BlockType, Input, Port, Samples, Setup, Step};
use crate::radio::Clock;

pub const TYPE: BlockType = BlockType {
    name: "sample_sink",
    about: "Writes raw samples to standard output, a pipe or a file",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[],
    settings: &[PATH.setting, FORMAT, OVERWRITE.setting],
    build,
};

struct SampleSink {
    samples: Input<Samples>,
    encoder: Encoder,
    output: FileOutput,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let (encoder, output) = (Encoder::new(setup)?, FileOutput::new(setup)?);
    Ok(Box::new(SampleSink { samples: setup.input("samples")?, encoder, output }))
}

impl Block for SampleSink {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        if self.output.is_standard_output() && io::stdout().is_terminal() {
            return Err("standard output is a terminal; pipe it to a program or a file".into());
        }
        self.output.open()
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(samples) = self.samples.receive() else { return Ok(Step::WaitForInput) };
        let bytes = self.encoder.encode(&samples, &self.output.name())?;
        match self.output.write(&bytes) {
            Ok(()) => Ok(Step::Again),
            // By this kind of error, a program knows that its reader has had enough.
            Err(cause)
                if cause.kind() == ErrorKind::BrokenPipe && self.output.is_standard_output() =>
            {
                Err(cause.into())
            }
            Err(cause) => Err(self.output.error(cause)),
        }
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.encoder.finish()
    }
}
