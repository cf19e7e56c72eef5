//! The description of a flowgraph: its blocks, their settings and their connections.
//!
//! `file` reads a description from TOML, `check` and `results` validate it, `build` makes a graph
//! from it, and `draw` exports it as a diagram.

mod build;
mod check;
mod draw;
mod file;
mod results;
#[cfg(test)]
mod tests;

use std::fmt::{self, Display};
use std::path::PathBuf;

use super::BlockError;
use super::setting::{SettingType, SettingValue, TypedSetting};
use crate::input::names::{advise, quote, same};

/// What is wrong with a flowgraph: the file and line where they are known, and the likely fix.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct FlowgraphError {
    message: String,
    /// The error that a block's `build` function returned, if that was the cause.
    pub(crate) block_error: Option<Box<BlockError>>,
}

impl FlowgraphError {
    pub(super) fn new(message: String) -> Self {
        Self { message, block_error: None }
    }

    pub(super) fn from_block(cause: BlockError) -> Self {
        Self { message: cause.to_string(), block_error: Some(Box::new(cause)) }
    }
}

/// A flowgraph that is described but not yet built.
///
/// Letter case makes no difference in the names of blocks, block types, ports and settings.
#[derive(Clone, Debug, Default)]
pub struct FlowgraphDescription {
    file: String,
    blocks: Vec<Declaration>,
    connections: Vec<Connection>,
}

/// A line of the file, or `None` for what a program or a flag supplied.
type Line = Option<usize>;

/// One block, as a `[blocks.NAME]` table declares it.
#[derive(Clone, Debug)]
struct Declaration {
    name: String,
    line: Line,
    block_type: String,
    type_line: Line,
    settings: Vec<Assignment>,
}

/// One `key = value` setting of a block.
#[derive(Clone, Debug)]
struct Assignment {
    key: String,
    value: SettingValue,
    line: Line,
}

#[derive(Clone, Debug)]
struct Connection {
    from: PortName,
    to: PortName,
    line: Line,
}

/// One end of a connection, written `block.port`.
#[derive(Clone, Debug)]
struct PortName {
    block: String,
    port: String,
}

impl Display for PortName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}.{}", self.block, self.port)
    }
}

impl FlowgraphDescription {
    /// The maximum number of blocks in a graph. Each runs on a thread of its own.
    pub const MAX_BLOCKS: usize = 256;
    /// The maximum number of connections in a graph.
    pub const MAX_CONNECTIONS: usize = 2048;
    const MAX_SETTINGS: usize = 256;
    const MAX_NAME_CHARACTERS: usize = 64;

    /// Adds a block of the type named `block_type`.
    pub fn add_block(&mut self, name: &str, block_type: &str) -> Result<(), FlowgraphError> {
        self.declare(Declaration::new(name, block_type))
    }

    /// Joins an output to an input, each written `block.port`.
    pub fn connect(&mut self, from: &str, to: &str) -> Result<(), FlowgraphError> {
        self.add_connection(from, to, None)
    }

    /// Sets one key of one block.
    pub fn set(&mut self, block: &str, key: &str, value: &str) -> Result<(), FlowgraphError> {
        let index = self.block_index(block, None)?;
        self.assign(
            index,
            Assignment { key: key.into(), value: SettingValue::Text(value.into()), line: None },
        )
    }

    /// Sets one setting of one block to a value that needs no parsing. `None` changes nothing.
    pub(crate) fn set_typed<T: SettingType>(
        &mut self,
        block: &str,
        typed: &TypedSetting<T>,
        value: impl Into<Option<T>>,
    ) -> Result<(), FlowgraphError> {
        let Some(value) = value.into() else { return Ok(()) };
        let (key, value) = (typed.setting.name.into(), value.into_value());
        self.assign(self.block_index(block, None)?, Assignment { key, value, line: None })
    }

    /// Changes a block's type. The block keeps its connections and loses its settings.
    pub fn replace_block(&mut self, name: &str, block_type: &str) -> Result<(), FlowgraphError> {
        let index = self.block_index(name, None)?;
        self.blocks[index] = Declaration::new(&self.blocks[index].name, block_type);
        Ok(())
    }

    /// Removes a block and its connections.
    pub fn remove_block(&mut self, name: &str) -> Result<(), FlowgraphError> {
        self.blocks.remove(self.block_index(name, None)?);
        self.connections.retain(|Connection { from, to, .. }| {
            !same(&from.block, name) && !same(&to.block, name)
        });
        Ok(())
    }

