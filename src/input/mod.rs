//! Units, text files and channel plans, as people write them.

mod channels;
pub mod document;
pub mod names;
pub mod text;
pub mod units;

pub use channels::{ChannelPlan, PlanError};
