//! `hardware.toml` and the flags that override it.

mod arguments;
mod draft;
mod gains;
mod hardware;
mod limits;
mod ranges;
#[cfg(test)]
mod tests;

use std::cell::OnceCell;
use std::fmt::Display;
use std::path::PathBuf;

use farch::input::ChannelPlan;
use farch::input::names::quote;
use farch::input::units::{self, show_hertz, show_rate};
use farch::radio::{Permit, Profile};

use super::exit::bad_input;
pub use hardware::Hardware;

const DEFAULT_WIDTH_HZ: f64 = 400e3;

/// Which radio, and what to change in its profile.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(about = None, long_about = None)]
pub struct RadioFlags {
    /// A profile from hardware.toml (hackrf, lime, rtlsdr, mock), or SoapySDR arguments
    /// (driver=uhd,serial=...)
    #[arg(long, value_name = "NAME|ARGS", help_heading = "Radio")]
    pub radio: Option<String>,
    /// The settings file [default: hardware.toml here, else in your configuration folder]
    #[arg(long, value_name = "FILE", help_heading = "Radio")]
    hardware: Option<PathBuf>,
    /// Receive gain in dB: overall (30) or by stage (LNA=16,VGA=20)
    #[arg(long, value_name = "DB", allow_hyphen_values = true, help_heading = "Radio")]
    gain: Option<String>,
    /// Transmit gain in dB, written as --gain is
    #[arg(long, value_name = "DB", allow_hyphen_values = true, help_heading = "Radio")]
    tx_gain: Option<String>,
    /// How fast the radio's crystal runs, in parts per million; of a pair, the receiver's
    #[arg(long, value_parser = units::ppm, allow_hyphen_values = true, help_heading = "Radio")]
    ppm: Option<f64>,
    /// The antenna port that receives
    #[arg(long, value_name = "PORT", value_parser = draft::antenna, help_heading = "Radio")]
    antenna: Option<String>,
    /// The antenna port that transmits
    #[arg(long, value_name = "PORT", value_parser = draft::antenna, help_heading = "Radio")]
    tx_antenna: Option<String>,
    /// The width of the receiver's analogue filter
    #[arg(long, value_name = "HZ", value_parser = units::width_hertz, help_heading = "Radio")]
    bandwidth: Option<f64>,
    /// The file is read once, because it may be a pipe.
    #[arg(skip)]
    loaded: OnceCell<Hardware>,
}

impl RadioFlags {
    /// The settings in force. [`Hardware::path`] says which file they came from.
    pub fn hardware(&self) -> anyhow::Result<&Hardware> {
        if let Some(hardware) = self.loaded.get() {
            return Ok(hardware);
        }
        let hardware = Hardware::find(self.hardware.as_deref())?;
        Ok(self.loaded.get_or_init(|| hardware))
    }

    /// The radio that `--radio` names, with the other flags applied. `rate_hz` is `--rate`, for a
    /// command that has one.
    pub fn profile(&self, rate_hz: Option<f64>) -> anyhow::Result<Profile> {
        let hardware = self.hardware()?;
        let Some(radio) = &self.radio else {
            let names = hardware.radio_names().join(", ");
            return Err(bad_input(format!(
                "--radio is needed: one of {names}, or SoapySDR arguments such as driver=uhd"
            )));
        };
        let mut draft = hardware.radio(radio).map_err(refuse("--radio", radio))?;
        if let Some(gain) = &self.gain {
            draft.receive.set_gains(gain).map_err(refuse("--gain", gain))?;
        }
        if let Some(gain) = &self.tx_gain {
            draft.transmit.set_gains(gain).map_err(refuse("--tx-gain", gain))?;
        }
        for side in draft.sides_of_receiver() {
            side.device.error_ppm = self.ppm.unwrap_or(side.device.error_ppm);
            if let Some(rate_hz) = rate_hz {
                side.device.rate_hz = rate_hz;
                side.check_rate().map_err(refuse("--rate", &show_rate(rate_hz)))?;
            }
        }
        let (receive, transmit) = (&mut draft.receive.device, &mut draft.transmit.device);
        receive.bandwidth_hz = self.bandwidth.or(receive.bandwidth_hz);
        receive.antenna = self.antenna.clone().or(receive.antenna.take());
        transmit.antenna = self.tx_antenna.clone().or(transmit.antenna.take());
        draft.finish().map_err(refuse("--radio", radio))
    }

    /// The name of the profile that `--radio` names or starts from.
    pub fn base_name(&self) -> anyhow::Result<String> {
        Ok(self
            .hardware()?
            .radio(self.radio.as_deref().unwrap_or_default())
            .map_err(bad_input)?
            .base_name)
    }

