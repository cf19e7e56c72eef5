//! Simulated links: senders and receivers on mock radios that share one medium, in virtual time.
//!
//! The nodes run the same flowgraphs as on real radios, and communicate only through samples. A
//! [`Testbed`] holds any number of nodes. A `Scenario` runs Monte Carlo trials of one pair, and
//! checks each against the bound on the time to rendezvous (TTR). A `Script` takes such a pair
//! through the events of a scenario file.

mod checker;
mod interference;
mod profile;
mod scenario;
mod script;
mod testbed;
#[cfg(test)]
mod tests;
mod timeline;
mod transfer;

pub(crate) use interference::Interference;
pub(crate) use scenario::{Scenario, Traffic, Trial};
pub(crate) use script::{Happening, Measure, Results, Script, Unit, end_name};
pub(crate) use testbed::carrier_to_noise_db_hz;
pub use testbed::{Node, Observed, Testbed};
pub(crate) use timeline::Timeline;
pub(crate) use transfer::Transfer;

use super::{FlowgraphError, RunError};

/// Why a loopback could not run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoopbackError {
    /// A setting is not allowed.
    #[error("{0}")]
    Setting(String),
    /// A node's flowgraph could not be built.
    #[error(transparent)]
    Blueprint(#[from] FlowgraphError),
    /// The input of a transfer could not be read.
    #[error(transparent)]
    Input(#[from] std::io::Error),
    /// A block failed.
    #[error(transparent)]
    Run(#[from] RunError),
}

impl LoopbackError {
    fn setting(cause: impl std::fmt::Display) -> Self {
        Self::Setting(cause.to_string())
    }
}
