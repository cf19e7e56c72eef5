//! The groups of flags that several commands share. Each value is parsed here, once.

mod channels;
mod key;
mod link;
mod radio;
mod recording;
mod sensing;
#[cfg(test)]
mod tests;
pub mod values;

pub use channels::ChannelFlags;
pub use key::KeyFlags;
pub use link::{DEFAULT_SLOT_SECONDS, LinkFlags};
pub use radio::RadioFlags;
pub use recording::{InputFlags, RawFlags, RecordFlags};
pub use sensing::SensingFlags;
