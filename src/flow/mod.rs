//! Flowgraphs: signal-processing blocks joined by typed, bounded queues, much as in GNU Radio.
//!
//! A [`FlowgraphDescription`] names the blocks and their connections. Building it takes the
//! [`BlockType`]s that it may use and the [`Resources`] that the blocks need, and gives a
//! [`Graph`]. The graph runs either on threads against the host's clock, or on one thread in
//! virtual time.
//!
//! # Terms
//!
//! - A *feedback* input may close a loop. All other inputs are *forward* inputs, and form no loop.
//! - A *source* is a block with no forward inputs. When the sources end, the rest drain and end.
//! - A *live* output belongs to a radio or to a block downstream of one. It drops messages for a
//!   slow reader. Any other output applies back-pressure: its block waits for the reader.

mod block;
mod block_type;
pub mod blocks;
mod carrier_limit;
mod description;
mod dropped;
mod event;
mod event_kind;
mod graph;
pub mod loopback;
mod message;
mod pool;
mod port;
mod priority;
mod resources;
mod secret;
mod setting;
mod setup;
mod simulation;
mod summary;
#[cfg(test)]
mod tests;
mod threads;
mod user_data;
mod waker;

pub use block::{BadSetting, Block, BlockError, Step};
pub use block_type::BlockType;
pub use description::{FlowgraphDescription, FlowgraphError};
pub use dropped::Dropped;
pub(crate) use event::Warning;
pub use event::{Event, Report, Reporter};
pub use event_kind::{DecodeSummary, EventKind};
pub use graph::{Graph, RunError, Stop};
pub(crate) use message::{Burst, BurstSamples, Payload, RadioCommand, TxFrames};
pub use message::{Busy, Packet, Samples};
pub(crate) use pool::Pool;
pub use port::{Input, Message, Output, Port};
pub(crate) use priority::may_run_in_real_time;
pub use resources::Resources;
pub use setting::Setting;
pub(crate) use setting::TypedSetting;
pub use setup::Setup;
pub(crate) use simulation::Simulation;
pub use summary::Summary;
pub(crate) use user_data::ProgramEnd;
pub use user_data::{Datagrams, Stream};
