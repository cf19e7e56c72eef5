//! What signals do: stop the run in order, or switch the transmitter off before they act.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Context;
use farch::flow::blocks::RadioAccess;
use farch::flow::{Resources, Stop};

use super::exit::Exit;
use super::output;

/// A run that is blocked on a pipe or a disk cannot end by itself. Its radio is off long before this.
const PATIENCE: Duration = Duration::from_secs(5);

type Rescue = Box<dyn FnOnce() + Send>;

/// Turns SIGINT, SIGTERM and SIGHUP into a request to stop.
pub struct Signals {
    pub stop: Stop,
    caught: Arc<AtomicBool>,
    rescue: Arc<Mutex<Option<Rescue>>>,
}

impl Signals {
    pub fn catch() -> anyhow::Result<Self> {
        let signals =
            Self { stop: Stop::default(), caught: Arc::default(), rescue: Arc::default() };
        let (stop, caught) = (signals.stop.clone(), Arc::clone(&signals.caught));
        let rescue = Arc::clone(&signals.rescue);
        let handler = move || {
            caught.store(true, Ordering::Relaxed);
            stop.request();
            output::stop_waiting();
            std::thread::sleep(PATIENCE);
            if let Some(rescue) = rescue.lock().unwrap_or_else(PoisonError::into_inner).take() {
                rescue();
            }
            std::process::exit(Exit::Interrupted as i32);
        };
        ctrlc::set_handler(handler).context("cannot catch signals")?;
        Ok(signals)
    }

    pub fn caught(&self) -> bool {
        self.caught.load(Ordering::Relaxed)
    }

    /// Runs `rescue` to its end before a run that will not stop is given up.
    pub fn before_giving_up(&self, rescue: impl FnOnce() + Send + 'static) {
        *self.rescue.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(rescue));
    }
}

/// Makes the other signals that suspend or kill a process close its radio first.
#[cfg(unix)]
pub fn guard_transmitter(resources: &Resources) -> anyhow::Result<()> {
    use signal_hook::consts::signal::*;

    /// Longer than the longest train, which a driver may be in the middle of taking.
    const CLOSING: Duration = Duration::from_secs(2);
    const SUSPENDING: [i32; 3] = [SIGTSTP, SIGTTIN, SIGTTOU];
    const KILLING: [i32; 7] = [SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGVTALRM, SIGXCPU, SIGXFSZ];

    let permit = resources.get::<RadioAccess>().and_then(|access| access.permit.as_ref());
    let Some(interlock) = permit.map(|permit| permit.interlock().clone()) else { return Ok(()) };
    let mut signals = signal_hook::iterator::Signals::new(SUSPENDING.iter().chain(&KILLING))
        .context("cannot catch signals")?;
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        loop {
            let Some(mut signal) = signals.wait().next() else { continue };
            loop {
                let is_closed = interlock.inhibit(CLOSING);
                // This also drops a second Ctrl-Z, which would suspend it again after `fg`.
                signal = signals.pending().find(|it| KILLING.contains(it)).unwrap_or(signal);
                // A suspended process could not close its radio, so that waits as long as it takes.
                if is_closed || KILLING.contains(&signal) {
                    break;
                }
            }
            let _ = signal_hook::low_level::emulate_default_handler(signal);
            interlock.release();
        }
    })?;
    Ok(())
}

#[cfg(not(unix))]
pub fn guard_transmitter(_: &Resources) -> anyhow::Result<()> {
    Ok(())
}
