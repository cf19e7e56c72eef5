//! `Link` and `Monitor`, called as a program would call them.

mod link;
mod monitor;
mod own_radio;

use std::time::Duration;

use crate::radio::Hardware;
use crate::{ChannelPlan, RadioConfig};

/// Long enough for any wait here, on a host that stalls.
const TIMEOUT: Duration = Duration::from_secs(60);

fn plan(text: &str) -> ChannelPlan {
    text.parse().unwrap()
}

/// A radio whose settings are the built-in ones and `settings`, whatever files this host has.
fn radio(radio: impl Into<RadioConfig>, settings: &str) -> RadioConfig {
    let text = format!("version = 1\n{settings}");
    radio.into().hardware(Hardware::parse("test.toml".as_ref(), &text).unwrap())
}
