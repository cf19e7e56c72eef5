//! Flowgraph files: which blocks, with which settings, joined how.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;

use super::graph::{Node, Ports};
use super::setup::{PortId, Wiring};
use super::{Graph, Kind, Port, Resources, Setup};

/// What is wrong with a flowgraph.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BlueprintError(String);

/// A flowgraph that is described but not yet built.
#[derive(Clone, Debug, Default)]
pub struct Blueprint {
    file: String,
    blocks: Vec<(String, String, BTreeMap<String, String>)>,
    connections: Vec<(String, String)>,
}

#[derive(Deserialize)]
struct File {
    connections: Vec<String>,
    blocks: toml::Table,
}

impl Blueprint {
    /// Reads a flowgraph; `file` names it in errors.
    pub fn parse(file: &str, text: &str) -> Result<Self, BlueprintError> {
        let mut blueprint = Self { file: file.into(), ..Self::default() };
        let parsed: File =
            toml::from_str(text).map_err(|error| blueprint.error(error.message()))?;
        for (name, table) in &parsed.blocks {
            let kind = table.get("type").and_then(toml::Value::as_str).unwrap_or_default();
            blueprint.add_block(name, kind)?;
            for (key, value) in
                table.as_table().into_iter().flatten().filter(|(key, _)| *key != "type")
            {
                blueprint.set(
                    name,
                    key,
                    &value.as_str().map_or_else(|| value.to_string(), str::to_owned),
                )?;
            }
        }
        for connection in &parsed.connections {
            let (from, to) =
                connection.split_once("->").ok_or_else(|| blueprint.error(connection))?;
            blueprint.connect(from.trim(), to.trim())?;
        }
        Ok(blueprint)
    }

    /// Adds a block of the kind named `kind`.
    pub fn add_block(&mut self, name: &str, kind: &str) -> Result<(), BlueprintError> {
        self.blocks.push((name.into(), kind.into(), BTreeMap::new()));
        Ok(())
    }

    /// Joins an output to an input, each written `block.port`.
    pub fn connect(&mut self, from: &str, to: &str) -> Result<(), BlueprintError> {
        self.connections.push((from.into(), to.into()));
        Ok(())
    }

    /// Sets one key of one block.
    pub fn set(&mut self, block: &str, key: &str, value: &str) -> Result<(), BlueprintError> {
        let index = self.index(block)?;
        self.blocks[index].2.insert(key.into(), value.into());
        Ok(())
    }

    /// Makes a block one of another kind, with the same connections and no settings.
    pub fn replace_block(&mut self, name: &str, kind: &str) -> Result<(), BlueprintError> {
        let index = self.index(name)?;
        self.blocks[index] = (name.into(), kind.into(), BTreeMap::new());
        Ok(())
    }

    /// Removes a block and its connections.
    pub fn remove_block(&mut self, name: &str) -> Result<(), BlueprintError> {
        self.blocks.remove(self.index(name)?);
        let prefix = format!("{name}.");
        self.connections
            .retain(|(from, to)| !from.starts_with(&prefix) && !to.starts_with(&prefix));
        Ok(())
    }

    /// Checks the graph and builds its blocks. Nothing is opened until the graph runs.
    pub fn build(&self, kinds: &[Kind], resources: &Resources) -> Result<Graph, BlueprintError> {
        let find = |name: &String| {
            kinds
                .iter()
                .find(|kind| kind.name == name)
                .ok_or_else(|| self.error(format!("unknown block type {name}")))
        };
        let kinds =
            self.blocks.iter().map(|(_, kind, _)| find(kind)).collect::<Result<Vec<_>, _>>()?;
        let mut wiring = Wiring::default();
        for (index, kind) in kinds.iter().enumerate() {
            wiring
                .queues
                .extend(kind.inputs.iter().map(|port| ((index, port.name), (port.new_queue)())));
        }
        let mut forward = Vec::new();
        for (from, to) in &self.connections {
            let (from, _) = self.port(from, |index| kinds[index].outputs)?;
            let (to, input) = self.port(to, |index| kinds[index].inputs)?;
            wiring.edges.push((from, to));
            forward.extend((!input.is_feedback).then_some((from.0, to.0)));
        }
        let (mut nodes, mut left) = (Vec::new(), Vec::from_iter(0..kinds.len()));
        while !left.is_empty() {
            let ready = left.iter().position(|&index| {
                !forward.iter().any(|(from, to)| *to == index && left.contains(from))
            });
            let index = left.remove(ready.ok_or_else(|| self.error("the blocks form a loop"))?);
            let (name, _, values) = &self.blocks[index];
            let values: HashMap<_, _> =
                values.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect();
            let mut setup = Setup {
                index,
                kind: kinds[index],
                values,
                wiring: &mut wiring,
                resources,
                ports: Ports::default(),
            };
            let block = (kinds[index].build)(&mut setup)
                .map_err(|cause| self.error(format!("{name}: {cause}")))?;
            nodes.push(Node::new(name, block, setup.ports));
        }
        Ok(Graph { nodes })
    }

    fn port(
        &self,
        path: &str,
        ports: impl Fn(usize) -> &'static [Port],
    ) -> Result<(PortId, &'static Port), BlueprintError> {
        let (block, name) = path.split_once('.').unwrap_or((path, ""));
        let index = self.index(block)?;
        let port = ports(index)
            .iter()
            .find(|port| port.name == name)
            .ok_or_else(|| self.error(format!("no port {path}")))?;
        Ok(((index, port.name), port))
    }

    fn index(&self, block: &str) -> Result<usize, BlueprintError> {
        self.blocks
            .iter()
            .position(|(name, ..)| name == block)
            .ok_or_else(|| self.error(format!("no block {block}")))
    }

    fn error(&self, cause: impl std::fmt::Display) -> BlueprintError {
        BlueprintError(format!("{}: {cause}", self.file))
    }
}
