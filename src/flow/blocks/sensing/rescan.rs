//! When to measure the noise references again.
//!
//! A band's level rises under a wide signal, and also when the noise does. Only the references tell
//! which. Measuring them takes the radio off its channels, so it is done seldom, and more seldom
//! the longer a signal stays.

/// The first wait, while the raised level keeps every channel busy. Ordinary traffic is shorter.
const FIRST_WAIT_SECONDS: f64 = 3.0;
/// The wait doubles with each scan that changes nothing, this many times at most.
const MAX_DOUBLINGS: u32 = 3;
/// The wait is this many times as long while some channel is free.
const UNHURRIED_FACTOR: f64 = 20.0;

#[derive(Default)]
pub(super) struct RescanTimer {
    /// Since when the level has been raised, and since when every channel has been busy too. A scan
    /// restarts both.
    raised_seconds: Option<f64>,
    blocked_seconds: Option<f64>,
    scans: u32,
}

impl RescanTimer {
    /// Whether the level has stayed raised through a scan.
    pub fn has_scanned(&self) -> bool {
        self.scans > 0
    }

    /// Takes the present state, and returns whether a scan is due.
    pub fn is_due(&mut self, seconds: f64, is_raised: bool, is_all_busy: bool) -> bool {
        if !is_raised {
            *self = Self::default();
            return false;
        }
        let raised_seconds = seconds - *self.raised_seconds.get_or_insert(seconds);
        self.blocked_seconds = self.blocked_seconds.or(Some(seconds)).filter(|_| is_all_busy);
        let blocked_seconds = self.blocked_seconds.map_or(0.0, |since| seconds - since);
        let wait_seconds = FIRST_WAIT_SECONDS * f64::from(1 << self.scans.min(MAX_DOUBLINGS));
        let is_due = blocked_seconds.max(raised_seconds / UNHURRIED_FACTOR) >= wait_seconds;
        if is_due {
            *self = Self { scans: self.scans.saturating_add(1), ..Self::default() };
        }
        is_due
    }
}
