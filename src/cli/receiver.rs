//! `farch receiver`: the end of a link that waits for a beacon and replies.

use super::exit::Exit;
use super::link::EndpointFlags;

/// Hop, listen for a sender's beacon, and link with it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch receiver --radio mock --key demo
  farch receiver --radio hackrf --channels 903M:923M:5M --key-file link.key --transmit
  farch receiver --radio rtlsdr --channels 903M:923M:5M --key-file link.key --once
  farch receiver --radio mock --key-file link.key --pipe < /dev/null > photo.jpg")]
pub struct Args {
    #[command(flatten)]
    endpoint: EndpointFlags,
}

pub fn run(args: Args) -> anyhow::Result<Exit> {
    super::link::run("receiver", crate::Link::receiver, args.endpoint)
}
