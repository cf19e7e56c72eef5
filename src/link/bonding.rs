//! The setting that says how many channels a burst may use.

use std::fmt;
use std::str::FromStr;

use crate::dsp::psk::MAX_CARRIERS;

/// How many channels one of this end's data bursts may use at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bonding {
    /// Every one that fits in the capture and is free at both ends.
    All,
    /// At most so many of those. With 1, the end does not bond.
    Channels(usize),
}

impl Bonding {
    pub(crate) fn max_channels(self) -> usize {
        match self {
            Self::All => MAX_CARRIERS,
            Self::Channels(count) => count.clamp(1, MAX_CARRIERS),
        }
    }
}

impl FromStr for Bonding {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.trim().parse() {
            Ok(count @ 1..=MAX_CARRIERS) => Ok(Self::Channels(count)),
            _ if text.trim().eq_ignore_ascii_case("all") => Ok(Self::All),
            _ => Err("it must be all, or a number of channels from 1 to 32"),
        }
    }
}

impl fmt::Display for Bonding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.pad("all"),
            Self::Channels(count) => count.fmt(f),
        }
    }
}
