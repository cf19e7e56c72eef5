//! Wakes a block that waits, when something that it may be waiting for has happened.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::thread::{self, Thread};
use std::time::Duration;

use parking_lot::Mutex;

/// One block's wake-up. A wake that comes before the wait is not lost.
#[derive(Debug, Default)]
pub(super) struct Waker {
    is_woken: AtomicBool,
    /// The block's thread, once it runs. A simulation has none.
    thread: OnceLock<Thread>,
}

impl Waker {
    pub fn wake(&self) {
        self.is_woken.store(true, Ordering::SeqCst);
        self.thread.get().into_iter().for_each(Thread::unpark);
    }

    pub fn is_woken(&self) -> bool {
        self.is_woken.load(Ordering::SeqCst)
    }

    /// Forgets earlier wakes. Call it before looking for work.
    pub fn reset(&self) {
        self.is_woken.store(false, Ordering::SeqCst);
    }

    /// Makes this thread the one that is woken.
    pub fn bind(&self) {
        self.thread.get_or_init(thread::current);
    }

    /// Sleeps until a wake or the timeout. It may return sooner.
    pub fn wait(&self, timeout: Option<Duration>) {
        match timeout {
            _ if self.is_woken() => {}
            Some(timeout) => thread::park_timeout(timeout),
            None => thread::park(),
        }
    }
}

/// The blocks that wait for one thing.
#[derive(Debug, Default)]
pub(super) struct Waiters(Mutex<Vec<Weak<Waker>>>);

impl Waiters {
    pub fn add(&self, waker: &Arc<Waker>) {
        let mut wakers = self.0.lock();
        wakers.retain(|waker| waker.strong_count() > 0);
        wakers.push(Arc::downgrade(waker));
    }

    pub fn wake(&self) {
        self.0.lock().iter().filter_map(Weak::upgrade).for_each(|waker| waker.wake());
    }
}
