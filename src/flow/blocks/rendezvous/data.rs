//! The `rendezvous` block's ports for data. They pass the user's bytes to and from the session, and
//! the session's bursts to and from the data modem.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::settings::{CLEARTEXT, DATA, ONCE, PACKETS};
use crate::flow::message::{Carrier, DataPacket, Receipt};
use crate::flow::secret::Secret;
use crate::flow::{BlockError, Input, Output, Payload, Setup};
use crate::link::data::{DataSession, SharedKey};
use crate::link::{BurstLimits, Config, DataBurst, Endpoint, Offer};
use crate::radio::{Limits, Permit};

pub(crate) const DATA_NEEDS_TRANSMIT: &str =
    "data needs --transmit at both ends, and radios that can transmit";

/// How often the block looks for room at its `bytes` output, while received bytes are waiting.
const ROOM_POLL_SECONDS: f64 = 0.005;

pub(super) struct DataPorts {
    packets: Input<DataPacket>,
    written: Input<Payload>,
    /// The next of those, while the session has no room for it.
    waiting: Option<Payload>,
    frames: Output<DataBurst>,
    carriers: Output<Carrier>,
    received: Output<Payload>,
    receipt: Receipt,
    carrier: Carrier,
    dropped_by_program: Arc<AtomicU64>,
}

/// The session that the block's settings ask for, if any.
pub(super) fn session(
    setup: &Setup<'_>,
    config: &Config,
    key: Option<&Secret>,
) -> Result<Option<DataSession>, BlockError> {
    let is_cleartext = setup.required(&CLEARTEXT)?;
    let Some(service) = setup.value(&DATA)? else { return Ok(None) };
    if config.radio.lead_seconds.is_none() {
        return Err(DATA_NEEDS_TRANSMIT.into());
    }
    if config.once {
        return Err(setup.setting_error(&ONCE, "it would end the link before any data"));
    }
    if !setup.is_fed("data_packets") {
        return Err(setup.setting_error(&DATA, "nothing is connected to the input data_packets"));
    }
    let shared_key = SharedKey::new(key.map_or("", Secret::as_str).as_bytes());
    let mut session = DataSession::new(config.role, Offer { service, is_cleartext }, shared_key);
    session.packet_type = setup.value(&PACKETS)?;
    Ok(Some(session))
}

pub(super) fn burst_limits(permit: Option<&Permit>) -> BurstLimits {
    let limits = permit.map(Permit::limits).cloned();
    let Limits { max_burst_seconds, min_pause_seconds, .. } = limits.unwrap_or_default();
    BurstLimits { max_burst_seconds, min_pause_seconds }
}

impl DataPorts {
    pub fn new(setup: &mut Setup<'_>) -> Result<Self, BlockError> {
        let program = setup.resources().user_data.as_ref();
        Ok(Self {
            packets: setup.input("data_packets")?,
            written: setup.input("bytes")?,
            frames: setup.output("data_frames")?,
            carriers: setup.output("carrier")?,
            received: setup.output("bytes")?,
            waiting: None,
            receipt: Receipt::default(),
            carrier: Carrier(None),
            dropped_by_program: program.map(|end| Arc::clone(&end.dropped)).unwrap_or_default(),
        })
    }

    /// Gives the endpoint the user's bytes that it has room for, and the bursts that have arrived.
    pub fn receive(&mut self, endpoint: &mut Endpoint, now_seconds: f64) {
        let mut transport = endpoint.session_mut().map(|session| &mut session.transport);
        if let Some(transport) = &mut transport {
            transport.expire(now_seconds);
            transport.count_dropped(self.dropped_by_program.swap(0, Ordering::Relaxed));
            transport.is_output_pending = self.receipt.is_pending();
            while let Some(payload) = self.waiting.take().or_else(|| self.written.receive()) {
                if !transport.has_room() && !payload.is_droppable {
                    self.waiting = Some(payload);
                    break;
                }
                transport.write(payload.bytes, payload.is_last, now_seconds);
            }
        }
        while let Some(DataPacket { channel_hz, burst }) = self.packets.receive() {
            endpoint.handle_data_burst(now_seconds, channel_hz, &burst);
        }
    }

    /// Sends what the endpoint has produced. Returns when this must next be called.
    pub fn send(&mut self, endpoint: &mut Endpoint, now_seconds: f64) -> f64 {
        std::iter::from_fn(|| endpoint.poll_data_burst()).for_each(|burst| self.frames.send(burst));
        let carrier = Carrier(endpoint.expected_carrier_hz());
        if std::mem::replace(&mut self.carrier, carrier) != carrier {
            self.carriers.send(carrier);
        }
        let Some(DataSession { transport, .. }) = endpoint.session_mut() else {
            self.written.set_paused(true);
            return f64::INFINITY;
        };
        self.written.set_paused(self.waiting.is_some());
        // This output is downstream of the radio, and would drop what did not fit.
        while self.received.has_room()
            && let Some((bytes, is_last)) = transport.read()
        {
            // A program need not read the end of a stream to have had all of it.
            let receipt = if bytes.is_empty() { Receipt::default() } else { self.receipt.clone() };
            self.received.send(Payload { is_last, receipt, ..Payload::new(bytes) });
        }
        transport.is_output_pending = self.receipt.is_pending();
        if self.waiting.is_some() && transport.has_room() {
            return now_seconds;
        }
        if transport.is_readable() { now_seconds + ROOM_POLL_SECONDS } else { f64::INFINITY }
    }

    /// Passes on all that was received, because the partner has been told that it arrived.
    pub fn finish(&self, endpoint: &mut Endpoint) {
        let Some(DataSession { transport, .. }) = endpoint.session_mut() else { return };
        transport.count_dropped(self.dropped_by_program.swap(0, Ordering::Relaxed));
        while let Some((bytes, is_last)) = transport.read() {
            self.received.send(Payload { is_last, ..Payload::new(bytes) });
        }
        if !transport.has_read_end() {
            self.received.send(Payload { is_cut: true, ..Payload::new(Vec::new()) });
        }
    }
}
