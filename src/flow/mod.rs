//! Flowgraphs: typed blocks joined by bounded queues.
//!
//! A [`Blueprint`] names blocks and their connections. Built with the [`Kind`]s of block that it
//! may use and the [`Resources`] that they need, it gives a [`Graph`], which runs on threads against
//! the host's clock or in a [`Simulation`], in virtual time.

mod block;
pub mod blocks;
mod blueprint;
mod event;
mod graph;
mod kind;
pub mod loopback;
mod losses;
mod message;
mod pool;
mod port;
mod priority;
mod resources;
mod setup;
mod simulation;
mod threads;

pub use block::{Block, BlockError, Step};
pub use blueprint::{Blueprint, BlueprintError};
pub use event::{Event, Report, Reporter, Warning};
pub use graph::{Graph, RunError, Stop};
pub use kind::{Kind, Port, Setting};
pub use losses::Dropped;
pub use message::{
    Burst, Busy, Outgoing, Packet, RadioCommand, Samples, SenseRequest, Sensing, Verdict,
};
pub use pool::Pool;
pub use port::{Input, Message, Output};
pub use priority::may_run_in_real_time;
pub use resources::Resources;
pub use setup::{BadSetting, Setup};
pub use simulation::Simulation;
