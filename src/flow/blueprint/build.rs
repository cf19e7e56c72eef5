//! From a blueprint to a graph.

use std::collections::HashMap;

use super::{Blueprint, BlueprintError, Declaration};
use crate::flow::graph::{Node, Ports};
use crate::flow::priority::Urgency;
use crate::flow::setup::{BadSetting, Wiring};
use crate::flow::{BlockError, Graph, Kind, Resources, Setup};
use crate::input::names::same;

impl Blueprint {
    /// Checks the graph and builds its blocks. Nothing is opened until the graph runs.
    pub fn build(&self, kinds: &[Kind], resources: &Resources) -> Result<Graph, BlueprintError> {
        let checked = self.check(kinds)?;
        let names = self.blocks.iter().map(|block| block.name.clone()).collect();
        let mut wiring = Wiring { names, ..Wiring::default() };
        for (index, kind) in checked.kinds.iter().enumerate() {
            let queues = kind.inputs.iter().map(|port| ((index, port.name), (port.new_queue)()));
            wiring.queues.extend(queues);
        }
        let edges = checked.edges.iter();
        wiring.edges =
            edges.map(|it| ((it.from, it.output.name), (it.to, it.input.name))).collect();

        let mut nodes = Vec::new();
        for &index in &checked.order {
            let (declared, kind) = (&self.blocks[index], checked.kinds[index]);
            let (values, ports) = (values(declared, kind), Ports::default());
            let mut setup = Setup { index, kind, values, wiring: &mut wiring, resources, ports };
            let block = (kind.build)(&mut setup).map_err(|cause| BlueprintError {
                message: self.refusal(declared, &cause).message,
                refusal: Some(cause),
            })?;
            nodes.push(Node::new(&declared.name, block, setup.ports));
        }
        let (is_live, feeds_radio) = (wiring.downstream_of_radios(), wiring.upstream_of_radios());
        for (node, &index) in nodes.iter_mut().zip(&checked.order) {
            node.ports.set_live(is_live[index]);
            if wiring.radios.contains(&index) {
                node.urgency = Urgency::Radio;
            } else if is_live[index] && feeds_radio[index] {
                node.urgency = Urgency::ControlLoop;
            }
        }
        Ok(Graph { nodes })
    }

    /// Points at the setting that a block refused, or else at the block.
    fn refusal(&self, block: &Declaration, cause: &BlockError) -> BlueprintError {
        if let Some(bad) = cause.downcast_ref::<BadSetting>() {
            let setting = block.settings.iter().find(|setting| same(&setting.key, &bad.key));
            let line = setting.map_or(block.line, |setting| setting.line);
            return self.error(line, format!("{}.{bad}", block.name));
        }
        let causes = std::iter::successors(cause.source(), |cause| cause.source());
        let causes: String = causes.map(|cause| format!(": {cause}")).collect();
        self.error(block.line, format!("{}: {cause}{causes}", block.name))
    }
}

/// The block's settings, under the keys as its kind spells them.
fn values<'a>(block: &'a Declaration, kind: &Kind) -> HashMap<&'a str, &'a str> {
    let given = |key| block.settings.iter().find(|setting| same(&setting.key, key));
    let keys = kind.settings.iter().map(|setting| setting.name);
    keys.filter_map(|key| Some((key, given(key)?.value.as_str()))).collect()
}
