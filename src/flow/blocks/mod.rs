//! The built-in blocks, and the flowgraphs that the commands run.
//!
//! Each block's `build` function takes what it needs from the graph's
//! [`Resources`](super::Resources) as arguments.

mod bytes;
mod capture;
mod files;
mod flowgraphs;
pub mod modem;
pub mod psk;
mod radio;
pub mod recording;
mod rendezvous;
mod report;
pub mod sensing;

use zeroize::Zeroize;

pub use super::resources::RadioAccess;
pub use super::secret::Secret;
pub use capture::capture_plan;
pub use files::{check_files, writes_files, writes_standard_output};
pub use flowgraphs::{
    FLOWGRAPHS, add_burst_decoder, add_recorder, data_flowgraph, decode_all_channels,
    decode_flowgraph, link_flowgraph, peer_flowgraph,
};
pub(crate) use flowgraphs::{add_signal_recorder, monitor_flowgraph};
pub(crate) use rendezvous::DATA_NEEDS_TRANSMIT;
pub use rendezvous::{RendezvousSettings, radio_timing};

use super::{BlockType, FlowgraphDescription, FlowgraphError, Graph, Resources};

#[doc(hidden)]
pub use crate::compat::blocks::*;

/// Every built-in type of block.
pub fn types() -> Vec<BlockType> {
    [
        &[radio::TYPE],
        recording::TYPES,
        sensing::TYPES,
        modem::TYPES,
        psk::TYPES,
        bytes::TYPES,
        &[rendezvous::TYPE, report::TYPE],
    ]
    .concat()
}

/// Builds a graph of built-in blocks, refuses one that could transmit unsafely, and wipes the key.
/// The blocks keep only what they derive from the key.
pub fn build(
    flowgraph: &FlowgraphDescription,
    mut resources: Resources,
) -> Result<Graph, FlowgraphError> {
    let graph = check_safety(flowgraph, resources.permit().is_some())
        .and_then(|()| check_files(flowgraph, &resources, Default::default()))
        .and_then(|()| flowgraph.build(&types(), &resources));
    resources.key.iter_mut().for_each(|key| key.0.zeroize());
    graph
}

fn check_safety(flowgraph: &FlowgraphDescription, transmits: bool) -> Result<(), FlowgraphError> {
    // Two blocks would open the same device, and neither could switch the other's transmitter off.
    if let Some(second) = flowgraph.blocks_of(radio::TYPE.name).nth(1) {
        return Err(flowgraph.file_error(format!("{second} is a second radio; the limit is one")));
    }
    let has_link = flowgraph.blocks_of(rendezvous::TYPE.name).next().is_some();
    match flowgraph.blocks_of(recording::file::TYPE.name).next() {
        Some(file) if transmits && has_link => Err(flowgraph.file_error(format!(
            "{file} is a recording, and a link that transmits must sense the live air"
        ))),
        _ => Ok(()),
    }
}
