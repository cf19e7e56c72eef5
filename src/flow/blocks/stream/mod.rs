//! The blocks that exchange raw samples with other programs, through a pipe or over ZeroMQ.

mod encoder;
pub(super) mod sample_sink;
#[cfg(feature = "zmq")]
mod zmq_sink;
#[cfg(feature = "zmq")]
mod zmq_source;

use crate::flow::BlockType;

pub(super) const TYPES: &[BlockType] = &[
    sample_sink::TYPE,
    #[cfg(feature = "zmq")]
    zmq_sink::TYPE,
    #[cfg(feature = "zmq")]
    zmq_source::TYPE,
];
