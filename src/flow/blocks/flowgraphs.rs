//! The files in `flowgraphs/`, and the changes that the commands make to them.

use std::path::Path;
use std::time::Duration;

use super::modem::{channelizer, decoder, demodulator, down_converter};
use super::psk;
use super::recording::{recorder, signal_recorder};
use super::rendezvous::{DATA, ROLE};
use super::sensing::detector;
use crate::dsp::modem::Format;
use crate::flow::{FlowgraphDescription, FlowgraphError};
use crate::hopping::Role;
use crate::input::Frequency;
use crate::link::Service;

const SENDER: &str = include_str!("../../../flowgraphs/sender.toml");
const RECEIVER: &str = include_str!("../../../flowgraphs/receiver.toml");
const DATA_LINK: &str = include_str!("../../../flowgraphs/data.toml");
const MONITOR: &str = include_str!("../../../flowgraphs/monitor.toml");
const DECODE: &str = include_str!("../../../flowgraphs/decode.toml");

/// The name and the text of each built-in flowgraph file.
pub const FLOWGRAPHS: &[(&str, &str)] = &[
    ("sender.toml", SENDER),
    ("receiver.toml", RECEIVER),
    ("data.toml", DATA_LINK),
    ("monitor.toml", MONITOR),
    ("decode.toml", DECODE),
    ("record.toml", include_str!("../../../flowgraphs/record.toml")),
    ("stream.toml", include_str!("../../../flowgraphs/stream.toml")),
];

/// A spectral line that is steady for this many bit periods is taken for the DC spike. No packet
/// is expected to hold one tone for so long. With fewer bits a run of equal bits could be
/// cancelled, and with more the spike would stay for longer.
const DC_STEADY_BITS: f64 = 128.0;

/// The flowgraph of one end of a link, which carries data if `service` is given. A peer has no
/// `role`. It runs a receiver's blocks, which include all that a sender needs.
pub fn link_flowgraph(
    role: Option<Role>,
    service: Option<Service>,
) -> Result<FlowgraphDescription, FlowgraphError> {
    let mut flowgraph = match (role, service) {
        (_, Some(_)) => FlowgraphDescription::parse("data.toml", DATA_LINK)?,
        (Some(Role::Sender), None) => FlowgraphDescription::parse("sender.toml", SENDER)?,
        (_, None) => FlowgraphDescription::parse("receiver.toml", RECEIVER)?,
    };
    flowgraph.set_typed("rendezvous", &ROLE, Some(role))?;
    flowgraph.set_typed("rendezvous", &DATA, service)?;
    Ok(flowgraph)
}

/// The flowgraph that `farch monitor` runs on a radio.
pub(crate) fn monitor_flowgraph() -> Result<FlowgraphDescription, FlowgraphError> {
    FlowgraphDescription::parse("monitor.toml", MONITOR)
}

/// The flowgraph that `farch decode` runs, for packets of `format` whose carrier is about `offset`
/// from the recording's centre. With `is_raw` it reports every such packet unchecked, instead of
/// only the link's frames.
pub fn decode_flowgraph(
    format: &Format,
    offset: Frequency,
    is_raw: bool,
) -> Result<FlowgraphDescription, FlowgraphError> {
    let mut flowgraph = FlowgraphDescription::parse("decode.toml", DECODE)?;
    flowgraph.set_typed("filter", &down_converter::OFFSET, offset)?;
    set_filter(&mut flowgraph, format)?;
    for (setting, hz) in [
        (&demodulator::BIT_RATE, format.bit_rate_hz),
        (&demodulator::DEVIATION, format.deviation_hz),
        (&demodulator::MAX_OFFSET, format.max_offset_hz),
    ] {
        flowgraph.set_typed("demodulator", setting, Frequency::from_hz(hz))?;
    }
    flowgraph.set_typed("demodulator", &demodulator::SYNC, format.sync.clone())?;
    flowgraph.set_typed("demodulator", &demodulator::BYTES, format.bytes)?;
    flowgraph.set_typed("decoder", &decoder::RAW_BYTES, is_raw.then_some(format.bytes))?;
    Ok(flowgraph)
}

