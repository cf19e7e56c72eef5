//! Reads a publisher's samples, until it closes the connection.

use std::io::{self, ErrorKind};

use omq_tokio::blocking::Socket;
use omq_tokio::{
    DisconnectReason, Error, MonitorEvent, MonitorStream, MonitorTryRecvError, Options, SocketType,
};

use super::{Address, POLL_INTERVAL, socket};
use crate::recording::Datatype;
use crate::recording::data_stream::DataStream;
use crate::recording::error::{ReadErrorKind, invalid};

/// GNU Radio's messages have 64 KiB at most, unless its buffers have been enlarged.
const MAX_MESSAGE_BYTES: usize = 16 << 20;
/// With "Pass Tags", GNU Radio begins each message with this magic number and version.
const TAG_HEADER: [u8; 3] = [0xf0, 0x5f, 0x01];

pub struct Subscriber {
    pub address: Address,
    datatype: Datatype,
    connection: Option<(Socket, MonitorStream)>,
    has_samples: bool,
    /// How the connection ended. That is told once the queued messages have been read.
    end: Option<io::Result<()>>,
}

impl Subscriber {
    pub fn new(address: &str, datatype: Datatype) -> Result<Self, ReadErrorKind> {
        let address = address.parse::<Address>().or_else(|cause| invalid(cause.to_string()))?;
        if address.is_wildcard() {
            return invalid("name the publisher's own host and port");
        }
        Ok(Self { address, datatype, connection: None, has_samples: false, end: None })
    }

    pub fn into_data(mut self) -> DataStream {
        DataStream::decoded(move |bytes| self.receive(bytes))
    }

    /// The socket keeps trying until the publisher is there.
    fn connect(&self) -> Result<(Socket, MonitorStream), Error> {
        let socket =
            socket(SocketType::Sub, Options::default().max_message_size(MAX_MESSAGE_BYTES));
        let monitor = socket.monitor();
        socket.subscribe("")?;
        socket.connect(self.address.endpoint().as_str())?;
        Ok((socket, monitor))
    }

    /// Appends the next message's samples, if one comes soon. Returns whether more may follow.
    fn receive(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let (socket, monitor) = match &mut self.connection {
            Some(connection) => connection,
            None => {
                let connection = self.connect().map_err(io::Error::other)?;
                self.connection.insert(connection)
            }
        };
        // A publisher that came back would join its samples to the old ones with no sign of the gap.
        if self.end.is_none()
            && let Some(end) = find_end(monitor)
        {
            self.end = Some(end);
            let _ = socket.disconnect(self.address.endpoint().as_str());
        }
        let message = match socket.recv_timeout(POLL_INTERVAL) {
            Err(Error::WouldBlock | Error::Timeout) => {
                return Ok(self.end.take().transpose()?.is_none());
            }
            received => received.map_err(io::Error::other)?,
        };
        // A publisher with a key sends that first, as a part of its own.
        let samples = message.part_slice(message.len().saturating_sub(1)).unwrap_or_default();
        self.check(samples)?;
        self.has_samples |= !samples.is_empty();
        bytes.extend_from_slice(samples);
        Ok(true)
    }

    fn check(&self, samples: &[u8]) -> io::Result<()> {
        let cause = if !self.has_samples && samples.starts_with(&TAG_HEADER) {
            "its messages hold stream tags; turn off \"Pass Tags\" in GNU Radio's sink".into()
        } else if !samples.len().is_multiple_of(self.datatype.sample_bytes()) {
            format!("a message of {} bytes is not whole {} samples", samples.len(), self.datatype)
        } else {
            return Ok(());
        };
        Err(io::Error::new(ErrorKind::InvalidData, cause))
    }
}

/// The end of the connection, if it has ended. That is an error unless the publisher closed it.
fn find_end(monitor: &mut MonitorStream) -> Option<io::Result<()>> {
    let cause = loop {
        match monitor.try_recv() {
            Ok(MonitorEvent::Disconnected { reason: DisconnectReason::Error(cause), .. }) => {
                break format!("the connection failed: {cause}");
            }
            Ok(MonitorEvent::Disconnected { .. }) => return Some(Ok(())),
            Ok(MonitorEvent::HandshakeFailed { reason, .. }) => {
                break format!("it is not a ZeroMQ PUB socket: {reason}");
            }
            Ok(_) | Err(MonitorTryRecvError::Lagged(_)) => {}
            Err(_) => return None,
        }
    };
    Some(Err(io::Error::other(cause)))
}
