//! The mock that stands in for a user's own radio.

use std::path::Path;

use super::LoopbackError;
use crate::radio::mock::RadioModel;
use crate::radio::{Device, Hardware, Limits, Profile};

/// A mock like `real`, which is the profile that the user's settings give for `model`. It has the
/// model's timing unless the user has changed the built-in one, and then it has the user's.
pub(super) fn mock_of(model: RadioModel, real: &Profile) -> Result<Profile, LoopbackError> {
    let built_in = Hardware::parse(Path::new(""), "version = 1").map_err(LoopbackError::setting)?;
    let built_in = built_in.radio(&model.to_string()).and_then(|radio| radio.finish());
    let has_own_timing = timing(real) != timing(&built_in.map_err(LoopbackError::setting)?);
    let mock = model.profile();
    let stand_in = |real: &Device, mock: &Device| Device {
        args: mock.args.clone(),
        // Each trial draws the crystals' errors that are left after the user's correction.
        error_ppm: 0.0,
        // A real radio's gains mean nothing to a mock, whose levels the trial sets.
        gains: mock.gains.clone(),
        has_automatic_gain: mock.has_automatic_gain,
        range_hz: real.range_hz.clone(),
        bandwidth_hz: real.bandwidth_hz,
        ..if has_own_timing { real.clone() } else { mock.clone() }
    };
    let mut transmit = real.transmit.iter().zip(&mock.transmit).map(|(a, b)| stand_in(a, b)).next();
    if let Some(device) = transmit.as_mut().filter(|_| real.is_pair()) {
        device.args += ",serial=second";
    }
    let limits = Limits { max_gain_db: None, ..real.limits.clone() };
    Ok(Profile { receive: stand_in(&real.receive, &mock.receive), transmit, limits, ..mock })
}

fn timing(profile: &Profile) -> impl PartialEq + use<> {
    let devices = std::iter::once(&profile.receive).chain(&profile.transmit);
    (profile.is_pair(), Vec::from_iter(devices.map(|it| (it.rate_hz, it.timestamps, it.delays))))
}
