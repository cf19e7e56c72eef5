//! What can be known about a flowgraph from its blocks' descriptions, before any is built.

use super::{Blueprint, BlueprintError, Connection, Declaration, End, Line};
use crate::flow::{Kind, Message, Port, Samples};
use crate::input::names::{advise, quote, same};

/// A blueprint with its names looked up. Blocks are known by their index in it.
pub(super) struct Checked<'a> {
    pub kinds: Vec<&'a Kind>,
    pub edges: Vec<Edge>,
    /// Each block after those that feed its forward inputs.
    pub order: Vec<usize>,
}

pub(super) struct Edge {
    pub from: usize,
    pub output: &'static Port,
    pub to: usize,
    pub input: &'static Port,
    pub line: Line,
}

impl Edge {
    pub fn feeds(&self, block: usize, input: &Port) -> bool {
        self.to == block && self.input.name == input.name
    }
}

impl Blueprint {
    pub(super) fn check<'a>(&self, known: &'a [Kind]) -> Result<Checked<'a>, BlueprintError> {
        let kinds = self.blocks.iter().map(|block| self.kind_of(block, known));
        let kinds = kinds.collect::<Result<Vec<_>, _>>()?;
        let mut edges = Vec::new();
        for connection in &self.connections {
            edges.push(self.edge(connection, &kinds, &edges)?);
        }
        self.check_loose_inputs(&kinds, &edges)?;
        let order = self.order(&edges)?;
        Ok(Checked { kinds, edges, order })
    }

    fn kind_of<'a>(
        &self,
        block: &Declaration,
        known: &'a [Kind],
    ) -> Result<&'a Kind, BlueprintError> {
        let Some(kind) = known.iter().find(|kind| same(kind.name, &block.kind)) else {
            let advice = advise(&block.kind, known.iter().map(|kind| kind.name));
            let cause = format!("there is no type of block {}; {advice}", quote(&block.kind));
            return Err(self.error(block.kind_line, cause));
        };
        let keys = || kind.settings.iter().map(|setting| setting.name);
        match block.settings.iter().find(|setting| !keys().any(|key| same(key, &setting.key))) {
            None => Ok(kind),
            Some(setting) => {
                let (key, advice) = (quote(&setting.key), advise(&setting.key, keys()));
                let cause = format!("{} has no setting {key}; {advice}", block.name);
                Err(self.error(setting.line, cause))
            }
        }
    }

    fn edge(
        &self,
        connection: &Connection,
        kinds: &[&Kind],
        earlier: &[Edge],
    ) -> Result<Edge, BlueprintError> {
        let (source, target, line) = (&connection.from, &connection.to, connection.line);
        let (from, to) = (self.index(&source.block, line)?, self.index(&target.block, line)?);
        let (outputs, inputs) = (kinds[from].outputs, kinds[to].inputs);
        let is_backwards =
            find(kinds[from].inputs, source).is_some() && find(kinds[to].outputs, target).is_some();
        let port = |ports: &'static [Port], end: &End, side: &str| {
            find(ports, end).ok_or_else(|| {
                let advice = match is_backwards {
                    true => format!("did you mean \"{target} -> {source}\"?"),
                    false => advise(&end.port, ports.iter().map(|port| port.name)),
                };
                self.error(line, format!("{} has no {side} \"{}\"; {advice}", end.block, end.port))
            })
        };
        let (output, input) = (port(outputs, source, "output")?, port(inputs, target, "input")?);
        if output.carries != input.carries {
            let advice = self.advise_outputs(kinds, to, input);
            let (gives, takes) = (output.carries, input.carries);
            let cause = format!("{source} gives {gives}, but {target} takes {takes}; {advice}");
            return Err(self.error(line, cause));
        }
        for other in earlier.iter().filter(|other| other.feeds(to, input)) {
            if other.from == from && other.output.name == output.name {
                return Err(self.error(line, format!("{source} -> {target} is there twice")));
            }
            // Two streams in one queue would be interleaved, not added.
            if input.carries == Samples::NAME {
                let rival = self.path(other.from, other.output);
                let cause = format!("{target} takes one stream of samples, and {rival} feeds it");
                return Err(self.error(line, cause));
            }
        }
        Ok(Edge { from, output, to, input, line })
    }

    fn check_loose_inputs(&self, kinds: &[&Kind], edges: &[Edge]) -> Result<(), BlueprintError> {
        for (index, kind) in kinds.iter().enumerate() {
            let is_fed = |input| edges.iter().any(|edge| edge.feeds(index, input));
            if let Some(input) = kind.inputs.iter().find(|it| !it.is_optional && !is_fed(it)) {
                let advice = self.advise_outputs(kinds, index, input);
                let cause = format!("nothing feeds {}; {advice}", self.path(index, input));
                return Err(self.error(self.blocks[index].line, cause));
            }
        }
        Ok(())
    }

    /// Names the outputs that could feed an input.
    fn advise_outputs(&self, kinds: &[&Kind], block: usize, input: &Port) -> String {
        let others = kinds.iter().enumerate().filter(|(index, _)| *index != block);
        let outputs =
            others.flat_map(|(index, kind)| kind.outputs.iter().map(move |it| (index, it)));
        let fitting = outputs.filter(|(_, output)| output.carries == input.carries).take(4);
        let paths = Vec::from_iter(fitting.map(|(index, output)| self.path(index, output)));
        match paths.is_empty() {
            true => format!("add a block that gives {}", input.carries),
            false => format!("connect {} to it", paths.join(" or ")),
        }
    }

    fn order(&self, edges: &[Edge]) -> Result<Vec<usize>, BlueprintError> {
        let mut feeders = vec![Vec::new(); self.blocks.len()];
        for edge in edges.iter().filter(|edge| !edge.input.is_feedback) {
            feeders[edge.to].push(edge);
        }
        let (mut order, mut is_placed) = (Vec::new(), vec![false; self.blocks.len()]);
        while let Some(first) = is_placed.iter().position(|is_placed| !is_placed) {
            // Walk upstream to a block that waits for none. Meeting one twice shows a loop.
            let mut trail = vec![first];
            let mut block = first;
            while let Some(edge) = feeders[block].iter().find(|edge| !is_placed[edge.from]) {
                block = edge.from;
                let met = trail.iter().position(|&earlier| earlier == block);
                trail.push(block);
                if let Some(start) = met {
                    let names =
                        trail[start..].iter().rev().map(|&it| self.blocks[it].name.as_str());
                    let path = Vec::from_iter(names).join(" -> ");
                    let cause = format!("{path} is a loop, which only a feedback input may close");
                    return Err(self.error(edge.line, cause));
                }
            }
            is_placed[block] = true;
            order.push(block);
        }
        Ok(order)
    }

    pub(super) fn path(&self, block: usize, port: &Port) -> String {
        format!("{}.{}", self.blocks[block].name, port.name)
    }
}

fn find(ports: &'static [Port], end: &End) -> Option<&'static Port> {
    ports.iter().find(|port| same(port.name, &end.port))
}
