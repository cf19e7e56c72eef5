//! Chooses the backend that serves a profile: the `farch air` client or SoapySDR.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{Clock, Fault, Profile, Radio, remote};

#[cfg(not(feature = "soapy"))]
fn without_soapy() -> Fault {
    Fault::Setting(
        "this build has no SoapySDR support. Install SoapySDR (on Debian: sudo apt-get install \
         --no-install-recommends libsoapysdr-dev pkg-config), and repeat the `cargo install` that \
         gave you farch with --features soapy"
            .into(),
    )
}

/// Opens the radio that `profile` describes. `driver=mock` connects to `farch air`, and any other
/// driver is opened through SoapySDR.
pub(super) fn open(profile: &Profile, clock: &Clock) -> Result<Box<dyn Radio>, Fault> {
    if profile.is_mock() {
        return Ok(Box::new(remote::Client::connect(profile, clock)?));
    }
    #[cfg(feature = "soapy")]
    return Ok(Box::new(super::soapy::SoapyRadio::open(profile, clock)?));
    #[cfg(not(feature = "soapy"))]
    Err(without_soapy())
}

/// Measures the longest time that the transmitter takes to retune between `channels_hz`, without
/// transmitting. Returns `None` if the profile has no transmitter, or is a mock, whose transmitter
/// retunes together with its receiver.
pub fn time_transmit_retune(
    profile: &Profile,
    channels_hz: &[f64],
) -> Result<Option<Duration>, Fault> {
    if profile.is_mock() {
        return Ok(None);
    }
    #[cfg(feature = "soapy")]
    return super::soapy::time_transmit_retune(profile, channels_hz);
    #[cfg(not(feature = "soapy"))]
    {
        let _ = channels_hz;
        Err(without_soapy())
    }
}

/// The SoapySDR arguments of each device that `driver` finds. Drivers are asked one at a time
/// because some probe the network.
pub fn list_devices(driver: &str) -> Result<Vec<BTreeMap<String, String>>, Fault> {
    #[cfg(feature = "soapy")]
    return super::soapy::list_devices(driver);
    #[cfg(not(feature = "soapy"))]
    {
        let _ = driver;
        Err(without_soapy())
    }
}
