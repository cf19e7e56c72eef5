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
/// Few crystals are off by more than this many times their tolerance.
const UNLIKELY_TOLERANCES: f64 = 2.0;
/// The widest passband for frames, in channel widths. The filter's stopband then begins at the DC
/// spike, which is 0.75 widths from the centre.
const MAX_PASSBAND_WIDTHS: f64 = 0.9;
/// What a frame's two tones take of that passband.
const FRAME_HZ: f64 = 100e3;

/// How far apart two crystals within their tolerances can put the carriers, on any channel.
fn crystal_error_hz(profile: &Profile, plan: &ChannelPlan) -> f64 {
    highest_hz(plan) * (CRYSTAL_PPM + tolerance_ppm(profile)) / 1e6
}

fn tolerance_ppm(profile: &Profile) -> f64 {
    if profile.receive.driver() == Some("rtlsdr") { RTL_SDR_CRYSTAL_PPM } else { CRYSTAL_PPM }
}

fn highest_hz(plan: &ChannelPlan) -> f64 {
    plan.centers_hz().iter().copied().fold(0.0, f64::max)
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

/// Asks for the crystal's error, if the search may fall short and none was given. Also doubts an
/// error that would put the carrier out of the partner's reach if it were a slip.
pub(super) fn ppm_warning(profile: &Profile, plan: &ChannelPlan) -> Option<String> {
    doubt_ppm(profile, plan).or_else(|| ask_for_ppm(profile, plan))
}

fn doubt_ppm(profile: &Profile, plan: &ChannelPlan) -> Option<String> {
    let (ppm, search_hz) = (profile.receive.error_ppm, search_hz(profile, plan));
    let shift_hz = highest_hz(plan) * ppm.abs() / 1e6;
    let [shift, search] = [shift_hz, search_hz].map(show_whole_kilohertz);
    let effect =
        format!("`ppm` {ppm} moves the carrier by {shift}, and a link allows only {search}");
    let is_unlikely = ppm.abs() > UNLIKELY_TOLERANCES * tolerance_ppm(profile);
    (is_unlikely && shift_hz + crystal_error_hz(profile, plan) > search_hz)
        .then(|| format!("{effect}; such a crystal is rare, so is it mistyped?"))
}

fn show_whole_kilohertz(hz: f64) -> String {
    show_hertz((hz / 1e3).round() * 1e3)
}

fn ask_for_ppm(profile: &Profile, plan: &ChannelPlan) -> Option<String> {
    let (error_hz, search_hz) = (crystal_error_hz(profile, plan), search_hz(profile, plan));
    (error_hz > search_hz && profile.receive.error_ppm == 0.0).then(|| {
        let [error, search] = [error_hz, search_hz].map(show_whole_kilohertz);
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
    fn a_correction_is_doubted_if_it_is_unlikely_and_could_hide_the_partner() {
        for (driver, hz, ppm, is_doubted) in [
            ("hackrf", 915e6, -18.0, false),
            ("hackrf", 915e6, 180.0, true),
            ("hackrf", 433e6, 60.0, false),
            ("rtlsdr", 915e6, 75.0, false),
            ("rtlsdr", 915e6, -520.0, true),
        ] {
            let mut profile = RadioModel::HackRf.profile();
            (profile.receive.args, profile.receive.error_ppm) = (format!("driver={driver}"), ppm);
            let warning = ppm_warning(&profile, &ChannelPlan::new(vec![hz], 400e3).unwrap());
            assert_eq!(warning.is_some_and(|it| it.contains("mistyped")), is_doubted, "{ppm}");
        }
    }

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