/// Makes a [`decode_flowgraph`] read every one of the graph's channels that the recording covers.
pub fn decode_all_channels(
    flowgraph: &mut FlowgraphDescription,
    format: &Format,
) -> Result<(), FlowgraphError> {
    flowgraph.replace_block("filter", channelizer::TYPE.name)?;
    set_filter(flowgraph, format)
}

/// Makes a [`decode_flowgraph`] measure each packet's deviation, up to that of its format.
pub(crate) fn find_deviation(flowgraph: &mut FlowgraphDescription) -> Result<(), FlowgraphError> {
    flowgraph.set_typed("demodulator", &demodulator::FIND_DEVIATION, true)
}

fn set_filter(flowgraph: &mut FlowgraphDescription, format: &Format) -> Result<(), FlowgraphError> {
    let steady = Duration::try_from_secs_f64(DC_STEADY_BITS / format.bit_rate_hz).ok();
    flowgraph.set_typed("filter", &down_converter::WIDTH, Frequency::from_hz(format.width_hz()))?;
    flowgraph.set_typed("filter", &down_converter::SPIKE, steady)
}

/// Makes a flowgraph also report the data bursts in the samples of its block `source`. They are
/// those of a link with channels of `width`, and lie within `max_offset` of `offset`.
pub fn add_burst_decoder(
    flowgraph: &mut FlowgraphDescription,
    width: Frequency,
    offset: Frequency,
    max_offset: Frequency,
) -> Result<(), FlowgraphError> {
    flowgraph.add_block("data_demodulator", psk::demodulator::TYPE.name)?;
    flowgraph.set_typed("data_demodulator", &psk::demodulator::WIDTH, width)?;
    flowgraph.set_typed("data_demodulator", &psk::demodulator::MAX_OFFSET, max_offset)?;
    flowgraph.set_typed("data_demodulator", &psk::demodulator::OFFSET, offset)?;
    flowgraph.add_block("data_decoder", psk::decoder::TYPE.name)?;
    flowgraph.connect("source.samples", "data_demodulator.samples")?;
    flowgraph.connect("data_demodulator.packets", "data_decoder.packets")?;
    flowgraph.connect("data_decoder.events", "report.events")
}

/// Makes a flowgraph write the samples of its block `source` to `PATH.sigmf-meta` and
/// `PATH.sigmf-data`, annotated with busy intervals and any frames. It adds a detector if the
/// flowgraph has none.
pub fn add_recorder(
    flowgraph: &mut FlowgraphDescription,
    path: &Path,
    overwrite: bool,
) -> Result<(), FlowgraphError> {
    let port_of = |block_type: &str, port: &str| {
        flowgraph.blocks_of(block_type).next().map(|block| format!("{block}.{port}"))
    };
    let intervals = port_of(detector::TYPE.name, "stretches");
    let packets = port_of(demodulator::TYPE.name, "packets");
    flowgraph.add_block("recorder", recorder::TYPE.name)?;
    flowgraph.set_typed("recorder", &recorder::PATH, path.to_owned())?;
    flowgraph.set_typed("recorder", &recorder::OVERWRITE, overwrite)?;
    flowgraph.connect("source.samples", "recorder.samples")?;
    if intervals.is_none() {
        flowgraph.add_block("detector", detector::TYPE.name)?;
        flowgraph.connect("source.samples", "detector.samples")?;
    }
    flowgraph
        .connect(intervals.as_deref().unwrap_or("detector.stretches"), "recorder.stretches")?;
    packets.map_or(Ok(()), |packets| flowgraph.connect(&packets, "recorder.packets"))
}

/// Makes a monitor's flowgraph write each signal to `folder`.
pub(crate) fn add_signal_recorder(
    flowgraph: &mut FlowgraphDescription,
    folder: &Path,
    limit_bytes: Option<u64>,
) -> Result<(), FlowgraphError> {
    flowgraph.add_block("signal_recorder", signal_recorder::TYPE.name)?;
    flowgraph.set_typed("signal_recorder", &signal_recorder::FOLDER, folder.to_owned())?;
    flowgraph.set_typed("signal_recorder", &signal_recorder::LIMIT, limit_bytes)?;
    flowgraph.connect("source.samples", "signal_recorder.samples")?;
    flowgraph.connect("detector.signals", "signal_recorder.signals")?;
    flowgraph.connect("signal_recorder.events", "report.events")
}
