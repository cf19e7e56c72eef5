//! Flowgraphs: signal-processing blocks joined by typed, bounded queues, much as in GNU Radio.
//!
//! A [`FlowgraphDescription`] names the blocks and their connections. Building it takes the
//! [`BlockType`]s that it may use and the [`Resources`] that the blocks need, and gives a
//! [`Graph`]. The graph runs either on threads against the host's clock, or in a [`Simulation`] in
//! virtual time.
//!
//! # Terms
//!
//! - A *feedback* input may close a loop. All other inputs are *forward* inputs, and form no loop.
//! - A *source* is a block with no forward inputs. When the sources end, the rest drain and end.
//! - A *backlog* holds the messages that a block has sent but that do not yet fit in a queue.
//! - A *live* output belongs to a radio or to a block downstream of one. It drops messages for a
//!   slow reader. Any other output applies back-pressure: its block waits for the reader.

mod block;
mod block_type;
pub mod blocks;
mod description;
mod dropped;
mod event;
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
mod threads;
mod user_data;

pub use block::{Block, BlockError, Step};
pub use block_type::BlockType;
pub use description::{FlowgraphDescription, FlowgraphError};
pub use dropped::Dropped;
pub use event::{Event, Report, Reporter, Warning};
pub use graph::{Graph, RunError, Stop};
pub use message::{
    Burst, Busy, ChannelState, Packet, Payload, RadioCommand, Samples, SenseRequest, Sensing,
    TxFrames,
};
pub use pool::Pool;
pub use port::{Input, Message, Output, Port};
pub use priority::may_run_in_real_time;
pub use resources::Resources;
pub(crate) use setting::TypedSetting;
pub use setting::{BadSetting, Setting};
pub use setup::Setup;
pub use simulation::Simulation;
pub(crate) use user_data::ProgramEnd;
pub use user_data::{Datagrams, Stream};
