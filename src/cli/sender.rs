//! `farch sender`: the end of a link that sends beacons.

use super::exit::Exit;
use super::link::EndpointFlags;

/// Hop, send beacons on free channels, and link with a receiver
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch sender --radio mock --key demo
  farch sender --radio hackrf --channels 903M:923M:5M --key-file link.key --transmit
  farch sender --radio mock --key-file link.key --pipe < photo.jpg")]
pub struct Args {
    #[command(flatten)]
    endpoint: EndpointFlags,
}

pub fn run(args: Args) -> anyhow::Result<Exit> {
    super::link::run("sender", crate::Link::sender, args.endpoint)
}
