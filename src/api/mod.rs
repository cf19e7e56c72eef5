//! What a program calls: [`Link`] and [`Monitor`]. The crate's root exports all of it.

mod error;
mod link;
mod monitor;
mod radio_config;
mod run;
mod source;
#[cfg(test)]
mod tests;

pub use error::Error;
pub use link::{Link, LinkBuilder};
pub use monitor::{Monitor, MonitorBuilder};
pub use radio_config::{Consent, RadioConfig};
