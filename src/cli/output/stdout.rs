//! Standard output, which holds only whole lines if it is a file on a disk that fills.

use std::fs::File;
use std::io::{self, Write};
use std::sync::LazyLock;

use same_file::Handle;

use crate::files;

static FILE: LazyLock<Option<File>> = LazyLock::new(|| ordinary_file(Handle::stdout()));

/// The file that the shell has joined a standard stream to, unless that is a pipe or a device.
pub fn ordinary_file(stream: io::Result<Handle>) -> Option<File> {
    let file = stream.ok()?.as_file().try_clone().ok()?;
    file.metadata().ok()?.is_file().then_some(file)
}

pub fn is_stdout_a_file() -> bool {
    FILE.is_some()
}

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

/// Whether the reader of standard output has gone.
#[cfg(unix)]
pub fn is_stdout_closed() -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    let mut stdout = [PollFd::from_borrowed_fd(rustix::stdio::stdout(), PollFlags::OUT)];
    poll(&mut stdout, Some(&Timespec::default())).is_ok()
        && stdout[0].revents().intersects(PollFlags::ERR | PollFlags::HUP)
}

/// Other systems cannot tell, so a broken pipe is taken to be this one.
#[cfg(not(unix))]
pub fn is_stdout_closed() -> bool {
    true
}
