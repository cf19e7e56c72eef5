//! Finds wiring of the built-in blocks that is valid, but can give its user nothing.

use super::check::Edge;
use super::{FlowgraphDescription, FlowgraphError};
use crate::flow::BlockType;
use crate::input::names::same;

/// The blocks that have outputs, but are of use without them.
const SELF_SUFFICIENT: [&str; 2] = ["rendezvous", "signal_recorder"];

impl FlowgraphDescription {
    /// Refuses a connection that carries nothing of use to its reader, and a flowgraph with no
    /// result. Returns a warning for each block whose work is thrown away. `shows_spectra` says
    /// whether the program does anything with the spectra that are reported to it.
    pub(crate) fn check_results(
        &self,
        known: &[BlockType],
        shows_spectra: bool,
    ) -> Result<Vec<String>, FlowgraphError> {
        let resolved = self.check(known)?;
        let (types, edges) = (&resolved.types, &resolved.edges);
        for edge in edges {
            let output = (types[edge.from].name, edge.output.name);
            let cause = match (output, (types[edge.to].name, edge.input.name)) {
                (("detector", "spectra"), ("report", _)) if !shows_spectra => {
                    "a report prints no spectra; remove this, or show them with `web`"
                }
                ((_, "events" | "spectra"), ("signal_recorder", "signals")) => {
                    "it takes only signals; connect a detector's output \"signals\""
                }
                ((from, _), ("sweep", _)) if from != "radio" => {
                    "a sweep follows the radio's own samples; connect those"
                }
                _ => continue,
            };
            let (from, to) = (self.path(edge.from, edge.output), self.path(edge.to, edge.input));
            return Err(self.error(edge.line, format!("{from} -> {to}: {cause}")));
        }

        let is_sink = |block: usize| {
            types[block].outputs.is_empty() || SELF_SUFFICIENT.contains(&types[block].name)
        };
        let is_source = |block: usize| types[block].inputs.iter().all(|port| port.is_feedback);
        // A source's events are only its warnings.
        let is_of_use = |edge: &&Edge| !(is_source(edge.from) && edge.output.name == "events");
        let is_read = |block: usize| edges.iter().filter(is_of_use).any(|edge| edge.from == block);
        let unread = resolved.order.iter().filter(|&&block| !is_sink(block) && !is_read(block));
        let mut unread = unread.map(|&block| {
            let outputs = types[block].outputs.iter().map(|port| self.path(block, port));
            let cause = format!("nothing reads {}", Vec::from_iter(outputs).join(" or "));
            self.error(self.blocks[block].line, cause).to_string()
        });
        if edges.iter().filter(is_of_use).any(|edge| is_sink(edge.to)) {
            return Ok(unread.collect());
        }
        Err(FlowgraphError::new(match unread.next_back() {
            Some(cause) => format!("{cause}, so the flowgraph has no result"),
            None => format!("{}: the flowgraph has no result; add a recorder or a sink", self.file),
        }))
    }

    /// Whether an output of this name, of a block of this type, feeds a `report` block.
    pub(crate) fn reports(&self, block_type: &str, output: &str) -> bool {
        let is_a = |block_type, name: &str| self.blocks_of(block_type).any(|it| same(it, name));
        self.connections.iter().any(|it| {
            is_a(block_type, &it.from.block)
                && same(&it.from.port, output)
                && is_a("report", &it.to.block)
        })
    }
}
