//! Publishes samples to any number of subscribers.

use std::time::Duration;

use omq_tokio::blocking::Socket;
use omq_tokio::{Endpoint, Error, Message, Options, SocketType};

use super::{Address, POLL_INTERVAL, socket};

/// A subscriber sends only its subscriptions, which are short.
const MAX_INCOMING_BYTES: usize = 1024;
/// How long the last messages may take to leave, if they are not waited for.
const LINGER: Duration = Duration::from_millis(200);

pub struct Publisher {
    socket: Socket,
    /// It has the port that the system chose, if 0 was asked for.
    pub address: Address,
    is_lossless: bool,
    awaits_subscriber: bool,
}

impl Publisher {
    /// A lossless publisher waits for its first subscriber, and then for the slowest. Any other
    /// drops messages for a subscriber whose queue is full, and for that one alone.
    pub fn bind(mut address: Address, is_lossless: bool) -> Result<Self, Error> {
        let mut options = Options::default().max_message_size(MAX_INCOMING_BYTES);
        options.xpub_nodrop = is_lossless;
        let socket = socket(SocketType::Pub, options);
        if let Endpoint::Tcp { port, .. } = socket.bind(address.endpoint().as_str())? {
            address.port = port;
        }
        Ok(Self { socket, address, is_lossless, awaits_subscriber: is_lossless })
    }

    /// Returns `false` if the message must wait, and should be given again.
    pub fn send(&mut self, bytes: &[u8]) -> Result<bool, Error> {
        let mut send = || {
            if self.awaits_subscriber {
                self.socket.wait_subscribed(1, POLL_INTERVAL)?;
                self.awaits_subscriber = false;
            }
            self.socket.send_timeout(Message::from_slice(bytes), POLL_INTERVAL)
        };
        match send() {
            Err(Error::Timeout) => Ok(false),
            sent => sent.map(|()| true),
        }
    }

    /// Closes the socket. A lossless publisher first delivers all, unless it `is_interrupted`.
    pub fn close(self, is_interrupted: bool) -> Result<(), Error> {
        let waits = self.is_lossless && !is_interrupted;
        self.socket.close_with_linger((!waits).then_some(LINGER))
    }
}
