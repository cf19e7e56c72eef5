//! Reading a flowgraph file.

use super::{Assignment, Declaration, FlowgraphDescription, FlowgraphError};
use crate::flow::setting::SettingValue;
use crate::input::document::{self, DocumentError, Entry};
use crate::input::names::fold;

impl From<DocumentError> for FlowgraphError {
    fn from(error: DocumentError) -> Self {
        Self::new(error.to_string())
    }
}

impl FlowgraphDescription {
    /// Reads a flowgraph; `file` names it in errors.
    ///
    /// ```toml
    /// version = 1
    /// connections = ["source.events -> report.events"]
    ///
    /// [blocks.source]
    /// type = "file"
    /// path = "capture.sigmf-meta"
    ///
    /// [blocks.report]
    /// type = "report"
    /// ```
    pub fn parse(file: &str, text: &str) -> Result<Self, FlowgraphError> {
        let mut flowgraph = Self { file: file.into(), ..Self::default() };
        for entry in document::parse(file, text)? {
            match fold(entry.key()).as_str() {
                "blocks" => {
                    entry.table()?.iter().try_for_each(|table| flowgraph.read_block(table))?
                }
                "connections" => {
                    entry.items().iter().try_for_each(|item| flowgraph.read_connection(item))?;
                }
                _ => return Err(entry.unknown(["blocks", "connections"]).into()),
            }
        }
        if flowgraph.blocks.is_empty() {
            return Err(flowgraph.error(Some(1), "it has no blocks; add a [blocks.NAME] table"));
        }
        Ok(flowgraph)
    }

    fn read_block(&mut self, table: &Entry) -> Result<(), FlowgraphError> {
        let entries = table.table()?;
        let block_type = table
            .get("type")
            .ok_or_else(|| table.refuse("a block needs a type; `blocks::types` lists them"))?;
        self.declare(Declaration {
            line: Some(table.line()),
            type_line: Some(block_type.line()),
            ..Declaration::new(table.key(), block_type.text()?)
        })?;
        for entry in entries.iter().filter(|entry| !entry.is("type")) {
            // In TOML, whatever follows a table's heading belongs to that table.
            if entry.is("connections") {
                return Err(entry.refuse("move it above the first [blocks.NAME] table").into());
            }
            let (key, value, line) =
                (entry.key().into(), SettingValue::Text(entry.joined()?), Some(entry.line()));
            self.assign(self.blocks.len() - 1, Assignment { key, value, line })?;
        }
        Ok(())
    }

    fn read_connection(&mut self, entry: &Entry) -> Result<(), FlowgraphError> {
        let ends = entry.text().ok().map(|text| Vec::from_iter(text.split("->")));
        let Some(&[from, to]) = ends.as_deref() else {
            return Err(entry.refuse("write each as \"block.output -> block.input\"").into());
        };
        self.add_connection(from, to, Some(entry.line()))
    }
}
