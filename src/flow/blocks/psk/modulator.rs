//! The `psk_modulator` block, which turns the link's data into bursts for the radio.
//!
//! It only prepares each one. The samples are computed as the radio takes them.

use crate::dsp::psk::{Modulator, carrier_offsets_hz, carrier_width_hz};
use crate::flow::{
    Block, BlockError, BlockType, Burst, BurstSamples, Input, Output, Port, Setup, Step,
};
use crate::input::units::show_rate;
use crate::link::DataBurst;
use crate::radio::BurstStart;

pub(super) const TYPE: BlockType = BlockType {
    name: "psk_modulator",
    about: "Sends a header and its blocks as one burst of LDPC-coded PSK carriers",
    inputs: &[Port::of::<DataBurst>("frames")],
    outputs: &[Port::of::<Burst>("bursts")],
    settings: &[],
    build,
};

struct PskModulator {
    frames: Input<DataBurst>,
    bursts: Output<Burst>,
    modulator: Modulator,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let radio = setup.resources().require_radio()?;
    let plan = setup.resources().require_channels()?;
    let device = radio.transmit.as_ref().ok_or("data needs a radio that can transmit")?;
    let outer_hz = carrier_offsets_hz(plan.width_hz()).last().unwrap_or(0.0);
    // The signal must lie in the part of the band where the radio's filters are flat.
    if device.usable_hz() < 2.0 * outer_hz + carrier_width_hz(plan.width_hz()) {
        let rate = show_rate(device.rate_hz);
        return Err(
            format!("the transmit rate of {rate}, or its bandwidth, is too low for data").into()
        );
    }
    Ok(Box::new(PskModulator {
        frames: setup.input("frames")?,
        bursts: setup.output("bursts")?,
        modulator: Modulator::new(device.rate_hz, plan.width_hz(), device.format),
    }))
}

impl Block for PskModulator {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(DataBurst { channel_hz, carriers_hz, header, blocks, lead_time, latest_start }) =
            self.frames.receive()
        else {
            return Ok(Step::WaitForInput);
        };
        let offsets_hz = Vec::from_iter(carriers_hz.iter().map(|hz| hz - channel_hz));
        let samples =
            BurstSamples::Data(self.modulator.modulate(&header, blocks, &offsets_hz).into());
        let (lead_seconds, latest_seconds) = (lead_time.seconds(), latest_start.seconds());
        let start = BurstStart::Soon { lead_seconds, latest_seconds };
        self.bursts.send(Burst { samples, channel_hz, start });
        Ok(Step::Again)
    }
}
