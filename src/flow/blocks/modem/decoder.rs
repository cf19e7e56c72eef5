//! The `frame_decoder` block. It checks each packet's CRC and, given the key, its authentication
//! tag.

use std::fmt::{self, Display};
use std::sync::Arc;

use serde_json::{Value, json};

use crate::dsp::modem::Format;
use crate::flow::{
    Block, BlockError, BlockType, DecodeSummary, Event, EventKind, Input, Output, Packet, Port,
    Report, Setup, Step, TypedSetting, Warning,
};
use crate::input::units::{self, show_hertz};
use crate::link::frame::{self, Frame, FrameError, Key, PassiveVerifier};

pub const RAW_BYTES: TypedSetting<usize> = TypedSetting::new(
    "raw_bytes",
    "Report packets of this length as they are, and warn of shorter ones",
    |text| Ok(units::count(text, 1..=Format::MAX_BYTES)?),
);

pub(super) const TYPE: BlockType = BlockType {
    name: "frame_decoder",
    about: "Reports the link's frames that pass their CRC, or all packets unchecked",
    inputs: &[Port::of::<Packet>("packets")],
    outputs: &[Port::of::<Event>("events")],
    settings: &[RAW_BYTES.setting],
    build,
};

/// A frame that was found. Its event's time is the start of its sync word.
#[derive(Clone, Debug)]
pub struct Decoded {
    pub packet: Packet,
    /// The parsed frame, if the packet is a link frame of a known format.
    pub frame: Option<Frame>,
    /// Whether its tag was made with the key. `None` if there is no key, or if the tag depends on
    /// an earlier frame of the handshake that may have been missed.
    pub is_authentic: Option<bool>,
}

struct FrameDecoder {
    packets: Input<Packet>,
    events: Output<Event>,
    raw_bytes: Option<usize>,
    verifier: Option<PassiveVerifier>,
    summary: DecodeSummary,
    latest_seconds: f64,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let raw_bytes = setup.value(&RAW_BYTES)?;
    let secret = setup.resources().key.as_ref().filter(|_| raw_bytes.is_none());
    Ok(Box::new(FrameDecoder {
        packets: setup.input("packets")?,
        events: setup.output("events")?,
        raw_bytes,
        verifier: secret.map(|secret| PassiveVerifier::new(Key::new(secret.as_str().as_bytes()))),
        summary: DecodeSummary { authentic: secret.map(|_| 0), ..DecodeSummary::default() },
        latest_seconds: 0.0,
    }))
}

impl FrameDecoder {
    /// Returns `None` for a packet that is damaged or cut short.
    fn decode(&mut self, packet: Packet) -> Option<Decoded> {
        let frame = match (self.raw_bytes, Frame::parse(&packet.bytes)) {
            (Some(bytes), _) if packet.bytes.len() < bytes => {
                let (time, hex) = (packet.start_seconds, hex(&packet.bytes));
                let text = format!("the samples end within the frame at {time:.6} s, after {hex}");
                self.events.send(Event::new(time, Warning(text)));
                return None;
            }
            (None, Err(FrameError::Damaged)) => return None,
            (None, Ok(frame)) => Some(frame),
            _ => None,
        };
        let is_authentic = frame.zip(self.verifier.as_mut()).and_then(|(frame, verifier)| {
            let is_authentic = verifier.verify(&frame, packet.channel_hz);
            // Only a beacon's tag depends on no earlier frame, so only there is a failure
            // conclusive.
            (is_authentic || frame.fields.kind == frame::FrameKind::Beacon).then_some(is_authentic)
        });
        Some(Decoded { packet, frame, is_authentic })
    }
}

impl Block for FrameDecoder {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(packet) = self.packets.receive() else { return Ok(Step::WaitForInput) };
        self.latest_seconds = packet.end_seconds;
        match self.decode(packet) {
            Some(decoded) => {
                self.summary.frames += 1;
                if let Some(count) = &mut self.summary.authentic {
                    *count += u64::from(decoded.is_authentic == Some(true));
                }
                self.events.send(Event::new(decoded.packet.start_seconds, decoded));
            }
            None => self.summary.damaged += 1,
        }
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.events.send(Event::new(self.latest_seconds, self.summary));
        Ok(())
    }
}

pub(in crate::flow::blocks) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Display for Decoded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Packet { bytes, channel_hz, offset_hz, deviation_hz, snr_db, .. } = &self.packet;
        if *channel_hz != 0.0 {
            write!(f, "{}  ", show_hertz(*channel_hz))?;
        }
        write!(f, "{:+6.1} kHz  {snr_db:4.1} dB  {}", offset_hz / 1e3, hex(bytes))?;
        deviation_hz.iter().try_for_each(|hz| write!(f, "  deviation {:.1} kHz", hz / 1e3))?;
        self.frame.iter().try_for_each(|frame| write!(f, "  {frame}"))?;
        match self.is_authentic {
            Some(true) => f.write_str(", authentic"),
            Some(false) => f.write_str(", not made with this key"),
            None => Ok(()),
        }
    }
}

impl Report for Decoded {
    fn json(&self) -> Option<Value> {
        let mut object = json!({
            "event": "frame",
            "hex": hex(&self.packet.bytes),
            "hz": self.packet.channel_hz,
            "offset_hz": self.packet.offset_hz.round(),
            "snr_db": (self.packet.snr_db * 10.0).round() / 10.0,
        });
        if let Some(hz) = self.packet.deviation_hz {
            object["deviation_hz"] = hz.round().into();
        }
        if let Some(Frame { fields, .. }) = self.frame {
            object["kind"] = fields.kind.to_string().into();
            object["countdown"] = fields.countdown.into();
            object["nonce"] = fields.nonce.into();
            object["authentic"] = self.is_authentic.into();
            fields.callsign().into_iter().for_each(|callsign| object["callsign"] = json!(callsign));
        }
        Some(object)
    }
}

impl Display for DecodeSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} frame{}", self.frames, if self.frames == 1 { "" } else { "s" })?;
        self.authentic.iter().try_for_each(|count| write!(f, ", {count} authentic"))?;
        match self.damaged {
            0 => Ok(()),
            count => write!(f, "; {count} more damaged or cut short"),
        }
    }
}

impl Report for DecodeSummary {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::DecodeSummary(*self)
    }

    fn json(&self) -> Option<Value> {
        let Self { frames, damaged, authentic } = *self;
        Some(json!({
            "event": "summary",
            "frames": frames,
            "damaged": damaged,
            "authentic": authentic,
        }))
    }
}
