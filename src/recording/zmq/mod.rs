//! Samples over ZeroMQ, as GNU Radio's PUB sink and SUB source exchange them.
//!
//! A message is a whole number of raw samples. It says nothing of their rate, centre or time.

mod address;
mod publisher;
mod subscriber;

pub use address::Address;
pub(super) use address::is_url;
pub use publisher::Publisher;
pub(super) use subscriber::Subscriber;

use std::time::Duration;

use omq_tokio::blocking::Socket;
use omq_tokio::{Context, KeepAlive, Options, SocketType};

/// The most messages that wait in a socket, for each peer.
const QUEUE_MESSAGES: u32 = 256;
/// The longest that a call waits, so that its caller can look for an end or a stop.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

fn socket(socket_type: SocketType, options: Options) -> Socket {
    // A host that loses its power never closes the connection.
    let probe_interval = Duration::from_secs(5);
    let keep_alive = KeepAlive::Enabled { idle: probe_interval, intvl: probe_interval, cnt: 3 };
    let options = options.send_hwm(QUEUE_MESSAGES).recv_hwm(QUEUE_MESSAGES);
    Context::new().blocking_socket(socket_type, options.tcp_keepalive(keep_alive))
}
