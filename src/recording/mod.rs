//! Recordings: SigMF, WAV, raw samples and the formats of other SDR programs.
//!
//! A [`Recording`] reads any of them, and a `Recorder` writes SigMF. Both stream the samples and
//! the metadata, so their memory use does not grow with the file.

mod data_stream;
mod datatype;
mod date;
mod description;
mod destination;
mod error;
mod file_name;
mod header;
mod open;
mod paths;
mod programs;
mod reader;
mod rtl_power;
mod sigmf;
mod signal_folder;
#[cfg(test)]
mod tests;
mod timeline;
mod unsupported;
mod wav;
mod writer;
#[cfg(feature = "zmq")]
pub(crate) mod zmq;

pub use datatype::{Datatype, UnknownDatatype};
pub use description::{Description, Overrides};
pub(crate) use destination::Destination;
pub(crate) use error::ReadWarning;
pub use error::{ReadError, WriteError};
pub(crate) use paths::{paths_read, paths_written};
pub use reader::{Chunk, Recording};
pub use rtl_power::RtlPowerWriter;
pub(crate) use signal_folder::SignalFolder;
pub(crate) use writer::{Annotation, GlobalMetadata, Recorder, Timebase};
