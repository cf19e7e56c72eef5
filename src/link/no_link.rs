//! The reasons for which two ends that are both running do not link.

use std::fmt;

use serde::Serialize;

use crate::hopping::Scheme;
use crate::input::units::show_hertz;

/// Why a search has found no partner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum NoLinkReason {
    /// A sender with these channels and this slot has another key.
    OtherKey,
    /// This sender has heard another with the same key.
    TwoSenders,
    /// Nothing has come from a partner for longer than a search takes.
    NothingHeard,
}

impl fmt::Display for NoLinkReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OtherKey => {
                "a sender with these channels has another key; if it is your partner, compare the \
                 keys' fingerprints"
            }
            Self::TwoSenders => "the other end is a sender too; one must be a receiver, or a peer",
            Self::NothingHeard => {
                "nothing was heard in a whole search; if the partner is running and in range, check \
                 that the ends are not both senders or both receivers, compare the keys' \
                 fingerprints, and check each `ppm`"
            }
        })
    }
}

/// The setting that explains a partner's other plan digest.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PlanDifference {
    /// The partner has this width.
    WidthHz(f64),
    /// The partner has this scheme.
    Scheme(Scheme),
}

impl fmt::Display for PlanDifference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::WidthHz(hz) => write!(f, "`width` {}", show_hertz(hz)),
            Self::Scheme(scheme) => write!(f, "`scheme` {scheme}"),
        }
    }
}
