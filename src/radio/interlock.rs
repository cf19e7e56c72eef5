//! Lets another thread switch a transmitter off, for example before the process is suspended.
//!
//! The interlock does not touch the radio. It sets a flag, and waits until the thread that owns the
//! radio has seen the flag and closed the radio.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

/// Closes the radios of one [`Permit`](super::Permit) on demand, and keeps them closed. Clones
/// share one state.
#[derive(Clone, Debug, Default)]
pub struct Interlock(Arc<(Mutex<State>, Condvar)>);

#[derive(Debug, Default)]
struct State {
    is_inhibited: bool,
    open_radios: usize,
}

/// A weak reference to an [`Interlock`], which does not keep it alive after its permit is dropped.
#[cfg(unix)]
pub(super) struct WeakInterlock(std::sync::Weak<(Mutex<State>, Condvar)>);

#[cfg(unix)]
impl WeakInterlock {
    pub fn upgrade(&self) -> Option<Interlock> {
        self.0.upgrade().map(Interlock)
    }
}

/// A guard that counts one radio as open until it is dropped. It is held for as long as a radio
/// that may transmit is open.
pub(super) struct OpenRadio(Interlock);

impl Interlock {
    /// Asks for the radios to be closed, and waits up to `timeout`. Returns whether they all are.
    /// They stay closed until [`Interlock::release`].
    pub fn inhibit(&self, timeout: Duration) -> bool {
        let mut state = self.state();
        state.is_inhibited = true;
        self.0.1.wait_while_for(&mut state, |state| state.open_radios > 0, timeout);
        state.open_radios == 0
    }

    /// Lets the radios be opened again.
    pub fn release(&self) {
        self.state().is_inhibited = false;
    }

    /// Does nothing, since only Unix has signals that suspend a process.
    #[cfg(not(unix))]
    pub fn close_on_signals(&self) -> std::io::Result<()> {
        Ok(())
    }

    #[cfg(unix)]
    pub(super) fn downgrade(&self) -> WeakInterlock {
        WeakInterlock(Arc::downgrade(&self.0))
    }

    pub(super) fn is_inhibited(&self) -> bool {
        self.state().is_inhibited
    }

    /// Counts a radio as open. Returns `None` while the interlock is inhibited, and the radio must
    /// then stay closed.
    pub(super) fn enter(&self) -> Option<OpenRadio> {
        let mut state = self.state();
        (!state.is_inhibited).then(|| {
            state.open_radios += 1;
            OpenRadio(self.clone())
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.0.lock()
    }
}

impl Drop for OpenRadio {
    fn drop(&mut self) {
        self.0.state().open_radios -= 1;
        self.0.0.1.notify_all();
    }
}
