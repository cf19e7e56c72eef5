//! The `burst_decoder` block. It reports each carrier of a data burst as a bystander sees it: the header, the
//! blocks that decode, and the user's bytes if they were sent as cleartext. Nothing is
//! authenticated.

use std::fmt;
use std::sync::Arc;

use serde_json::{Value, json};

use crate::dsp::psk::ReceivedBurst;
use crate::flow::blocks::modem::decoder::hex;
use crate::flow::message::DataPacket;
use crate::flow::{
    Block, BlockError, BlockType, Event, EventKind, Input, Output, Port, Report, Setup, Step,
};
use crate::input::units::show_hertz;
use crate::link::data::{Header, Segment};

pub const TYPE: BlockType = BlockType {
    name: "burst_decoder",
    about: "Reports the link's data bursts, and any cleartext in them",
    inputs: &[Port::of::<DataPacket>("packets")],
    outputs: &[Port::of::<Event>("events")],
    settings: &[],
    build,
};

/// A data burst that was found. Its event's time is the start of its sync word.
#[derive(Clone, Debug)]
pub struct DecodedBurst {
    /// The nominal frequency of the carrier that it came on.
    pub carrier_hz: f64,
    pub burst: ReceivedBurst,
    pub header: Header,
}

impl DecodedBurst {
    /// The pieces of the user's stream, if the burst is cleartext.
    pub fn segments(&self) -> impl Iterator<Item = Segment> {
        let is_readable = self.header.is_cleartext && !self.header.is_key_exchange;
        let blocks = self.burst.blocks.iter().flatten().filter(move |_| is_readable);
        blocks.filter_map(|block| Segment::parse(block)).filter(|it| *it != Segment::default())
    }
}

struct BurstDecoder {
    packets: Input<DataPacket>,
    events: Output<Event>,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    Ok(Box::new(BurstDecoder { packets: setup.input("packets")?, events: setup.output("events")? }))
}

impl Block for BurstDecoder {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(DataPacket { carrier_hz, burst }) = self.packets.receive() else {
            return Ok(Step::WaitForInput);
        };
        if let Some(header) = Header::parse(&burst.header).filter(|_| burst.is_complete()) {
            let start_seconds = burst.start_seconds;
            self.events.send(Event::new(start_seconds, DecodedBurst { carrier_hz, burst, header }));
        }
        Ok(Step::Again)
    }
}

impl fmt::Display for DecodedBurst {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// The start of the cleartext is shown, so that the line fits a terminal.
        const SHOWN_BYTES: usize = 40;
        let ReceivedBurst { blocks, offset_hz, snr_db, .. } = &self.burst;
        if self.carrier_hz != 0.0 {
            write!(f, "{}  ", show_hertz(self.carrier_hz))?;
        }
        write!(f, "{:+6.1} kHz  {snr_db:4.1} dB  {}", offset_hz / 1e3, self.header)?;
        if let lost @ 1.. = blocks.iter().filter(|block| block.is_none()).count() {
            write!(f, ", {lost} lost")?;
        }
        let text = self.segments().flat_map(|segment| segment.bytes).take(SHOWN_BYTES);
        match Vec::from_iter(text) {
            text if text.is_empty() => Ok(()),
            text => write!(f, ": \"{}\"", text.escape_ascii()),
        }
    }
}

impl Report for DecodedBurst {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::DataBurst
    }

    fn json(&self) -> Option<Value> {
        let Self { carrier_hz, burst, header } = self;
        let segment = |Segment { offset, bytes, is_last }| {
            let hex = hex(&bytes);
            json!({"offset": offset, "hex": hex, "is_last": is_last})
        };
        Some(json!({
            "event": "burst",
            "hex": hex(&burst.header),
            "hz": carrier_hz,
            "offset_hz": burst.offset_hz.round(),
            "snr_db": (burst.snr_db * 10.0).round() / 10.0,
            "role": header.role.to_string(),
            "number": header.number,
            "carriers": header.carrier_count(),
            "code": header.format.mcs,
            "blocks": Vec::from_iter(burst.blocks.iter().map(|block| block.as_deref().map(hex))),
            "segments": Vec::from_iter(self.segments().map(segment)),
        }))
    }
}
