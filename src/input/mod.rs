//! Units, text files and channel plans, as people write them.

mod channels;
pub(crate) mod document;
mod frequency;
mod frequency_list;
pub(crate) mod names;
pub(crate) mod text;
pub mod units;

pub use channels::{ChannelPlan, PlanError};
pub use frequency::Frequency;
pub use frequency_list::FrequencyList;
pub use text::TextError;
