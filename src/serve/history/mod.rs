//! A monitor's history in SQLite: its signals, its occupancy and a thinned waterfall.
//!
//! A [`HistoryWriter`] takes the monitor's events. A [`HistoryReader`] can read the file at the
//! same time, from any process, and makes an [`OccupancyReport`]. `docs/reference/monitor.md` has the schema.

mod batch;
mod connection;
mod fingerprint;
mod reader;
mod report;
mod schema;
mod store;
mod writer;

pub use connection::paths;
pub use fingerprint::fingerprint;
pub use reader::{HistoryReader, Run};
pub use report::{BusyHour, ChannelReport, HourReport, OccupancyReport, Tally};
pub use schema::HistoryError;
pub use writer::HistoryWriter;
