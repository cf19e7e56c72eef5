//! Joins a link or a monitor to the outside world.
//!
//! | Service | Gives | Feature |
//! |---|---|---|
//! | [`Pipe`], [`KissServer`] | a link's data, as a byte stream or as KISS frames | |
//! | [`UdpPort`] | a link's data, as UDP datagrams | |
//! | `SerialPort` | a link's data, on a serial device or a pseudo-terminal of a Unix system | |
//! | `Tun` | a link's data, as a network interface | `tun` |
//! | `WebServer` | a live page, and metrics for Prometheus | `web` |
//! | `MqttPublisher` | the events, on an MQTT broker | `mqtt` |
//! | `history` | signals, occupancy and a waterfall in SQLite | `history` |
//!
//! Each runs on threads of its own. A slow or dead client, broker or disk never delays the radio.

#[cfg(feature = "history")]
mod coverage;
#[cfg(any(feature = "history", feature = "mqtt"))]
mod health;
#[cfg(feature = "history")]
pub mod history;
pub(crate) mod kiss;
mod kiss_server;
#[cfg(feature = "web")]
mod line_store;
#[cfg(feature = "web")]
mod monitor_state;
#[cfg(feature = "mqtt")]
mod mqtt;
mod pipe;
#[cfg(unix)]
mod serial;
#[cfg(feature = "history")]
mod station;
mod threads;
#[cfg(all(unix, feature = "tun"))]
mod tun;
mod udp;
mod warnings;
#[cfg(feature = "history")]
mod waterfall;
#[cfg(feature = "web")]
mod web;

#[cfg(any(feature = "history", feature = "mqtt"))]
pub(crate) use health::Health;
pub use kiss_server::KissServer;
#[cfg(feature = "web")]
pub(crate) use monitor_state::MonitorState;
#[cfg(feature = "mqtt")]
pub use mqtt::{Broker, BrokerError, MqttPublisher};
pub use pipe::{Pipe, PipeError};
#[cfg(unix)]
pub use serial::SerialPort;
#[cfg(feature = "history")]
pub use station::Station;
#[cfg(feature = "cli")]
pub(crate) use threads::local;
#[cfg(all(unix, feature = "tun"))]
pub use tun::Tun;
pub use udp::UdpPort;
#[cfg(feature = "history")]
pub(crate) use waterfall::{Raster, decode_level, resample};
#[cfg(feature = "web")]
pub use web::{WebPage, WebServer};
