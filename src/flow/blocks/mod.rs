//! The built-in blocks, and the flowgraphs that the commands run.
//!
//! Each block's `build` function takes what it needs from the graph's
//! [`Resources`](super::Resources) as arguments.

mod bytes;
mod capture;
mod carrier_search;
mod files;
mod flowgraphs;
pub mod modem;
pub mod psk;
mod radio;
pub mod recording;
mod rendezvous;
mod report;
pub mod sensing;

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

/// Builds a graph of built-in blocks. The key is dropped with `resources`, and the blocks keep only
/// what they derive from it.
pub fn build(
    flowgraph: &FlowgraphDescription,
    resources: Resources,
) -> Result<Graph, FlowgraphError> {
    check_files(flowgraph, &resources, Default::default())?;
    flowgraph.build(&types(), &resources)
}