    /// The names of the blocks of one type.
    pub fn blocks_of<'a>(&'a self, block_type: &'a str) -> impl Iterator<Item = &'a str> {
        let blocks = self.blocks.iter().filter(|block| same(&block.block_type, block_type));
        blocks.map(|block| block.name.as_str())
    }

    /// The paths that the setting `key` has, in the blocks of one type or in all.
    pub(super) fn paths(
        &self,
        block_type: Option<&str>,
        key: &str,
    ) -> impl Iterator<Item = PathBuf> {
        let blocks = self.blocks.iter();
        let blocks =
            blocks.filter(move |it| block_type.is_none_or(|name| same(&it.block_type, name)));
        let settings =
            blocks.flat_map(|block| &block.settings).filter(move |it| same(&it.key, key));
        settings.map(|it| PathBuf::from_value(&it.value).unwrap_or(it.value.to_string().into()))
    }

    fn declare(&mut self, block: Declaration) -> Result<(), FlowgraphError> {
        self.check_name(&block.name, block.line)?;
        if self.blocks.iter().any(|other| same(&other.name, &block.name)) {
            return Err(self.error(block.line, format!("there is already a block {}", block.name)));
        }
        self.check_limit(self.blocks.len(), Self::MAX_BLOCKS, "blocks", block.line)?;
        self.blocks.push(block);
        Ok(())
    }

    fn assign(&mut self, index: usize, setting: Assignment) -> Result<(), FlowgraphError> {
        self.check_name(&setting.key, setting.line)?;
        self.blocks[index].settings.retain(|other| !same(&other.key, &setting.key));
        let count = self.blocks[index].settings.len();
        self.check_limit(count, Self::MAX_SETTINGS, "settings a block", setting.line)?;
        self.blocks[index].settings.push(setting);
        Ok(())
    }

    fn add_connection(&mut self, from: &str, to: &str, line: Line) -> Result<(), FlowgraphError> {
        self.check_limit(self.connections.len(), Self::MAX_CONNECTIONS, "connections", line)?;
        let (from, to) = (self.parse_port_name(from, line)?, self.parse_port_name(to, line)?);
        self.connections.push(Connection { from, to, line });
        Ok(())
    }

    fn parse_port_name(&self, text: &str, line: Line) -> Result<PortName, FlowgraphError> {
        let Some((block, port)) = text.split_once('.') else {
            return Err(self.error(line, format!("{} is not block.port", quote(text.trim()))));
        };
        let (block, port) = (block.trim(), port.trim());
        self.check_name(block, line)?;
        self.check_name(port, line)?;
        Ok(PortName { block: block.into(), port: port.into() })
    }

    /// Accepts only names that need no escaping in a message, a drawing or a thread's name.
    fn check_name(&self, name: &str, line: Line) -> Result<(), FlowgraphError> {
        let max = Self::MAX_NAME_CHARACTERS;
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
        if is_plain && (1..=max).contains(&name.chars().count()) {
            return Ok(());
        }
        let cause = format!("a name is 1 to {max} letters, digits, _ or -, not {}", quote(name));
        Err(self.error(line, cause))
    }

    /// Fails if `count` leaves no room for one more.
    fn check_limit(
        &self,
        count: usize,
        max: usize,
        things: &str,
        line: Line,
    ) -> Result<(), FlowgraphError> {
        if count >= max {
            return Err(self.error(line, format!("the limit is {max} {things}")));
        }
        Ok(())
    }

    fn block_index(&self, name: &str, line: Line) -> Result<usize, FlowgraphError> {
        self.blocks.iter().position(|block| same(&block.name, name)).ok_or_else(|| {
            let advice = advise(name, self.blocks.iter().map(|block| block.name.as_str()));
            self.error(line, format!("there is no block {}; {advice}", quote(name)))
        })
    }

    fn error(&self, line: Line, cause: impl Display) -> FlowgraphError {
        FlowgraphError::new(match line {
            Some(line) => format!("{}:{line}: {cause}", self.file),
            None => cause.to_string(),
        })
    }
}

impl Declaration {
    fn new(name: &str, block_type: &str) -> Self {
        let (name, block_type) = (name.into(), block_type.into());
        Self { name, line: None, block_type, type_line: None, settings: Vec::new() }
    }
}
