//! `hardware.toml`: radio profiles, named bands and transmit limits.
//!
//! The settings have two layers: the built-in file, and the user's file, which overrides it key by
//! key. `docs/reference/radios.md` has the format.
//!
//! `file` finds and reads the layers, `resolver` follows the inheritance between profiles, and
//! `builder` applies each table to its profile. `drivers` corrects the result for its driver.
//! `permit` decides which limits apply to a transmitter.

mod arguments;
mod bands;
mod builder;
pub(super) mod drivers;
mod error;
mod file;
mod gains;
mod limits;
mod permit;
mod ranges;
mod resolver;

pub(crate) use builder::ProfileBuilder;
pub use error::HardwareError;
pub use file::Hardware;
pub(crate) use permit::PermitError;
