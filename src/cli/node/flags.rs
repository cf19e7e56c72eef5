//! The flags of a link, and the rules for when they allow transmitting.

use farch::flow::Resources;
use farch::flow::blocks::{RadioAccess, Secret};
use farch::hopping::Scheme;
use farch::radio::Profile;

use crate::cli::exit::bad_input;
use crate::cli::sequence::KeyFlags;
use crate::cli::settings::{self, ChannelFlags, RadioFlags};

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct LinkFlags {
    #[command(flatten)]
    pub channels: ChannelFlags,
    #[command(flatten)]
    key: KeyFlags,
    /// Consent to transmit on --channels. Without it a real radio only listens
    #[arg(long)]
    transmit: bool,
    /// Only listen, even on the mock radio
    #[arg(long, conflicts_with = "transmit")]
    listen: bool,
    /// The time on each channel, the same at both ends [default: 300ms]
    #[arg(long, value_name = "TIME")]
    slot: Option<String>,
    /// The hopping scheme, the same at both ends [default: farch]
    #[arg(long)]
    scheme: Option<Scheme>,
    /// End at the first rendezvous
    #[arg(long)]
    pub once: bool,
    /// End with exit code 3 when a search has lasted this long
    #[arg(long, value_name = "TIME")]
    timeout: Option<String>,
    #[command(flatten)]
    pub radio: RadioFlags,
    /// Open the radio again when it fails, instead of ending
    #[arg(long, help_heading = "Radio")]
    reconnect: bool,
}

impl LinkFlags {
    /// Gives a graph its key, its channels and, if it has one, its radio. This is the only place
    /// where the command line grants consent to transmit.
    pub fn attach(
        &self,
        resources: &mut Resources,
        profile: Option<Profile>,
    ) -> anyhow::Result<()> {
        if let Some(key) = self.key.read()? {
            resources.insert(Secret(key));
        }
        let is_mock = profile.as_ref().is_some_and(Profile::is_mock);
        let plan = match self.channels.plan(&self.radio)? {
            None if is_mock => Some(self.channels.mock_plan()?),
            None if self.transmit => {
                return Err(bad_input(
                    "--transmit needs --channels: farch transmits only where you say",
                ));
            }
            named => named,
        };
        if let Some(mut profile) = profile {
            let transmits =
                (self.transmit || is_mock) && !self.listen && profile.transmit.is_some();
            let mut permit = None;
            if let Some(plan) = &plan {
                settings::check_channels(&profile, plan, transmits)?;
                permit = transmits.then(|| self.radio.permit(&mut profile, plan)).transpose()?;
            }
            resources
                .insert(RadioAccess { permit, reconnect: self.reconnect, ..RadioAccess::default() })
                .insert(profile);
        }
        if let Some(plan) = plan {
            resources.insert(plan);
        }
        Ok(())
    }

    /// The flags that were given, as settings of a `rendezvous` block.
    pub fn settings(&self) -> impl Iterator<Item = (&'static str, String)> {
        let settings = [
            ("slot", self.slot.clone()),
            ("scheme", self.scheme.map(|scheme| scheme.to_string())),
            ("once", self.once.then(|| "true".into())),
            ("timeout", self.timeout.clone()),
        ];
        settings.into_iter().filter_map(|(key, value)| Some((key, value?)))
    }
}
