//! The task that connects to the broker, empties the outbox, and connects again after a failure.

use std::sync::Arc;
use std::time::Duration;

use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, EventLoop, LastWill, MqttOptions,
    Outgoing, Packet, QoS, TlsError,
};
use rustls::CertificateError;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::outbox::{MAX_IN_FLIGHT, Outbox};
use crate::serve::warnings::Warnings;

/// A broker takes a client for dead after one and a half times this.
const KEEP_ALIVE: Duration = Duration::from_secs(30);
/// The pause before the next attempt doubles from the first of these to the second.
const MIN_PAUSE: Duration = Duration::from_millis(250);
const MAX_PAUSE: Duration = Duration::from_secs(4);
/// At the end of the run, the broker gets this long for each further acknowledgement.
const CLOSING_TIMEOUT: Duration = Duration::from_secs(2);
/// The summary of a sweep over many channels can take megabytes.
const MAX_OUTGOING_BYTES: usize = 32 << 20;
/// Only a status comes in.
const MAX_INCOMING_BYTES: usize = 64 << 10;

pub(super) struct Connection {
    pub options: MqttOptions,
    /// The URL, for messages.
    pub broker: String,
    /// The part of the topic that all messages share, with its last slash.
    pub prefix: String,
    pub outbox: Arc<Outbox>,
    pub warnings: Warnings,
}

impl Connection {
    /// Runs until the outbox has been closed and emptied. Once `closed` has fired, it also ends
    /// when the broker stops making progress.
    pub async fn run(mut self, closed: oneshot::Receiver<()>) {
        let will = LastWill::new(self.status_topic(), "offline", QoS::AtLeastOnce, true);
        self.options
            .set_last_will(will)
            .set_keep_alive(KEEP_ALIVE)
            .set_max_packet_size(MAX_INCOMING_BYTES, MAX_OUTGOING_BYTES);
        let stalled = async {
            let _ = closed.await;
            let mut before = usize::MAX;
            while std::mem::replace(&mut before, self.outbox.undelivered()) > before {
                sleep(CLOSING_TIMEOUT).await;
            }
        };
        tokio::select! {
            () = self.keep_connected() => {}
            () = stalled => {}
        }
    }

    fn status_topic(&self) -> String {
        format!("{}status", self.prefix)
    }

    async fn keep_connected(&self) {
        let (mut pause, mut has_failed) = (MIN_PAUSE, false);
        loop {
            let is_last_attempt = self.outbox.is_closed();
            let Err(cause) = self.connect(has_failed).await else { return };
            let was_up = self.outbox.health.set_up(false);
            self.outbox.requeue();
            (pause, has_failed) = (if was_up { MIN_PAUSE } else { MAX_PAUSE.min(2 * pause) }, true);
            let (broker, cause) = (&self.broker, describe(&cause));
            let verb = if was_up { "lost" } else { "cannot reach" };
            self.warnings
                .warn(verb, &format!("{verb} {broker}: {cause}; events are queued meanwhile"));
            if is_last_attempt {
                return;
            }
            let deadline = Instant::now() + pause;
            while !self.outbox.is_closed()
                && timeout_at(deadline, self.outbox.changed.notified()).await.is_ok()
            {}
        }
    }

    /// One connection, until it fails or all has been sent.
    async fn connect(&self, has_failed: bool) -> Result<(), ConnectionError> {
        let (client, mut events) = AsyncClient::new(self.options.clone(), MAX_IN_FLIGHT);
        events.poll().await?;
        self.outbox.health.set_up(true);
        if has_failed {
            let (broker, dropped) = (&self.broker, self.outbox.health.dropped());
            self.warnings
                .warn("recovery", &format!("reached {broker}; {dropped} events have been dropped"));
        }
        self.outbox.announce();
        let send = async {
            let _ = client.subscribe(self.status_topic(), QoS::AtMostOnce).await;
            while !self.outbox.is_done() {
                while let Some(it) = self.outbox.next() {
                    let topic = format!("{}{}", self.prefix, it.subtopic);
                    // It fails only once the event loop has, which then gives the cause.
                    let _ = client.publish(topic, QoS::AtLeastOnce, it.is_status, it.payload).await;
                }
                self.outbox.changed.notified().await;
            }
            let _ = client.disconnect().await;
            std::future::pending().await
        };
        // After a power cut, the will of the last run's connection can follow this one's `online`.
        // A client that may not subscribe does not see that.
        let announce_again = async {
            sleep(2 * KEEP_ALIVE).await;
            self.outbox.announce();
            std::future::pending().await
        };
        tokio::select! {
            result = self.receive(&mut events) => result,
            never = send => never,
            never = announce_again => never,
        }
    }

    async fn receive(&self, events: &mut EventLoop) -> Result<(), ConnectionError> {
        loop {
            let event = timeout(2 * KEEP_ALIVE, events.poll()).await;
            match event.map_err(|_| ConnectionError::NetworkTimeout)?? {
                Event::Incoming(Packet::PubAck(_)) => self.outbox.acknowledge(),
                // Another process of the same name has ended, but the station is still online.
                Event::Incoming(Packet::Publish(it)) if !it.retain && it.payload == "offline" => {
                    self.outbox.announce();
                }
                Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                _ => {}
            }
        }
    }
}

fn describe(error: &ConnectionError) -> String {
    match error {
        ConnectionError::ConnectionRefused(
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized,
        ) => "it refused the user or the password".into(),
        ConnectionError::Io(cause) => cause.to_string(),
        ConnectionError::Tls(TlsError::Io(cause)) => {
            match cause.get_ref().and_then(|cause| cause.downcast_ref()) {
                Some(rustls::Error::InvalidCertificate(fault)) => describe_certificate(fault),
                _ => format!("TLS failed: {cause}"),
            }
        }
        ConnectionError::MqttState(cause) => cause.to_string(),
        other => other.to_string(),
    }
}

/// Words the faults of the certificates that `openssl` makes by default, and says what mends them.
fn describe_certificate(fault: &CertificateError) -> String {
    // rustls has no variants for the first two, and passes on only their names.
    let is = |name: &str| format!("{fault:?}").contains(name);
    let cause = match fault {
        _ if is("UnsupportedCertVersion") => {
            "is X.509 version 1, which cannot name a host; issue it again with a subjectAltName"
        }
        _ if is("CaUsedAsEndEntity") => {
            "is marked as an authority's, as a self-signed one is by default; issue it again with \
             basicConstraints=CA:FALSE and a subjectAltName"
        }
        CertificateError::UnknownIssuer => {
            "is self-signed, or from an authority that is not trusted; give it or that \
             authority's certificate as `mqtt_ca`"
        }
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            "does not have the URL's host in its subjectAltName; a common name does not count"
        }
        other => return format!("its certificate is refused: {other}"),
    };
    format!("its certificate {cause}")
}
