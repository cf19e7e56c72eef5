//! Opens a terminal device as a raw line.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use rustix::termios::{self, ControlModes, InputModes, OptionalActions, QueueSelector};

/// The file never blocks, and passes every byte as it is.
pub(super) fn open(path: &Path, baud: u32) -> io::Result<File> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
    let invalid = |cause: String| io::Error::new(ErrorKind::InvalidInput, cause);
    let mut settings =
        termios::tcgetattr(&file).map_err(|_| invalid("it is not a serial device".into()))?;
    settings.make_raw();
    settings.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
    settings.control_modes -= ControlModes::CRTSCTS | ControlModes::CSTOPB;
    settings.input_modes -= InputModes::IXOFF;
    settings
        .set_speed(baud)
        .and_then(|()| termios::tcsetattr(&file, OptionalActions::Now, &settings))
        .map_err(|error| invalid(format!("it does not take {baud} Bd: {error}")))?;
    // What came before is of an unknown age.
    termios::tcflush(&file, QueueSelector::IFlush)?;
    Ok(file)
}
