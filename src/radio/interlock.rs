//! Lets another thread switch a transmitter off, for example before the process is suspended.
//!
//! The interlock does not touch the radio. It sets a flag, and waits until the thread that owns the
//! radio has seen the flag and closed the radio.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

/// Closes the radios of one [`Permit`](super::Permit) on demand, and keeps them closed. Clones
/// share one state.
#[derive(Clone, Debug, Default)]
pub struct Interlock(pub(super) Arc<Shared>);

#[derive(Debug, Default)]
pub(super) struct Shared {
    state: Mutex<State>,
    radio_closed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    is_inhibited: bool,
    open_radios: usize,
}

/// A guard that counts one radio as open until it is dropped. It is held for as long as a radio
/// that may transmit is open.
pub(super) struct OpenRadio(Arc<Shared>);

impl Interlock {
    /// Asks for the radios to be closed, and waits up to `timeout`. Returns whether they all are.
    /// They stay closed until [`Interlock::release`].
    pub fn inhibit(&self, timeout: Duration) -> bool {
        let mut state = self.0.state.lock();
        state.is_inhibited = true;
        self.0.radio_closed.wait_while_for(&mut state, |state| state.open_radios > 0, timeout);
        state.open_radios == 0
    }

    /// Lets the radios be opened again.
    pub fn release(&self) {
        self.0.state.lock().is_inhibited = false;
    }

    /// Does nothing, since only Unix has signals that suspend a process.
    #[cfg(not(unix))]
    pub fn close_on_signals(&self) -> std::io::Result<()> {
        Ok(())
    }

    pub(super) fn is_inhibited(&self) -> bool {
        self.0.state.lock().is_inhibited
    }

    /// Counts a radio as open. Returns `None` while the interlock is inhibited, and the radio must
    /// then stay closed.
    pub(super) fn enter(&self) -> Option<OpenRadio> {
        let mut state = self.0.state.lock();
        (!state.is_inhibited).then(|| {
            state.open_radios += 1;
            OpenRadio(Arc::clone(&self.0))
        })
    }
}

impl Drop for OpenRadio {
    fn drop(&mut self) {
        self.0.state.lock().open_radios -= 1;
        self.0.radio_closed.notify_all();
    }
}
