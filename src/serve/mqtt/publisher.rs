//! The program's side of an MQTT connection.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use serde_json::Value;
use tokio::sync::oneshot;

use super::broker::Broker;
use super::connection::Connection;
use super::outbox::{Message, Outbox};
use crate::serve::Health;
use crate::serve::warnings::Warnings;

/// A broker that makes no room for this long is not waited for.
const MAX_WAIT: Duration = Duration::from_secs(5);
/// The name is cut to this many characters in a topic.
const MAX_NAME_CHARACTERS: usize = 256;

/// Publishes each event to `farch/NAME/EVENT`, and a retained `online` or `offline` to
/// `farch/NAME/status`. Of several publishers with one name, the last to end leaves `offline`.
///
/// Events are delivered at least once, in order. While the broker is out of reach they wait in a
/// bounded queue, and the oldest are dropped and counted.
#[derive(Debug)]
pub struct MqttPublisher {
    outbox: Arc<Outbox>,
    closed: oneshot::Sender<()>,
    thread: JoinHandle<()>,
}

impl MqttPublisher {
    /// Connects in the background. `warn` is told when the broker is lost, and when it is back.
    ///
    /// An error of the kind `InvalidInput` means that there is no certificate authority to trust.
    pub fn start(
        broker: &Broker,
        name: &str,
        warn: impl Fn(&str) + Send + Sync + 'static,
    ) -> io::Result<Self> {
        // Two clients with one identifier would disconnect each other.
        let random = getrandom::u64().map_err(|cause| io::Error::other(cause.to_string()))?;
        let client_id = format!("farch{random:016x}");
        let outbox = Arc::<Outbox>::default();
        let connection = Connection {
            options: broker
                .options(&client_id)
                .map_err(|cause| io::Error::new(io::ErrorKind::InvalidInput, cause))?,
            broker: broker.to_string(),
            prefix: format!("farch/{}/", topic_level(name)),
            outbox: Arc::clone(&outbox),
            warnings: Warnings::new(warn),
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (closed, on_close) = oneshot::channel();
        let thread = thread::Builder::new().name("mqtt".into()).spawn(move || {
            runtime.block_on(connection.run(on_close));
            // A name lookup may still be waiting for an answer.
            runtime.shutdown_background();
        })?;
        Ok(Self { outbox, closed, thread })
    }

    /// Whether the broker is connected, and how many events have been dropped.
    pub(crate) fn health(&self) -> Arc<Health> {
        self.outbox.health.clone()
    }

    /// Queues an event's JSON object, unless it is a `hop`. It never waits.
    pub fn publish(&self, event: &Value) {
        if let Some(name) = event["event"].as_str().filter(|name| *name != "hop") {
            self.outbox.push(Message {
                subtopic: topic_level(name),
                payload: event.to_string(),
                is_status: false,
            });
        }
    }

    /// Waits while the queue is full and the broker is connected. Call it before each event of a
    /// recording, which can be read faster than a broker takes its events.
    pub fn wait_for_room(&self) {
        self.outbox.wait_for_room(MAX_WAIT);
    }

    /// Sends what is queued and then `offline`, if the broker takes them. Returns how many events
    /// of the run were not delivered.
    pub fn finish(self) -> u64 {
        self.outbox.close();
        let _ = self.closed.send(());
        let _ = self.thread.join();
        self.outbox.health.dropped() + self.outbox.undelivered() as u64
    }
}

/// Replaces what would end a level of the topic, or make it a wildcard.
fn topic_level(name: &str) -> String {
    let safe = |it: char| if "/+#".contains(it) || it.is_control() { '_' } else { it };
    name.chars().map(safe).take(MAX_NAME_CHARACTERS).collect()
}
