//! A monitor's history in SQLite: its signals, its occupancy and a thinned waterfall.
//!
//! A [`HistoryWriter`] takes the monitor's events. The page and `farch report` can read the file at
//! the same time. `docs/reference/history.md` has the schema.

mod batch;
mod connection;
mod emitters;
mod error;
mod fingerprint;
mod reader;
mod recommend;
mod report;
mod scan;
mod schema;
mod steps;
mod store;
mod survey;
mod tally;
mod writer;

pub(crate) use batch::LINE_SECONDS;
pub(crate) use connection::paths;
pub(crate) use emitters::{Emitter, EmitterGrouper};
pub use error::HistoryError;
pub(crate) use fingerprint::fingerprint;
pub(crate) use reader::{HistoryReader, Run};
pub(crate) use recommend::{MIN_LINK_WIDTH_HZ, Recommendation, recommend};
pub(crate) use report::{ChannelReport, HourReport, OccupancyReport, ReportScope};
pub(crate) use survey::{Site, SurveyedEmitter, before_last_runs_seconds, join_emitters, mark_new};
pub(crate) use tally::{BusyHour, Tally};
pub use writer::HistoryWriter;
