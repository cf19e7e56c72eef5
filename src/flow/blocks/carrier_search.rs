//! How far from a channel's centre a link searches for its partner's carrier.

use crate::flow::Setup;
use crate::input::ChannelPlan;
use crate::input::units::show_hertz;
use crate::radio::Profile;

/// The protocol requires this much, and the filters' widths in a flowgraph allow for it.
pub(super) const MIN_SEARCH_HZ: f64 = 100e3;
/// The crystal tolerances of a HackRF, which is the worst that can transmit, and of an RTL-SDR.
const CRYSTAL_PPM: f64 = 20.0;
const RTL_SDR_CRYSTAL_PPM: f64 = 50.0;
/// The widest passband for frames, in channel widths. The filter's stopband then begins at the DC
/// spike, which is 0.75 widths from the centre.
const MAX_PASSBAND_WIDTHS: f64 = 0.9;
/// What a frame's two tones take of that passband.
const FRAME_HZ: f64 = 100e3;

/// How far apart two crystals within their tolerances can put the carriers, on any channel.
fn crystal_error_hz(profile: &Profile, plan: &ChannelPlan) -> f64 {
    let is_rtl_sdr = profile.receive.driver() == Some("rtlsdr");
    let ppm = CRYSTAL_PPM + if is_rtl_sdr { RTL_SDR_CRYSTAL_PPM } else { CRYSTAL_PPM };
    plan.centers_hz().iter().copied().fold(0.0, f64::max) * ppm / 1e6
}

/// The reach of the search on each side: as far as the crystals need and the width allows.
pub(super) fn search_hz(profile: &Profile, plan: &ChannelPlan) -> f64 {
    let allowed_hz = (MAX_PASSBAND_WIDTHS * plan.width_hz() - FRAME_HZ) / 2.0;
    crystal_error_hz(profile, plan).min(allowed_hz).max(MIN_SEARCH_HZ)
}

/// The reach for the blocks of the graph that is being built. Only a link's is ever widened.
pub(super) fn graph_search_hz(setup: &Setup<'_>) -> f64 {
    match (&setup.resources().radio, &setup.resources().channels) {
        (Some(profile), Some(plan)) if setup.wiring.has_link() => search_hz(profile, plan),
        _ => MIN_SEARCH_HZ,
    }
}

/// Asks for the crystal's error, if the search may fall short and none was given.
pub(super) fn ppm_warning(profile: &Profile, plan: &ChannelPlan) -> Option<String> {
    let (error_hz, search_hz) = (crystal_error_hz(profile, plan), search_hz(profile, plan));
    (error_hz > search_hz && profile.receive.error_ppm == 0.0).then(|| {
        let [error, search] = [error_hz, search_hz].map(|hz| show_hertz((hz / 1e3).round() * 1e3));
        format!(
            "two radios' carriers can be {error} apart on these channels, and their width allows a \
             search of only {search}; give each end its crystal's error with `ppm`, or use a \
             wider `width`"
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::mock::RadioModel;

    #[test]
    fn the_search_is_as_wide_as_the_crystals_need_and_the_channel_allows() {
        for (driver, hz, width_hz, search_khz, warns) in [
            ("hackrf", 915e6, 1e6, 100.0, false),
            ("rtlsdr", 915e6, 1e6, 100.0, false),
            ("rtlsdr", 1.7e9, 400e3, 119.0, false),
            ("hackrf", 2.48e9, 150e3, 100.0, false),
            ("hackrf", 5.8e9, 150e3, 100.0, true),
            ("hackrf", 5.8e9, 400e3, 130.0, true),
            ("hackrf", 5.8e9, 1e6, 232.0, false),
        ] {
            let mut profile = RadioModel::HackRf.profile();
            profile.receive.args = format!("driver={driver}");
            let plan = ChannelPlan::new(vec![hz - 5e6, hz], width_hz).unwrap();
            assert_eq!((search_hz(&profile, &plan) / 1e3).round(), search_khz);
            assert_eq!(ppm_warning(&profile, &plan).is_some(), warns);
        }
    }
}
