//! Closes transmitters before a signal suspends or kills the process.
//!
//! A driver keeps its transmitter on, and its LO radiating, while the process is stopped.

use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use signal_hook::consts::signal::*;
use signal_hook::iterator::Signals;

use super::interlock::{Interlock, Shared};

/// Longer than the longest train, which a driver may be in the middle of taking.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
const SUSPENDING: [i32; 3] = [SIGTSTP, SIGTTIN, SIGTTOU];
const KILLING: [i32; 7] = [SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGVTALRM, SIGXCPU, SIGXFSZ];

/// One thread serves them all, so that a signal acts only after the last radio has closed. It is
/// `None` until that thread has started.
static INTERLOCKS: Mutex<Option<Vec<Weak<Shared>>>> = Mutex::new(None);

impl Interlock {
    /// Makes the signals that suspend or kill a process, such as Ctrl-Z and SIGQUIT, close the
    /// radio first. It installs handlers for the whole process. SIGINT, SIGTERM and SIGHUP are left
    /// to the program, which should stop its run when it gets one.
    pub fn close_on_signals(&self) -> io::Result<()> {
        let mut registered = INTERLOCKS.lock();
        if registered.is_none() {
            let signals = Signals::new(SUSPENDING.iter().chain(&KILLING))?;
            std::thread::Builder::new().name("signals".into()).spawn(|| serve(signals))?;
        }
        let registered = registered.get_or_insert_default();
        registered.retain(|interlock| interlock.upgrade().is_some());
        registered.push(Arc::downgrade(&self.0));
        Ok(())
    }
}

fn serve(mut signals: Signals) {
    loop {
        let Some(mut signal) = signals.wait().next() else { continue };
        // The lock is held to the end, so that no new radio opens meanwhile.
        let registered = INTERLOCKS.lock();
        let alive = registered.iter().flatten().filter_map(Weak::upgrade);
        let all = Vec::from_iter(alive.map(Interlock));
        all.iter().for_each(|interlock| _ = interlock.inhibit(Duration::ZERO));
        loop {
            let are_closed = all.iter().all(|interlock| interlock.inhibit(CLOSE_TIMEOUT));
            // This also drops a second Ctrl-Z, which would suspend the process again after `fg`.
            signal = signals.pending().find(|next| KILLING.contains(next)).unwrap_or(signal);
            // A suspended process could not close its radio, so suspension waits without limit.
            if are_closed || KILLING.contains(&signal) {
                break;
            }
        }
        let _ = signal_hook::low_level::emulate_default_handler(signal);
        all.iter().for_each(Interlock::release);
    }
}
