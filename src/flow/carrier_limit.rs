//! The number of carriers that this host keeps up with.
//!
//! The blocks that modulate and demodulate lower it when they fall behind, and the link obeys it. It
//! then grows again by itself, since whatever else loaded the host may have ended.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::dsp::psk::MAX_CARRIERS;

/// The share of real time that the work should take after a cut.
const TARGET_LOAD: f64 = 0.5;
/// One overload may be a passing stall. It takes a second within this time to cut the carriers.
const CONFIRM_SECONDS: f64 = 3.0;
/// The limit grows by one carrier in this time. Each try that fails costs a burst.
const GROWTH_SECONDS: f64 = 5.0;

/// Clones share one limit.
#[derive(Clone, Default)]
pub(super) struct CarrierLimit(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// The limit after the last cut, and when that was.
    cut: Option<(usize, f64)>,
    /// The time and the load of the last overload.
    overload: Option<(f64, f64)>,
    /// The lowest limit that the user has been told of.
    warned_carriers: Option<usize>,
    warning: Option<String>,
}

impl CarrierLimit {
    pub fn carriers(&self, now_seconds: f64) -> usize {
        let grown = |(carriers, seconds): (usize, f64)| {
            carriers + ((now_seconds - seconds) / GROWTH_SECONDS) as usize
        };
        self.0.lock().cut.map_or(MAX_CARRIERS, grown).min(MAX_CARRIERS)
    }

    /// Records that the work on so many carriers took `load` times their air time, which is too long.
    pub fn overload(&self, now_seconds: f64, carriers: usize, load: f64) {
        let (present, mut state) = (self.carriers(now_seconds), self.0.lock());
        let last = state.overload.replace((now_seconds, load));
        let recent = last.filter(|(seconds, _)| now_seconds - seconds < CONFIRM_SECONDS);
        let Some((_, last_load)) = recent else { return };
        let limit = ((carriers as f64 * TARGET_LOAD / load.min(last_load)) as usize).max(1);
        if limit < carriers && limit <= present {
            state.cut = Some((limit, now_seconds));
            if state.warned_carriers.is_none_or(|warned| limit < warned) {
                state.warned_carriers = Some(limit);
                state.warning = Some(format!(
                    "this host is too slow for {carriers} carriers, so the link uses {limit} for \
                     now; a lower `rate` takes less work"
                ));
            }
        }
    }

    pub fn take_warning(&self) -> Option<String> {
        self.0.lock().warning.take()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_fits_the_load_is_reported_once_and_wears_off() {
        let limit = CarrierLimit::default();
        for (seconds, carriers) in [(0.0, 1), (1.0, 1), (5.0, 13), (9.5, 13)] {
            limit.overload(seconds, carriers, 3.0);
        }
        assert_eq!((limit.carriers(9.5), limit.take_warning()), (32, None));
        limit.overload(10.0, 13, 1.3);
        assert_eq!([10.0, 14.0, 21.0, 999.0].map(|seconds| limit.carriers(seconds)), [5, 5, 7, 32]);
        assert!(limit.take_warning().unwrap().contains("13 carriers, so the link uses 5"));
        [59.0, 60.0].into_iter().for_each(|seconds| limit.overload(seconds, 13, 1.0));
        assert_eq!((limit.carriers(60.0), limit.take_warning()), (6, None));
    }
}
