//! The `zmq_source` block, which takes samples as GNU Radio's ZMQ SUB Source does.

use crate::flow::blocks::recording::{DURATION, file};
use crate::flow::{Block, BlockError, BlockType, Setting, Setup};
use crate::input::units;
use crate::recording::Recording;

pub const TYPE: BlockType = BlockType {
    name: "zmq_source",
    about: "Takes samples over ZeroMQ, from GNU Radio's ZMQ PUB Sink",
    inputs: &[],
    outputs: file::TYPE.outputs,
    settings: &[
        Setting {
            name: "address",
            default: None,
            about: "The publisher: a port on 127.0.0.1, or HOST:PORT",
        },
        Setting { name: "rate", default: None, about: "The sample rate" },
        Setting { name: "center", default: None, about: "The centre frequency" },
        Setting { name: "format", default: Some("cf32"), about: "cu8, cs8, cs16 or cf32" },
        DURATION.setting,
    ],
    build,
};

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    // Unlike a file, a publisher never states its rate.
    setup.setting("rate", units::hertz)?;
    let overrides = file::overrides(setup)?;
    let recording = setup.setting("address", |text| Recording::subscribe(text, &overrides))?;
    file::check_and_play(setup, recording)
}
