//! The `zmq_sink` block, which publishes samples as GNU Radio's ZMQ PUB Sink does.
//!
//! Live samples never wait for a subscriber. A recording's do, so that none is lost.

use super::encoder::{Encoder, FORMAT};
use crate::flow::{Block, BlockError, BlockType, Input, Port, Samples, Setting, Setup, Step};
use crate::radio::Clock;
use crate::recording::zmq::{Address, Publisher};

/// It is a whole number of samples in every format, and bounds the bytes in a subscriber's queue.
const MAX_MESSAGE_BYTES: usize = 64 << 10;

pub const TYPE: BlockType = BlockType {
    name: "zmq_sink",
    about: "Publishes samples over ZeroMQ, for GNU Radio's ZMQ SUB Source",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[],
    settings: &[
        Setting {
            name: "address",
            default: None,
            about: "Where to listen: a port on 127.0.0.1, or ADDRESS:PORT",
        },
        FORMAT,
    ],
    build,
};

struct ZmqSink {
    samples: Input<Samples>,
    encoder: Encoder,
    address: Address,
    is_lossless: bool,
    publisher: Option<Publisher>,
    /// The latest samples, and how many of their bytes have been sent.
    bytes: Vec<u8>,
    sent_bytes: usize,
    is_stopping: bool,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    Ok(Box::new(ZmqSink {
        address: setup.setting("address", str::parse)?,
        encoder: Encoder::new(setup)?,
        is_lossless: setup.recording().is_some_and(|recording| !recording.is_live),
        samples: setup.input("samples")?,
        publisher: None,
        bytes: Vec::new(),
        sent_bytes: 0,
        is_stopping: false,
    }))
}

impl Block for ZmqSink {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        let bound = Publisher::bind(self.address.clone(), self.is_lossless);
        let publisher =
            bound.map_err(|cause| format!("cannot listen on {}: {cause}", self.address))?;
        self.publisher = Some(publisher);
        Ok(())
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let publisher = self.publisher.as_mut().ok_or("it was not started")?;
        if let Some(message) = self.bytes[self.sent_bytes..].chunks(MAX_MESSAGE_BYTES).next() {
            if publisher.send(message)? {
                self.sent_bytes += message.len();
            } else if self.is_stopping {
                return Ok(Step::Done);
            }
            return Ok(Step::Again);
        }
        let Some(samples) = self.samples.receive() else { return Ok(Step::WaitForInput) };
        self.bytes = self.encoder.encode(&samples, &publisher.address.to_string())?;
        self.sent_bytes = 0;
        Ok(Step::Again)
    }

    fn stop(&mut self) {
        self.is_stopping = true;
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.publisher.take().map_or(Ok(()), |publisher| publisher.close(self.is_stopping))?;
        self.encoder.finish()
    }
}
