//! The `rendezvous` block's two `bytes` ports, which join the user to the data session.

use std::sync::Arc;

use crate::flow::message::Receipt;
use crate::flow::user_data::Status;
use crate::flow::{BlockError, Input, Output, Payload, Setup};
use crate::link::Instant;
use crate::link::data::Transport;

pub(super) struct BytePorts {
    written: Input<Payload>,
    /// The next of those, while the session has no room for it.
    waiting: Option<Payload>,
    received: Output<Payload>,
    receipt: Receipt,
    program: Arc<Status>,
}

impl BytePorts {
    pub fn new(setup: &mut Setup<'_>) -> Result<Self, BlockError> {
        let (program, written) = (setup.resources().user_data.as_ref(), setup.input("bytes")?);
        // Nothing is taken until there is a session to take it.
        written.set_paused(true);
        Ok(Self {
            written,
            waiting: None,
            received: setup.output("bytes")?,
            receipt: Receipt::default(),
            program: program.map(|end| Arc::clone(&end.status)).unwrap_or_default(),
        })
    }

    /// Gives the session the user's bytes that it has room for.
    pub fn write(&mut self, transport: &mut Transport, now: Instant) {
        transport.expire(now);
        transport.count_dropped(self.program.take_dropped());
        transport.is_output_pending = self.receipt.is_pending();
        while let Some(payload) = self.waiting.take().or_else(|| self.written.receive()) {
            match payload {
                Payload::Droppable(datagram) => transport.write(datagram, now),
                _ if !transport.has_room() => {
                    self.waiting = Some(payload);
                    break;
                }
                Payload::Bytes(bytes, _) => transport.write(bytes, now),
                Payload::Waiting(datagram) => transport.write(datagram, now),
                Payload::End => transport.finish(),
            }
        }
        self.written.set_paused(self.waiting.is_some());
    }

    /// Whether the session now has room for bytes that were waiting.
    pub fn can_write(&self, transport: &Transport) -> bool {
        self.waiting.is_some() && transport.has_room()
    }

    /// Passes on what has arrived, as far as there is room. This output is downstream of the radio,
    /// and would drop what did not fit.
    pub fn read(&mut self, transport: &mut Transport) {
        self.program.set_linked(transport.is_linked);
        while self.received.has_room()
            && let Some(payload) = self.next_payload(transport)
        {
            self.received.send(payload);
        }
        transport.is_output_pending = self.receipt.is_pending();
    }

    /// Passes on all that has arrived, because the partner has been told that it did.
    pub fn finish(&self, transport: &mut Transport) {
        transport.count_dropped(self.program.take_dropped());
        while let Some(payload) = self.next_payload(transport) {
            self.received.send(payload);
        }
    }

    fn next_payload(&self, transport: &mut Transport) -> Option<Payload> {
        let bytes = transport.read().map(|bytes| Payload::Bytes(bytes, self.receipt.clone()));
        bytes.or_else(|| transport.read_end().then_some(Payload::End))
    }
}

/// The program learns of the end even if the block has failed.
impl Drop for BytePorts {
    fn drop(&mut self) {
        self.program.end();
    }
}
