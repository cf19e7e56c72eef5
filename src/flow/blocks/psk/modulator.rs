//! The `psk_modulator` block, which turns the link's data into bursts for the radio.
//!
//! A long burst takes milliseconds to modulate, so the radio chooses its start time afterwards.

use crate::dsp::psk::{Modulator, OCCUPIED_SYMBOL_RATES, symbol_rate_hz};
use crate::flow::{Block, BlockError, BlockType, Burst, Input, Output, Pool, Port, Setup, Step};
use crate::input::units::show_rate;
use crate::link::DataBurst;
use crate::radio::BurstStart;

pub(super) const TYPE: BlockType = BlockType {
    name: "psk_modulator",
    about: "Sends a header and its blocks as one LDPC-coded PSK burst",
    inputs: &[Port::of::<DataBurst>("frames")],
    outputs: &[Port::of::<Burst>("bursts")],
    settings: &[],
    build,
};

struct PskModulator {
    frames: Input<DataBurst>,
    bursts: Output<Burst>,
    modulator: Modulator,
    pool: Pool,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let radio = setup.resources().require_radio()?;
    let plan = setup.resources().require_channels()?;
    let device = radio.transmit.as_ref().ok_or("data needs a radio that can transmit")?;
    let symbol_rate_hz = symbol_rate_hz(plan.width_hz());
    // The signal must lie in the part of the band where the radio's filters are flat.
    if device.usable_hz() < OCCUPIED_SYMBOL_RATES * symbol_rate_hz {
        let rate = show_rate(device.rate_hz);
        return Err(
            format!("the transmit rate of {rate}, or its bandwidth, is too low for data").into()
        );
    }
    Ok(Box::new(PskModulator {
        frames: setup.input("frames")?,
        bursts: setup.output("bursts")?,
        modulator: Modulator::new(device.rate_hz / symbol_rate_hz, device.format),
        pool: Pool::default(),
    }))
}

impl Block for PskModulator {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(DataBurst { channel_hz, header, blocks, lead_time, latest_start }) =
            self.frames.receive()
        else {
            return Ok(Step::WaitForInput);
        };
        let (buffer, ()) =
            self.pool.fill(|buffer| self.modulator.modulate(&header, &blocks, buffer));
        let (lead_seconds, latest_seconds) = (lead_time.seconds(), latest_start.seconds());
        let start = BurstStart::Soon { lead_seconds, latest_seconds };
        self.bursts.send(Burst { buffer, channel_hz, start });
        Ok(Step::Again)
    }
}
