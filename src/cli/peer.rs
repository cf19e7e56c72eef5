//! `farch peer`: an end of a link that takes both roles in turn.

use super::exit::Exit;
use super::link::EndpointFlags;

/// Link with another host that runs the same command, or with a sender or a receiver
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch peer --radio mock --key demo
  farch peer --radio hackrf --channels 903M:923M:5M --key-file link.key --transmit
  farch peer --radio hackrf --channels ism915 --key-file link.key --transmit --tun farch0")]
pub struct Args {
    #[command(flatten)]
    endpoint: EndpointFlags,
}

pub fn run(args: Args) -> anyhow::Result<Exit> {
    super::link::run("peer", crate::Link::peer, args.endpoint)
}
