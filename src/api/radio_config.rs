//! Chooses a radio from `hardware.toml`, and decides whether it may transmit.

use std::fmt;
use std::sync::Arc;

use super::Error;
use crate::flow::blocks::RadioAccess;
use crate::flow::{BadSetting, Resources};
use crate::input::units::{show_hertz, show_rate};
use crate::input::{ChannelPlan, Frequency};
use crate::radio::mock::Air;
use crate::radio::{
    Clock, Fault, Gain, Hardware, Opener, PermitError, Profile, ProfileBuilder, Radio,
};

/// The same bound as on `ppm` in `hardware.toml`. No working crystal is that far off.
const MAX_PPM: f64 = 1000.0;

/// What the user has said about transmitting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Consent {
    /// Nothing. A real radio only listens. The mock, which radiates nothing, transmits.
    #[default]
    Unstated,
    /// The radio may transmit on the named channels, within its limits.
    Given,
    /// Even the mock only listens.
    Withheld,
}

/// A radio, and what to change in its profile. A name alone converts into one.
///
/// ```
/// use farch::radio::Gain;
/// use farch::{Frequency, RadioConfig};
///
/// let radio = RadioConfig::new("hackrf")
///     .gain(Gain::parse_list("LNA=24,VGA=30")?)
///     .rate(Frequency::from_mhz(10.0));
/// assert_eq!(radio.profile()?.receive.rate_hz, 10e6);
/// # Ok::<(), farch::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct RadioConfig {
    name: String,
    air: Option<Air>,
    /// Makes the program's own radio.
    opener: Option<Opener>,
    hardware: Option<Hardware>,
    gain: Vec<Gain>,
    has_automatic_gain: Option<bool>,
    tx_gain: Vec<Gain>,
    rate: Option<Frequency>,
    bandwidth: Option<Frequency>,
    ppm: Option<f64>,
    antenna: Option<String>,
    tx_antenna: Option<String>,
    reconnect: bool,
}

impl RadioConfig {
    /// A profile from `hardware.toml`, such as `hackrf`, or SoapySDR arguments, such as
    /// `driver=uhd,serial=31`. The profile `mock` joins a running `farch air`.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// A mock radio on an air in this process. It runs in real time.
    pub fn mock(air: &Air) -> Self {
        Self { air: Some(air.clone()), ..Self::new("mock") }
    }

