//! The file, named pipe or standard output to which a sink writes.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use crate::flow::{BlockError, Setup, TypedSetting};

pub const PATH: TypedSetting<PathBuf> =
    TypedSetting::parsed("path", "The file, or - for standard output");
pub const OVERWRITE: TypedSetting<bool> =
    TypedSetting::switch("overwrite", "Whether to replace a file that exists");

pub struct FileOutput {
    path: PathBuf,
    writer: Box<dyn Write + Send>,
}

impl FileOutput {
    /// Checks the settings, and writes nothing.
    pub fn new(setup: &Setup<'_>) -> Result<Self, BlockError> {
        let (path, overwrite) = (setup.required(&PATH)?, setup.required(&OVERWRITE)?);
        if path.is_file() && path != *"-" && !overwrite {
            return Err(setup.setting_error(&PATH, "it exists; overwrite = true replaces it"));
        }
        Ok(Self { path, writer: Box::new(io::stdout()) })
    }

    pub fn is_standard_output(&self) -> bool {
        self.path == *"-"
    }

    pub fn name(&self) -> String {
        match self.is_standard_output() {
            true => "standard output".into(),
            false => self.path.display().to_string(),
        }
    }

    pub fn open(&mut self) -> Result<(), BlockError> {
        if !self.is_standard_output() {
            self.writer = Box::new(File::create(&self.path).map_err(|cause| self.error(cause))?);
        }
        Ok(())
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.writer.write_all(bytes).and_then(|()| self.writer.flush())
    }

    pub fn error(&self, cause: io::Error) -> BlockError {
        format!("cannot write {}: {cause}", self.name()).into()
    }
}
