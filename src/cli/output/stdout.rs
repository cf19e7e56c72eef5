//! Standard output, which holds only whole lines if it is a file on a disk that fills.

use std::fs::File;
use std::io::{self, Write};
use std::sync::LazyLock;

use crate::files;

static FILE: LazyLock<Option<File>> = LazyLock::new(|| {
    let file = same_file::Handle::stdout().ok()?.as_file().try_clone().ok()?;
    file.metadata().ok()?.is_file().then_some(file)
});

/// Each write must end with a line's end.
pub struct Stdout;

impl Write for Stdout {
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        let written = match &*FILE {
            Some(file) => files::write_lines(file, lines),
            None => io::stdout().write_all(lines).and_then(|()| io::stdout().flush()),
        };
        written.map(|()| lines.len()).map_err(|cause| {
            io::Error::new(cause.kind(), format!("cannot write standard output: {cause}"))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