    /// Consent for `profile` to transmit on `plan`, under the limits of the file in force and those
    /// of the user's own file. The profile's limits are tightened to match.
    pub fn permit(&self, profile: &mut Profile, plan: &ChannelPlan) -> anyhow::Result<Permit> {
        self.permit_under(self.hardware()?.hidden_user_file()?.as_ref(), profile, plan)
    }

    fn permit_under(
        &self,
        own: Option<&Hardware>,
        profile: &mut Profile,
        plan: &ChannelPlan,
    ) -> anyhow::Result<Permit> {
        let radio = self.radio.as_deref().unwrap_or_default();
        let mut time_limits =
            self.hardware()?.radio(radio).map_err(bad_input)?.limits.time_limits();
        let source = own
            .and_then(Hardware::path)
            .map(|path| format!(" (the limits in {} apply too)", path.display()));
        let refuse = |cause: &dyn Display| {
            bad_input(format!("{}: {cause}{}", profile.name, source.as_deref().unwrap_or_default()))
        };
        if let Some((own, device)) = own.zip(profile.transmit.as_ref()) {
            for draft in own.profiles_of(&profile.name, device).map_err(|cause| refuse(&cause))? {
                if !draft.can_transmit {
                    return Err(refuse(&"it may not transmit"));
                }
                limits::tighten(&mut profile.limits, &draft.limits.profile).ok_or_else(|| {
                    refuse(&"the two files' transmit ranges have nothing in common")
                })?;
                time_limits.tighten(&draft.limits.time_limits());
            }
        }
        let permit = Permit::new(profile, plan.clone()).map_err(|refusal| refuse(&refusal))?;
        Ok(permit.with_time_limits(&time_limits))
    }
}

/// Which channels.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(about = None, long_about = None)]
pub struct ChannelFlags {
    /// Centres (903M,908M), a range of centres (903M:923M:5M), or a band from hardware.toml (ism915)
    #[arg(long, value_name = "LIST|RANGE|BAND")]
    pub channels: Option<String>,
    /// The width of each channel [default: the band's, else 400k]
    #[arg(long, value_name = "HZ", value_parser = units::width_hertz)]
    pub width: Option<f64>,
}

impl ChannelFlags {
    /// `--width` or its default, for a command that chooses channels when the user names none.
    pub fn width_hz(&self) -> f64 {
        self.width.unwrap_or(DEFAULT_WIDTH_HZ)
    }

    /// The channels that the user named, if any. Bands come from `radio`'s settings file.
    pub fn plan(&self, radio: &RadioFlags) -> anyhow::Result<Option<ChannelPlan>> {
        let Some(channels) = &self.channels else { return Ok(None) };
        let plan = if channels.trim_start().starts_with(char::is_alphabetic) {
            let band = radio.hardware()?.band(channels).map_err(refuse("--channels", channels))?;
            ChannelPlan::new(band.centers_hz().into(), self.width.unwrap_or(band.width_hz()))
        } else {
            ChannelPlan::parse(channels, self.width_hz())
        };
        Ok(Some(plan.map_err(refuse("--channels", channels))?))
    }

    /// The channels for a mock radio when the user names none. It radiates nothing, so any will do.
    pub fn mock_plan(&self) -> anyhow::Result<ChannelPlan> {
        ChannelPlan::parse("903M:923M:5M", self.width_hz()).map_err(bad_input)
    }
}

/// Refuses a channel that the radio cannot tune to, or, if it is to transmit, cannot send on.
pub fn check_channels(
    profile: &Profile,
    plan: &ChannelPlan,
    transmits: bool,
) -> anyhow::Result<()> {
    let transmit = profile.transmit.as_ref().filter(|_| transmits);
    for (device, verb) in [(Some(&profile.receive), "receives"), (transmit, "transmits")] {
        let Some(range_hz) = device.map(|device| &device.range_hz) else { continue };
        if let Some(&hz) = plan.centers_hz().iter().find(|hz| !range_hz.contains(hz)) {
            let [channel, low, high] = [hz, *range_hz.start(), *range_hz.end()].map(show_hertz);
            return Err(bad_input(format!(
                "--channels: {channel} is out of range; {} {verb} from {low} to {high}",
                profile.name
            )));
        }
    }
    Ok(())
}

fn refuse<E: Display>(flag: &str, value: &str) -> impl FnOnce(E) -> anyhow::Error {
    move |cause| bad_input(format!("{flag} {}: {cause}", quote(value)))
}
