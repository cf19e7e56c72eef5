//! The live page and the Prometheus metrics.
//!
//! The events update `monitor_state` or `link_state`. The page polls for what it shows, so the
//! server queues nothing for a client, and one that stops reading costs only its connection.

mod api;
mod earlier;
mod host;
mod link_charts;
mod link_ending;
mod link_state;
mod lists;
mod metrics;
mod ranking;
mod routes;
mod server;
mod state;
mod view;
mod viewers;

pub use server::{WebPage, WebServer};
