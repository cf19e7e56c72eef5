//! The flags of a link, which `sender`, `receiver` and `run` share.

use std::path::PathBuf;
use std::time::Duration;

use crate::hopping::Scheme;
use crate::input::units;
use crate::{ChannelPlan, Consent, Frequency, Hearing, RadioConfig};

use super::{ChannelFlags, KeyFlags, RadioFlags, values};
use crate::cli::exit::{Result, bad_input};

/// It must equal the default of the rendezvous block's `slot` setting.
pub const DEFAULT_SLOT_SECONDS: f64 = 0.3;

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct LinkFlags {
    #[command(flatten)]
    pub channels: ChannelFlags,
    #[command(flatten)]
    pub key: KeyFlags,
    /// Encrypt nothing, as an amateur licence requires. The key is then optional, and only
    /// authenticates. With data, both ends need this flag
    #[arg(long)]
    pub cleartext: bool,
    /// Allow transmitting on --channels. Without this flag, a real radio only receives
    #[arg(long)]
    transmit: bool,
    /// Never transmit, even on the mock radio
    #[arg(long, conflicts_with = "transmit")]
    listen: bool,
    /// The time on each channel, the same at both ends [default: 300ms]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    pub slot: Option<Duration>,
    /// The hopping scheme, the same at both ends [default: farch]
    #[arg(long)]
    pub scheme: Option<Scheme>,
    /// Whether a receiver searches all the channels in its capture, or one at a time [default: all]
    #[arg(long, value_name = "all|one")]
    pub hear: Option<Hearing>,
    /// Exit at the first rendezvous
    #[arg(long)]
    pub once: bool,
    /// Exit with code 3 if a search for the other end lasts this long
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    pub timeout: Option<Duration>,
    #[command(flatten)]
    pub radio: RadioFlags,
    /// Reopen the radio if it fails, instead of exiting
    #[arg(long, help_heading = "Radio")]
    reconnect: bool,
    /// The sample rate [default: the profile's]
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate, help_heading = "Radio")]
    pub rate: Option<Frequency>,
}

impl LinkFlags {
    /// The files that these flags have the run read.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        self.radio.inputs().chain(self.key.key_file.clone())
    }

    pub fn radio(&self) -> Result<RadioConfig> {
        Ok(self.radio.config(self.rate)?.reconnect(self.reconnect))
    }

    pub fn plan(&self, is_mock: bool) -> Result<Option<ChannelPlan>> {
        let plan = match self.channels.plan(&self.radio)? {
            None if is_mock => Some(self.channels.mock_plan()?),
            named => named,
        };
        if plan.is_none() && self.transmit {
            return Err(bad_input(
                "--transmit needs --channels: farch transmits only where you say",
            ));
        }
        Ok(plan)
    }

    pub fn consent(&self) -> Consent {
        match (self.transmit, self.listen) {
            (_, true) => Consent::Withheld,
            (true, _) => Consent::Given,
            _ => Consent::Unstated,
        }
    }
}
