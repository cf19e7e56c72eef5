//! The files for a command's results. Each is checked before the work starts, so that a bad path is
//! reported at once, and is left as it was until there is something to write.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::files::{self, FilesInUse, WriteMode};
use crate::recording;

use super::exit::{Result, bad_input, failed};
use super::plot::Canvas;

/// The output files of one run. None may be another of them, or a file that the run reads.
pub struct OutputFiles {
    pub in_use: FilesInUse,
    overwrite: bool,
}

impl OutputFiles {
    pub fn new(inputs: impl IntoIterator<Item = PathBuf>, overwrite: bool) -> Result<Self> {
        let mut files = Self { in_use: FilesInUse::default(), overwrite };
        // The shell may have joined the standard streams to files.
        for input in inputs.into_iter().chain(["/dev/stdin".into()]) {
            files.in_use.read(&input).map_err(failed)?;
        }
        files.reserve("standard output,", ["/dev/stdout".into()])?;
        Ok(files)
    }

    /// Adds the files of an output that is opened elsewhere.
    pub fn reserve(&mut self, flag: &str, paths: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        let reserved = paths.into_iter().try_for_each(|path| self.in_use.write(&path));
        reserved.map_err(|cause| bad_input(format!("{flag} {cause}")))
    }

    /// Adds the files of `--record`, if it was given.
    pub fn reserve_recording(&mut self, path: Option<&Path>) -> Result<()> {
        self.reserve("--record", path.into_iter().flat_map(recording::paths_written))
    }

    /// The file that `flag` names, if it was given, to be written at once.
    pub fn whole(&mut self, flag: &str, path: Option<&Path>) -> Result<Option<WholeFile>> {
        let Some(path) = path else { return Ok(None) };
        let mode = self.check(flag, path, files::check_writable)?;
        Ok(Some(WholeFile { path: path.into(), mode }))
    }

    /// The file of `--plot`, if it was given.
    pub fn plot(&mut self, path: Option<&Path>) -> Result<Option<PlotFile>> {
        let Some(path) = path else { return Ok(None) };
        let is_png = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("png") => true,
            Some("svg") => false,
            _ => {
                return Err(bad_input(format!(
                    "--plot {}: it must end in .png or .svg",
                    path.display()
                )));
            }
        };
        Ok(self.whole("--plot", Some(path))?.map(|file| PlotFile { file, is_png }))
    }

    /// The file that `flag` names, if it was given, to be written during the run.
    pub fn lines(&mut self, flag: &str, path: Option<&Path>) -> Result<Option<LineFile>> {
        let Some(path) = path else { return Ok(None) };
        // One that exists is written in place, so its folder need not be writable.
        let mode = self.check(flag, path, |path| match path.is_file() {
            true => File::options().write(true).open(path).map(drop),
            false => files::check_writable(path),
        })?;
        Ok(Some(LineFile { path: path.into(), mode, file: None }))
    }

    fn check(
        &mut self,
        flag: &str,
        path: &Path,
        check_access: fn(&Path) -> io::Result<()>,
    ) -> Result<WriteMode> {
        self.reserve(flag, [path.into()])?;
        let has_contents = path.metadata().is_ok_and(|status| status.is_file() && status.len() > 0);
        let cause = if path.is_dir() {
            "it is a folder".into()
        } else if has_contents && !self.overwrite {
            "it exists; --overwrite replaces it".into()
        } else if path.parent().is_some_and(|folder| folder != "" && !folder.is_dir()) {
            "its folder does not exist".into()
        } else if let Err(cause) = check_access(path) {
            cause.to_string()
        } else if self.overwrite || path.symlink_metadata().is_ok() {
            return Ok(WriteMode::Replace);
        } else {
            return Ok(WriteMode::New);
        };
        Err(bad_input(format!("{flag} {}: {cause}", path.display())))
    }
}

/// The error's kind is dropped, so that a closed pipe is not taken for standard output's.
fn write_error(path: &Path, cause: io::Error) -> io::Error {
    io::Error::other(format!("cannot write {}: {cause}", path.display()))
}

/// A file that is written whole, or left as it was.
pub struct WholeFile {
    path: PathBuf,
    mode: WriteMode,
}

impl WholeFile {
    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        files::write_whole(&self.path, bytes, self.mode).map_err(|it| write_error(&self.path, it))
    }
}

/// A picture, as PNG or SVG.
pub struct PlotFile {
    file: WholeFile,
    is_png: bool,
}

impl PlotFile {
    pub fn write(&self, canvas: &Canvas) -> anyhow::Result<()> {
        let bytes = if self.is_png { canvas.png()? } else { canvas.svg()?.into_bytes() };
        Ok(self.file.write(&bytes)?)
    }
}

/// A file that grows by whole lines. It is made, or emptied, by the first write or flush.
pub struct LineFile {
    pub path: PathBuf,
    mode: WriteMode,
    file: Option<File>,
}

impl LineFile {
    fn append(&mut self, lines: &[u8]) -> io::Result<()> {
        let file = match self.file.take() {
            Some(file) => file,
            None if self.mode == WriteMode::Replace => File::create(&self.path)?,
            None => File::create_new(&self.path)?,
        };
        files::write_lines(self.file.insert(file), lines)
    }
}

/// Each write must end with a line's end.
impl Write for LineFile {
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        self.append(lines).map(|()| lines.len()).map_err(|cause| write_error(&self.path, cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write(&[]).map(drop)
    }
}