    /// Has `open` make the radio, in place of SoapySDR. It is called again after each failure if
    /// the radio may [reconnect](RadioConfig::reconnect).
    ///
    /// The profile gives the radio's rate, format and delays. Consent, the key and the transmit
    /// limits apply as they do to any real radio, so the profile must not be a mock's.
    pub fn open_with<R: Radio + 'static>(
        self,
        open: impl Fn(&Profile, &Clock) -> Result<R, Fault> + Send + Sync + 'static,
    ) -> Self {
        Self {
            opener: Some(Arc::new(move |profile, clock| Ok(Box::new(open(profile, clock)?)))),
            ..self
        }
    }

    /// The settings to take the profile from, in place of those that [`Hardware::find`] finds.
    pub fn hardware(self, hardware: Hardware) -> Self {
        Self { hardware: Some(hardware), ..self }
    }

    /// Whether farch adjusts the receive gain, in place of what the profile says.
    pub fn automatic_gain(self, is_automatic: impl Into<Option<bool>>) -> Self {
        Self { has_automatic_gain: is_automatic.into(), ..self }
    }

    /// Fixes the receive gain, overall or by stage. Stages that are not named keep the profile's.
    pub fn gain(self, gains: impl IntoIterator<Item = Gain>) -> Self {
        Self { gain: gains.into_iter().collect(), ..self }
    }

    /// The transmit gain, given as for [`RadioConfig::gain`].
    pub fn tx_gain(self, gains: impl IntoIterator<Item = Gain>) -> Self {
        Self { tx_gain: gains.into_iter().collect(), ..self }
    }

    /// The sample rate.
    pub fn rate(self, rate: impl Into<Option<Frequency>>) -> Self {
        Self { rate: rate.into(), ..self }
    }

    /// The width of the receiver's analogue filter.
    pub fn bandwidth(self, width: impl Into<Option<Frequency>>) -> Self {
        Self { bandwidth: width.into(), ..self }
    }

    /// How fast the crystal runs, in parts per million. Of two devices, it is the receiver's.
    pub fn ppm(self, error_ppm: impl Into<Option<f64>>) -> Self {
        Self { ppm: error_ppm.into(), ..self }
    }

    /// The antenna port that receives.
    pub fn antenna<'a>(self, port: impl Into<Option<&'a str>>) -> Self {
        Self { antenna: port.into().map(String::from), ..self }
    }

    /// The antenna port that transmits.
    pub fn tx_antenna<'a>(self, port: impl Into<Option<&'a str>>) -> Self {
        Self { tx_antenna: port.into().map(String::from), ..self }
    }

    /// Whether a radio that fails is opened again. By default its failure ends the run.
    pub fn reconnect(self, reconnect: bool) -> Self {
        Self { reconnect, ..self }
    }

    /// The profile, with these changes made and checked. No radio is opened.
    pub fn profile(&self) -> Result<Profile, Error> {
        self.profile_in(&self.settings()?)
    }

    /// The name of the profile that this one is, or that its SoapySDR arguments start from.
    pub fn base_name(&self) -> Result<String, Error> {
        Ok(self.builder(&self.settings()?)?.base_name)
    }

    /// Gives the radio to a flowgraph, after checking that it reaches `resources.channels`.
    ///
    /// This is the one place where consent becomes a [`Permit`](crate::radio::Permit). The permit
    /// covers those channels alone, so with no channels there is none.
    pub fn attach(&self, resources: &mut Resources, consent: Consent) -> Result<(), Error> {
        let hardware = self.settings()?;
        let mut profile = self.profile_in(&hardware)?;
        let transmits = profile.transmit.is_some()
            && match consent {
                Consent::Unstated => profile.is_mock(),
                Consent::Given => true,
                Consent::Withheld => false,
            };
        if self.opener.is_some() && profile.is_mock() {
            let cause = "a mock's profile is exempt from the rules for transmitting, so it cannot \
                         describe a radio of your own";
            return Err(refuse("radio", &self.name)(cause));
        }
        let opener = self.opener.clone().or(self.air.as_ref().map(Air::opener));
        let mut access = RadioAccess { opener, permit: None, reconnect: self.reconnect };
        if let Some(plan) = &resources.channels {
            check_range(&profile, plan, transmits)?;
            let permit = transmits.then(|| hardware.permit(&mut profile, plan));
            access.permit = permit.transpose().map_err(|error| match error {
                PermitError::Hardware(error) => Error::Hardware(error),
                PermitError::Refused { refusal, files } => {
                    Error::Refused { radio: profile.name.clone(), refusal, files }
                }
            })?;
        }
        (resources.radio, resources.access) = (Some(profile), Some(access));
        Ok(())
    }

    fn settings(&self) -> Result<Hardware, Error> {
        match &self.hardware {
            Some(hardware) => Ok(hardware.clone()),
            None => Ok(Hardware::find(None)?),
        }
    }

    fn builder(&self, hardware: &Hardware) -> Result<ProfileBuilder, Error> {
        let mut builder = hardware.radio(&self.name).map_err(refuse("radio", &self.name))?;
        builder.receive.set_gains(&self.gain).map_err(refuse("gain", show_gains(&self.gain)))?;
        let is_automatic = &mut builder.receive.device.has_automatic_gain;
        *is_automatic = self.has_automatic_gain.unwrap_or(*is_automatic);
        let tx_gains = builder.transmit.set_gains(&self.tx_gain);
        tx_gains.map_err(refuse("tx_gain", show_gains(&self.tx_gain)))?;
        if let Some(ppm) = self.ppm.filter(|ppm| !(-MAX_PPM..=MAX_PPM).contains(ppm)) {
            return Err(refuse("ppm", ppm)(format!("it must be from -{MAX_PPM} to {MAX_PPM}")));
        }
        if let Some(width) = self.bandwidth.filter(|width| width.hz() < 1.0) {
            return Err(refuse("bandwidth", width)("it must be at least 1 Hz"));
        }
        for direction in builder.receiving_device_directions() {
            direction.device.error_ppm = self.ppm.unwrap_or(direction.device.error_ppm);
            if let Some(rate) = self.rate {
                direction.device.rate_hz = rate.hz();
                direction.check_rate().map_err(refuse("rate", show_rate(rate.hz())))?;
            }
        }
        let receive = &mut builder.receive.device;
        receive.bandwidth_hz = self.bandwidth.map(Frequency::hz).or(receive.bandwidth_hz);
        for (key, port, direction) in [
            ("antenna", &self.antenna, &mut builder.receive),
            ("tx_antenna", &self.tx_antenna, &mut builder.transmit),
        ] {
            if let Some(port) = port {
                direction.set_antenna(port).map_err(refuse(key, port))?;
            }
        }
        Ok(builder)
    }

    fn profile_in(&self, hardware: &Hardware) -> Result<Profile, Error> {
        self.builder(hardware)?.finish().map_err(refuse("radio", &self.name))
    }
}

impl From<&str> for RadioConfig {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

impl From<&Air> for RadioConfig {
    fn from(air: &Air) -> Self {
        Self::mock(air)
    }
}

impl fmt::Debug for RadioConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RadioConfig").field("name", &self.name).finish_non_exhaustive()
    }
}

fn refuse<E: fmt::Display>(key: &str, value: impl fmt::Display) -> impl FnOnce(E) -> Error {
    move |cause| BadSetting::new(key, value, cause).into()
}

fn show_gains(gains: &[Gain]) -> String {
    Vec::from_iter(gains.iter().map(Gain::to_string)).join(",")
}

/// Refuses a channel that the radio cannot tune to, or, if it is to transmit, cannot send on.
fn check_range(profile: &Profile, plan: &ChannelPlan, transmits: bool) -> Result<(), Error> {
    let transmit = profile.transmit.as_ref().filter(|_| transmits);
    for (device, verb) in [(Some(&profile.receive), "receives"), (transmit, "transmits")] {
        let Some(range_hz) = device.map(|device| &device.range_hz) else { continue };
        if let Some(&hz) = plan.centers_hz().iter().find(|hz| !range_hz.contains(hz)) {
            let [channel, low, high] = [hz, *range_hz.start(), *range_hz.end()].map(show_hertz);
            return Err(Error::Channels(format!(
                "{channel} is out of range; {} {verb} from {low} to {high}",
                profile.name
            )));
        }
    }
    Ok(())
}
