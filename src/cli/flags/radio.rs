//! `--radio`, and the flags that change its profile.

use std::cell::OnceCell;
use std::path::PathBuf;

use crate::input::units;
use crate::radio::{Gain, Hardware};
use crate::{Frequency, RadioConfig};

use super::values;
use crate::cli::exit::{Result, bad_input};

/// An alias, because clap would treat a field of type `Vec` as a flag that may be repeated.
type Gains = Vec<Gain>;

#[derive(clap::Args, Default)]
#[command(about = None, long_about = None)]
pub struct RadioFlags {
    /// A profile from hardware.toml (hackrf, lime, rtlsdr, mock), or SoapySDR arguments
    /// (driver=uhd,serial=...)
    #[arg(long, value_name = "NAME|ARGS", help_heading = "Radio")]
    pub radio: Option<String>,
    /// The settings file [default: hardware.toml here, else in your configuration folder]
    #[arg(long, value_name = "FILE", help_heading = "Radio")]
    hardware: Option<PathBuf>,
    /// Receive gain in dB: overall (30), by stage (LNA=16,VGA=20), or auto [default: auto, where
    /// the profile allows]
    #[arg(
        long,
        value_name = "DB",
        value_parser = parse_receive_gain,
        allow_hyphen_values = true,
        help_heading = "Radio"
    )]
    gain: Option<Gains>,
    /// Transmit gain in dB: overall (20) or by stage (VGA=10,AMP=0)
    #[arg(
        long,
        value_name = "DB",
        value_parser = Gain::parse_list,
        allow_hyphen_values = true,
        help_heading = "Radio"
    )]
    tx_gain: Option<Gains>,
    /// The crystal's frequency error in parts per million, positive if fast. With two devices, it
    /// is the receiver's
    #[arg(long, value_parser = units::ppm, allow_hyphen_values = true, help_heading = "Radio")]
    ppm: Option<f64>,
    /// The receive antenna port
    #[arg(long, value_name = "PORT", help_heading = "Radio")]
    antenna: Option<String>,
    /// The transmit antenna port
    #[arg(long, value_name = "PORT", help_heading = "Radio")]
    tx_antenna: Option<String>,
    /// The width of the receiver's analogue filter
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate, help_heading = "Radio")]
    bandwidth: Option<Frequency>,
    /// The settings, cached because the file may be a pipe, which can be read only once.
    #[arg(skip)]
    pub(super) loaded: OnceCell<Hardware>,
}

/// `auto` gives no gains.
fn parse_receive_gain(text: &str) -> anyhow::Result<Gains> {
    if text.trim().eq_ignore_ascii_case("auto") {
        Ok(Vec::new())
    } else {
        Ok(Gain::parse_list(text)?)
    }
}

impl RadioFlags {
    /// The first flag that was given to change one of the radio's settings.
    pub fn first_setting(&self) -> Option<&'static str> {
        let flags = [
            ("--gain", self.gain.is_some()),
            ("--tx-gain", self.tx_gain.is_some()),
            ("--ppm", self.ppm.is_some()),
            ("--antenna", self.antenna.is_some()),
            ("--tx-antenna", self.tx_antenna.is_some()),
            ("--bandwidth", self.bandwidth.is_some()),
        ];
        flags.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag))
    }

    /// The flags of a command that takes only `--radio` and `--hardware`.
    pub fn named(radio: Option<String>, hardware: Option<PathBuf>) -> Self {
        Self { radio, hardware, ..Self::default() }
    }

    /// The files that the settings may come from.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        Hardware::usual_paths().chain(self.hardware.clone()).filter(|path| path.exists())
    }

    /// The settings in force. [`Hardware::path`] says which file they came from.
    pub fn hardware(&self) -> Result<&Hardware> {
        if let Some(hardware) = self.loaded.get() {
            return Ok(hardware);
        }
        let hardware = Hardware::find(self.hardware.as_deref()).map_err(bad_input)?;
        Ok(self.loaded.get_or_init(|| hardware))
    }

    /// The radio that `--radio` names, with the other flags applied. `rate` is `--rate`, which
    /// each command declares for itself.
    pub fn config(&self, rate: Option<Frequency>) -> Result<RadioConfig> {
        let hardware = self.hardware()?;
        let Some(name) = &self.radio else {
            let names = hardware.radio_names().join(", ");
            return Err(bad_input(format!(
                "--radio is needed: one of {names}, or SoapySDR arguments such as driver=uhd"
            )));
        };
        Ok(RadioConfig::new(name)
            .hardware(hardware.clone())
            .gain(self.gain.clone().unwrap_or_default())
            .automatic_gain(self.gain.as_ref().map(Vec::is_empty))
            .tx_gain(self.tx_gain.clone().unwrap_or_default())
            .rate(rate)
            .bandwidth(self.bandwidth)
            .ppm(self.ppm)
            .antenna(self.antenna.as_deref())
            .tx_antenna(self.tx_antenna.as_deref()))
    }
}
