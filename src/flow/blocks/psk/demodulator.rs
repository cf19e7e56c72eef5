//! The `psk_demodulator` block. It runs a [`Demodulator`] on one channel's samples.
//!
//! In a link, the handshake has measured the partner's carrier, and the `carrier` input gives it.
//! The block then searches only near that carrier, and rests while there is no link.

use crate::dsp::psk::{Demodulator, ReceivedBurst, symbol_rate_hz};
use crate::flow::message::DataPacket;
use crate::flow::{
    Block, BlockError, BlockType, Input, Output, Port, Samples, Setup, Step, TypedSetting,
};
use crate::input::units::{show_hertz, show_rate};
use crate::input::{ChannelPlan, Frequency};
use crate::link::Carrier;

pub const WIDTH: TypedSetting<Frequency> = TypedSetting::parsed(
    "width",
    "The link's channel width, which sets the symbol rate; by default that of the channel plan",
);
pub const MAX_OFFSET: TypedSetting<Frequency> = TypedSetting::parsed(
    "max_offset",
    "How far to search for the carrier, from the centre or from the link's estimate",
)
.or("100k");

pub const TYPE: BlockType = BlockType {
    name: "psk_demodulator",
    about: "Finds the link's data bursts, and decodes their blocks",
    inputs: &[
        Port::of::<Samples>("samples"),
        Port::of::<Option<Carrier>>("carrier").optional().feedback(),
    ],
    outputs: &[Port::of::<DataPacket>("packets")],
    settings: &[WIDTH.setting, MAX_OFFSET.setting],
    build,
};

struct PskDemodulator {
    samples: Input<Samples>,
    carriers: Input<Option<Carrier>>,
    packets: Output<DataPacket>,
    demodulator: Demodulator,
    /// Whether a link feeds the `carrier` input.
    is_in_link: bool,
    carrier: Option<Carrier>,
    /// The graph's time at which the demodulator's own clock read zero.
    origin_seconds: f64,
    center_hz: f64,
    channel_hz: f64,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let plan = setup.resources().channels.as_ref();
    let width_hz = setup.value(&WIDTH)?.map(Frequency::hz).or(plan.map(ChannelPlan::width_hz));
    let width_hz = width_hz.ok_or("it needs the setting \"width\"")?;
    let (rate_hz, max_offset) = (setup.input_rate_hz("samples")?, setup.required(&MAX_OFFSET)?);
    let demodulator = Demodulator::new(rate_hz, symbol_rate_hz(width_hz), max_offset.hz());
    let demodulator = demodulator.ok_or_else(|| {
        let (rate, width) = (show_rate(rate_hz), show_hertz(width_hz));
        format!("samples at {rate} cannot hold the data bursts of a channel {width} wide")
    })?;
    Ok(Box::new(PskDemodulator {
        is_in_link: setup.is_fed("carrier"),
        carrier: None,
        samples: setup.input("samples")?,
        carriers: setup.input("carrier")?,
        packets: setup.output("packets")?,
        demodulator,
        origin_seconds: 0.0,
        center_hz: 0.0,
        channel_hz: 0.0,
    }))
}

impl PskDemodulator {
    fn send_packets(&self, bursts: Vec<ReceivedBurst>) {
        for mut burst in bursts {
            burst.start_seconds += self.origin_seconds;
            burst.end_seconds += self.origin_seconds;
            for span in &mut burst.interference {
                *span = span.start + self.origin_seconds..span.end + self.origin_seconds;
            }
            burst.offset_hz += self.center_hz - self.channel_hz;
            self.packets.send(DataPacket { channel_hz: self.channel_hz, burst });
        }
    }

    fn skip_to(&mut self, seconds: f64) {
        let gap_seconds = seconds - self.origin_seconds - self.demodulator.elapsed_seconds();
        let mut bursts = Vec::new();
        self.demodulator.skip(gap_seconds, &mut bursts);
        self.send_packets(bursts);
    }

    fn flush(&mut self) {
        let mut bursts = Vec::new();
        self.demodulator.flush(&mut bursts);
        self.send_packets(bursts);
    }
}

impl Block for PskDemodulator {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        self.carrier =
            std::iter::from_fn(|| self.carriers.receive()).last().unwrap_or(self.carrier);
        let Some(samples) = self.samples.receive() else { return Ok(Step::WaitForInput) };
        let is_resting = self.is_in_link && self.carrier.is_none();
        let is_retuned = samples.center() != Frequency::from_hz(self.center_hz);
        if is_retuned || is_resting {
            self.flush();
        } else if samples.after_gap {
            self.skip_to(samples.start_seconds);
        }
        if is_resting {
            return Ok(Step::Again);
        }
        self.origin_seconds = samples.start_seconds - self.demodulator.elapsed_seconds();
        self.center_hz = samples.center_hz;
        self.channel_hz = samples.channel_hz.unwrap_or(samples.center_hz);
        if let Some(Carrier { channel_hz, offset_hz }) = self.carrier {
            self.demodulator.set_offset_hz(channel_hz + offset_hz - self.center_hz);
        }
        let mut bursts = Vec::new();
        self.demodulator.process(samples.iq(), &mut bursts);
        self.send_packets(bursts);
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.flush();
        Ok(())
    }
}
