//! Builds a runnable graph from a description.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Declaration, FlowgraphDescription, FlowgraphError};
use crate::flow::graph::{Ports, Task};
use crate::flow::priority::Priority;
use crate::flow::setting::SettingValue;
use crate::flow::setup::Wiring;
use crate::flow::{BlockError, BlockType, Graph, Resources, Setup};
use crate::input::names::same;

impl FlowgraphDescription {
    /// Checks the graph and builds its blocks. It refuses a graph that could transmit unsafely.
    /// Nothing is opened until the graph runs.
    pub fn build(
        &self,
        types: &[BlockType],
        resources: &Resources,
    ) -> Result<Graph, FlowgraphError> {
        let resolved = self.check(types)?;
        let names = self.blocks.iter().map(|block| block.name.clone()).collect();
        let mut wiring = Wiring { names, ..Wiring::default() };
        wiring.types = resolved.types.iter().map(|block_type| block_type.name).collect();
        let mut ports = Vec::from_iter(resolved.types.iter().map(|_| Ports::default()));
        for (index, block_type) in resolved.types.iter().enumerate() {
            for port in block_type.inputs {
                let queue = (port.new_queue)(Arc::clone(&ports[index].waker));
                wiring.queues.insert((index, port.name), queue);
            }
        }
        let edges = resolved.edges.iter();
        wiring.edges =
            edges.map(|edge| ((edge.from, edge.output.name), (edge.to, edge.input.name))).collect();

        let mut tasks = Vec::new();
        for &index in &resolved.order {
            let (declared, block_type) = (&self.blocks[index], resolved.types[index]);
            let mut setup = Setup {
                index,
                inputs: block_type.inputs,
                settings: block_type.settings,
                values: setting_values(declared, block_type),
                wiring: &mut wiring,
                resources,
                ports: std::mem::take(&mut ports[index]),
            };
            let block = (block_type.build)(&mut setup).map_err(|cause| FlowgraphError {
                message: self.locate_error(declared, block_type, &cause).message,
                block_error: Some(Box::new(cause)),
            })?;
            tasks.push(Task::new(&declared.name, block, setup.ports));
        }
        self.check_safety(&wiring, resources.permit().is_some())?;
        let (is_live, feeds_radio) = (wiring.downstream_of_radios(), wiring.upstream_of_radios());
        for (task, &index) in tasks.iter_mut().zip(&resolved.order) {
            task.ports.is_live = is_live[index];
            if wiring.radios.contains(&index) {
                (task.priority, task.outlasts_stop) = (Priority::Radio, wiring.signs_off);
            } else if is_live[index] && feeds_radio[index] {
                task.priority = Priority::ControlLoop;
            }
        }
        let detector = wiring.types.iter().position(|&name| name == "detector");
        let watched =
            detector.or(wiring.radios.first().copied()).or(resolved.order.first().copied());
        let recording = watched.and_then(|index| wiring.recording_at(index)).cloned();
        Ok(Graph { tasks, recording })
    }

    fn check_safety(&self, wiring: &Wiring, transmits: bool) -> Result<(), FlowgraphError> {
        let refuse = |block: usize, cause| {
            Err(FlowgraphError::new(format!("{}: {} {cause}", self.file, wiring.names[block])))
        };
        match (&wiring.radios[..], &wiring.recordings[..]) {
            // Both would open the same device, and neither could switch the other's transmitter
            // off.
            (&[first, second, ..], _) => {
                refuse(first.max(second), "is a second radio; the limit is one")
            }
            (_, &[(recording, _), ..]) if transmits && wiring.has_link() => refuse(
                recording,
                "is a recording, and a link that transmits must sense the live air",
            ),
            _ => Ok(()),
        }
    }

    /// Gives a block's error the line of the setting at fault, or else the line of the block. A
    /// setting that its type lacks is that of another block, which it could not work with.
    fn locate_error(
        &self,
        block: &Declaration,
        block_type: &BlockType,
        cause: &BlockError,
    ) -> FlowgraphError {
        if let BlockError::Setting(bad) = cause {
            let is_own = block_type.settings.iter().any(|setting| setting.name == bad.key);
            let sets =
                |other: &&Declaration| other.settings.iter().any(|it| same(&it.key, &bad.key));
            let block = self.blocks.iter().find(sets).filter(|_| !is_own).unwrap_or(block);
            let setting = block.settings.iter().find(|setting| same(&setting.key, &bad.key));
            let line = setting.map_or(block.line, |setting| setting.line);
            return self.error(line, format!("{}.{bad}", block.name));
        }
        self.error(block.line, format!("{}: {cause}", block.name))
    }
}

/// The block's settings, keyed by their names as the block type spells them.
fn setting_values<'a>(
    block: &'a Declaration,
    block_type: &BlockType,
) -> HashMap<&'a str, &'a SettingValue> {
    let given = |key| block.settings.iter().find(|setting| same(&setting.key, key));
    let keys = block_type.settings.iter().map(|setting| setting.name);
    keys.filter_map(|key| Some((key, &given(key)?.value))).collect()
}
