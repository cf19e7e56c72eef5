//! The bounded queue of messages that the broker has not yet acknowledged.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;

use crate::serve::Health;

/// About 1 MB of events. When it is full the oldest are dropped, because news matters most.
const MAX_MESSAGES: usize = 10_000;
/// The most that are sent ahead of their acknowledgements. Mosquitto's own limit is 20.
pub(super) const MAX_IN_FLIGHT: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Message {
    /// The last part of the topic.
    pub subtopic: String,
    pub payload: String,
    pub is_status: bool,
}

impl Message {
    pub fn status(status: &str) -> Self {
        Self { subtopic: "status".into(), payload: status.into(), is_status: true }
    }
}

#[derive(Debug, Default)]
pub(super) struct Outbox {
    pub health: Arc<Health>,
    /// Wakes the connection's task.
    pub changed: Notify,
    queues: Mutex<Queues>,
    has_room: Condvar,
}

#[derive(Debug, Default)]
struct Queues {
    waiting: VecDeque<Message>,
    in_flight: VecDeque<Message>,
    is_closed: bool,
}

impl Outbox {
    pub fn push(&self, message: Message) {
        let mut queues = self.queues.lock();
        if queues.waiting.len() >= MAX_MESSAGES
            && let Some(oldest) = queues.waiting.iter().position(|it| !it.is_status)
        {
            queues.waiting.remove(oldest);
            self.health.count_dropped(1);
        }
        queues.waiting.push_back(message);
        self.changed.notify_one();
    }

    /// Waits up to `timeout` until a message can be added without dropping one.
    pub fn wait_for_room(&self, timeout: Duration) {
        let is_full =
            |queues: &mut Queues| queues.waiting.len() >= MAX_MESSAGES && self.health.is_up();
        self.has_room.wait_while_for(&mut self.queues.lock(), is_full, timeout);
    }

    /// Adds the last message.
    pub fn close(&self) {
        let mut queues = self.queues.lock();
        queues.waiting.push_back(Message::status("offline"));
        queues.is_closed = true;
        self.changed.notify_one();
    }

    pub fn is_closed(&self) -> bool {
        self.queues.lock().is_closed
    }

    pub fn is_done(&self) -> bool {
        let queues = self.queues.lock();
        queues.is_closed && queues.waiting.is_empty() && queues.in_flight.is_empty()
    }

    /// The events that have not been acknowledged.
    pub fn undelivered(&self) -> usize {
        let queues = self.queues.lock();
        queues.waiting.iter().chain(&queues.in_flight).filter(|it| !it.is_status).count()
    }

    /// Puts `online` first, unless the last message may already have gone.
    pub fn announce(&self) {
        let mut queues = self.queues.lock();
        let online = Message::status("online");
        if queues.waiting.front().map_or(!queues.is_closed, |first| *first != online) {
            queues.waiting.push_front(online);
        }
        self.changed.notify_one();
    }

    /// The next message to send, unless too many are in flight.
    pub fn next(&self) -> Option<Message> {
        let mut queues = self.queues.lock();
        let has_room = queues.in_flight.len() < MAX_IN_FLIGHT;
        let message = queues.waiting.pop_front_if(|_| has_room)?;
        queues.in_flight.push_back(message.clone());
        self.has_room.notify_one();
        Some(message)
    }

    /// A broker acknowledges messages in the order in which they came.
    pub fn acknowledge(&self) {
        self.queues.lock().in_flight.pop_front();
        self.changed.notify_one();
    }

    /// Takes back what a lost connection left unacknowledged.
    pub fn requeue(&self) {
        let mut queues = self.queues.lock();
        while let Some(message) = queues.in_flight.pop_back() {
            queues.waiting.push_front(message);
        }
        self.has_room.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_outbox_drops_its_oldest_events_and_a_lost_connection_loses_none() {
        let outbox = Outbox::default();
        outbox.announce();
        for number in 0..MAX_MESSAGES + 4 {
            outbox.push(Message { is_status: false, ..Message::status(&number.to_string()) });
        }
        assert_eq!((outbox.health.dropped(), outbox.undelivered()), (5, MAX_MESSAGES - 1));
        let sent = || Vec::from_iter(std::iter::from_fn(|| outbox.next()).map(|it| it.payload));
        let first = sent();
        assert_eq!((first.len(), &first[0][..], &first[1][..]), (MAX_IN_FLIGHT, "online", "5"));
        outbox.acknowledge();
        outbox.acknowledge();
        outbox.requeue();
        outbox.announce();
        assert_eq!(sent()[..2], ["online", "6"]);
    }
}
