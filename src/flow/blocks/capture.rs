//! What a radio's profile means for a receiver that hears several channels at once.

use super::carrier_search::search_hz;
use crate::input::ChannelPlan;
use crate::link::{CapturePlan, Coverage, FrontEnd, Hearing};
use crate::radio::{Profile, lo_offset_hz};

pub(super) fn coverage(profile: &Profile, plan: &ChannelPlan) -> Coverage {
    let front_end = FrontEnd {
        rate_hz: profile.receive.rate_hz,
        usable_hz: profile.receive.usable_hz(),
        lo_offset_hz: lo_offset_hz(plan.width_hz()),
        search_hz: search_hz(profile, plan),
        range_hz: profile.receive.range_hz.clone(),
    };
    Coverage::new(plan, front_end)
}

/// The captures in which a receiver on this radio searches the channels of `plan`.
pub fn capture_plan(profile: &Profile, plan: &ChannelPlan, hearing: Hearing) -> CapturePlan {
    match hearing {
        Hearing::All => CapturePlan::wideband(&coverage(profile, plan)),
        Hearing::One => CapturePlan::narrowband(plan.centers_hz().len()),
    }
}
