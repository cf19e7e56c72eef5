//! Real-time scheduling for the threads that must keep a slot.

/// Low among real-time priorities, so that the kernel's interrupt threads (50) still come first.
#[cfg(unix)]
const BASE_PRIORITY: u8 = 5;

/// How much a block's thread matters to the radio's timing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Urgency {
    #[default]
    Normal,
    /// Its output leads back to the radio.
    ControlLoop,
    /// It owns the radio. The threads that the driver starts inherit its priority.
    Radio,
}

impl Urgency {
    /// Applies it to this thread, and says whether the system allowed that.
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

/// Whether this process may give a radio's threads real-time priority, as a graph asks to.
pub fn may_run_in_real_time() -> bool {
    let probe = std::thread::Builder::new().spawn(|| Urgency::Radio.apply());
    probe.is_ok_and(|probe| probe.join().unwrap_or(false))
}
