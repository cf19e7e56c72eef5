//! Real-time scheduling (`SCHED_RR`) for the threads on which the slot timing depends.

/// On Linux it is low among real-time priorities, so that the kernel's interrupt threads (50) still
/// come first. macOS takes only 15 to 47, and its ordinary threads have 31.
#[cfg(unix)]
const BASE_PRIORITY: u8 = if cfg!(target_os = "macos") { 40 } else { 5 };

/// The scheduling priority of a block's thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Priority {
    #[default]
    Normal,
    /// The block is in a loop with the radio: the radio feeds it, and it feeds the radio.
    ControlLoop,
    /// The block owns the radio. The threads that the driver starts inherit its priority.
    Radio,
}

impl Priority {
    /// Gives the calling thread this priority, and returns whether the system allowed that.
    #[cfg(unix)]
    pub fn apply(self) -> bool {
        use thread_priority::{
            RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy,
            set_thread_priority_and_policy, thread_native_id,
        };
        let priority = match self {
            Self::Normal => return true,
            Self::ControlLoop => BASE_PRIORITY,
            Self::Radio => BASE_PRIORITY + 1,
        };
        let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::RoundRobin);
        priority.try_into().is_ok_and(|priority| {
            let priority = ThreadPriority::Crossplatform(priority);
            set_thread_priority_and_policy(thread_native_id(), priority, policy).is_ok()
        })
    }

    #[cfg(not(unix))]
    pub fn apply(self) -> bool {
        self == Self::Normal
    }
}

/// Whether this process may give a thread the real-time priority that a graph requests for its
/// radio.
pub fn may_run_in_real_time() -> bool {
    let probe = std::thread::Builder::new().spawn(|| Priority::Radio.apply());
    probe.is_ok_and(|probe| probe.join().unwrap_or(false))
}
