//! Simulated links: senders and receivers on mock radios that share one medium, in virtual time.
//!
//! The nodes run the same flowgraphs as on real radios, and communicate only through samples. A
//! [`Testbed`] holds any number of nodes. A [`Scenario`] runs Monte Carlo trials of one pair, and
//! checks each against the bound on the time to rendezvous (TTR).
//!
//! ```
//! use farch::flow::loopback::{Scenario, Traffic};
//!
//! let scenario = Scenario { traffic: Traffic::Steady { busy: 2 }, ..Scenario::new(5) };
//! let trial = scenario.run(1)?;
//! assert!(trial.meeting.is_some() && !trial.is_late && trial.collisions == 0);
//! # Ok::<(), farch::flow::loopback::LoopbackError>(())
//! ```

mod checker;
mod profile;
mod scenario;
mod testbed;
mod transfer;

pub use scenario::{Meeting, PlannedScenario, Scenario, Traffic, Trial};
pub use testbed::{Node, Observed, Testbed, carrier_to_noise_db_hz};
pub use transfer::Transfer;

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
