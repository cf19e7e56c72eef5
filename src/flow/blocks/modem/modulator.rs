//! The `fsk_modulator` block, which turns the link's frames into GFSK bursts for the radio.

use crate::dsp::modem::Modulator;
use crate::flow::{
    Block, BlockError, BlockType, Burst, BurstSamples, Input, Output, Pool, Port, Setup, Step,
    TxFrames,
};
use crate::input::units::show_rate;
use crate::link::frame::{BIT_RATE_HZ, DEVIATION_HZ, PREAMBLE, SYNC};
use crate::radio::BurstStart;

const _: () = assert!(DEVIATION_HZ == BIT_RATE_HZ / 2.0, "the modulator has no other deviation");

/// Four samples for each bit. The rate must exceed the signal's width, which is three times the bit
/// rate.
const MIN_RATE_HZ: f64 = 4.0 * BIT_RATE_HZ;

pub(super) const TYPE: BlockType = BlockType {
    name: "fsk_modulator",
    about: "Sends frames back to back as one ramped 2-GFSK burst",
    inputs: &[Port::of::<TxFrames>("frames")],
    outputs: &[Port::of::<Burst>("bursts")],
    settings: &[],
    build,
};

struct FskModulator {
    frames: Input<TxFrames>,
    bursts: Output<Burst>,
    /// `None` when the radio cannot transmit.
    modulator: Option<Modulator>,
    pool: Pool,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let device = setup.resources().radio.as_ref().and_then(|profile| profile.transmit.as_ref());
    if let Some(device) = device.filter(|device| device.rate_hz < MIN_RATE_HZ) {
        let (rate, min) = (show_rate(device.rate_hz), show_rate(MIN_RATE_HZ));
        return Err(format!("the transmit rate is {rate}; it must be at least {min}").into());
    }
    Ok(Box::new(FskModulator {
        frames: setup.input("frames")?,
        bursts: setup.output("bursts")?,
        modulator: device.map(|device| Modulator::new(device.rate_hz / BIT_RATE_HZ, device.format)),
        pool: Pool::default(),
    }))
}

impl Block for FskModulator {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(request) = self.frames.receive() else { return Ok(Step::WaitForInput) };
        if let Some(modulator) = &mut self.modulator
            && !request.frames.is_empty()
        {
            let parts = request.frames.iter().flat_map(|frame| [&PREAMBLE[..], &SYNC, frame]);
            let bytes = Vec::from_iter(parts.flatten().copied());
            let (buffer, ()) = self.pool.fill(|buffer| modulator.modulate(&bytes, buffer));
            self.bursts.send(Burst {
                samples: BurstSamples::Frames(buffer),
                channel_hz: request.channel_hz,
                start: BurstStart::At(
                    request.start_seconds - Modulator::RAMP_BITS as f64 / BIT_RATE_HZ,
                ),
            });
        }
        Ok(Step::Again)
    }
}
