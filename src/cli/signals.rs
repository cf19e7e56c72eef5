//! Handles Ctrl-C and the other signals that stop a run. The run is asked to stop, and the process
//! is ended by force if it has not done so after a timeout.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::flow::Stop;
use anyhow::Context;
use parking_lot::Mutex;

use super::exit::Exit;
use super::output;

/// The time from a signal to the forced exit, which a run needs if it is blocked on a pipe or a
/// disk. It must be well above the time that a radio takes to close.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

type ExitHook = Box<dyn FnOnce() + Send>;

/// Turns SIGINT, SIGTERM and SIGHUP into a request to stop.
#[derive(Clone, Default)]
pub struct Signals {
    pub stop: Stop,
    caught: Arc<OnceLock<()>>,
    exit_hook: Arc<Mutex<Option<ExitHook>>>,
}

impl Signals {
    /// Installs the handler. A process can do this only once.
    pub fn catch() -> anyhow::Result<Self> {
        let signals = Self::default();
        let Self { stop, caught, exit_hook } = signals.clone();
        let handler = move || {
            let _ = caught.set(());
            stop.request();
            output::make_lossy();
            std::thread::sleep(SHUTDOWN_TIMEOUT);
            if let Some(exit_hook) = exit_hook.lock().take() {
                exit_hook();
            }
            std::process::exit(Exit::Interrupted as i32);
        };
        ctrlc::set_handler(handler).context("cannot catch signals")?;
        Ok(signals)
    }

    pub fn caught(&self) -> bool {
        self.caught.get().is_some()
    }

    pub fn wait(&self) {
        self.caught.wait();
    }

    /// Sets a function to run before a forced exit. The exit waits for it to return.
    pub fn on_forced_exit(&self, exit_hook: impl FnOnce() + Send + 'static) {
        *self.exit_hook.lock() = Some(Box::new(exit_hook));
    }
}
