//! The built-in blocks, and the flowgraphs that the commands run.

mod bytes;
mod capture;
mod carrier_search;
mod file_output;
mod files;
mod flowgraphs;
pub(crate) mod modem;
pub(crate) mod psk;
mod radio;
pub(crate) mod recording;
mod rendezvous;
mod report;
pub(crate) mod sensing;
mod stream;

pub(crate) use super::resources::RadioAccess;
pub use super::secret::Secret;
pub(crate) use capture::capture_plan;
pub(crate) use files::{check_files, overwrite_files, writes_files, writes_standard_output};
pub(crate) use flowgraphs::{
    FLOWGRAPHS, add_burst_decoder, add_recorder, add_signal_recorder, decode_all_channels,
    decode_flowgraph, find_deviation, link_flowgraph, monitor_flowgraph,
};
pub use rendezvous::RendezvousSettings;
pub(crate) use rendezvous::{AVOID, DATA_NEEDS_TRANSMIT, SEQUENCES, SLOT, radio_timing};

use super::{BlockType, FlowgraphDescription, FlowgraphError, Graph, Resources};

/// Every built-in type of block.
pub fn types() -> Vec<BlockType> {
    [
        &[radio::TYPE],
        recording::TYPES,
        stream::TYPES,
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
pub(crate) fn build(
    flowgraph: &FlowgraphDescription,
    resources: Resources,
) -> Result<Graph, FlowgraphError> {
    if writes_files(flowgraph) {
        check_files(flowgraph, &resources, &mut Default::default())?;
    }
    flowgraph.build(&types(), &resources)
}
