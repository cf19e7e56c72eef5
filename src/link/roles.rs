//! Passes each input to the sender's or the receiver's state machine. Every end has both, and one
//! with a fixed role leaves the other idle.
//!
//! While a peer searches, it is the sender in some slots and the receiver in others, by its
//! [`RoleSchedule`]. Each role's sequence runs on through the other's slots. From a beacon or a
//! reply until the link ends, it keeps the role that it has.

use std::collections::VecDeque;

use super::frame::FrameKind;
use super::receiver::Receiver;
use super::reception::ReceivedFrame;
use super::sender::Sender;
use super::state::{CommonState, Rendezvous};
use super::{LossReason, Sensing};
use crate::hopping::{Identity, Role, RoleSchedule};

/// Five hours of trains at the default slot. An older one that is played back cannot make a link,
/// and costs what any other replay does.
const MAX_OWN_NONCES: usize = 1 << 16;

pub(super) struct Roles {
    sender: Sender,
    pub receiver: Receiver,
    /// A peer's schedule for this search, its first slot, and the number of links before it.
    search: Option<(RoleSchedule, u64, u64)>,
    /// The nonces of a peer's recent trains, newest last.
    own_nonces: VecDeque<u32>,
}

impl Roles {
    pub fn new(channel_count: usize) -> Self {
        Self {
            sender: Sender::default(),
            receiver: Receiver::new(channel_count),
            search: None,
            own_nonces: VecDeque::new(),
        }
    }

    /// A peer's role for a slot of the search. Each search has a new identity.
    fn search_role(&mut self, common: &mut CommonState) -> Role {
        self.search.take_if(|(.., links)| *links != common.counts.links);
        let (schedule, first_slot, _) = *self.search.get_or_insert_with(|| {
            let identity = Identity::new(common.random_u32());
            (
                RoleSchedule::new(&common.config.pair, identity),
                common.search_start_slot,
                common.counts.links,
            )
        });
        let is_turn = schedule.role(common.slot.saturating_sub(first_slot)) == Role::Sender;
        // Under a duty-cycle limit it completes each search that it begins, and listens in its
        // rests.
        let schedule = &mut self.sender.schedule;
        if is_turn || schedule.is_in_search(common.slot) {
            schedule.begin_slot(common);
            if !schedule.is_resting {
                return Role::Sender;
            }
        }
        Role::Receiver
    }

    /// Called at each of this end's slot boundaries, once `common.slot` has been advanced.
    pub fn begin_slot(&mut self, common: &mut CommonState) {
        if common.is_peer() && !self.sender.is_linked() && !self.receiver.has_partner() {
            common.role = self.search_role(common);
        }
        if common.role == Role::Sender {
            self.receiver.end_slot(common);
            self.sender.begin_slot(common);
        } else {
            self.sender.end_slot(common);
            self.receiver.begin_slot(common);
        }
    }

    pub fn handle_cca(&mut self, common: &mut CommonState, sensing: Sensing) {
        self.receiver.handle_cca(common, sensing);
        self.sender.handle_cca(common, sensing);
        if common.is_peer()
            && let Some(nonce) = self.sender.last_nonce()
            && self.own_nonces.back() != Some(&nonce)
        {
            self.own_nonces.drain(..(self.own_nonces.len() + 1).saturating_sub(MAX_OWN_NONCES));
            self.own_nonces.push_back(nonce);
        }
    }

    /// Takes a frame that has passed the CRC, and checks its tag.
    pub fn handle_frame(&mut self, common: &mut CommonState, received: &ReceivedFrame) {
        let fields = received.frame.fields;
        match (fields.kind, common.role) {
            // Its own beacon, played back. Its reply, played back too, would link it to itself.
            (FrameKind::Beacon, _) if self.own_nonces.contains(&fields.nonce) => {
                common.counts.rejected.replayed += 1
            }
            (FrameKind::Mismatch, _) => self.sender.handle_frame(common, received),
            // The partner may be sending too. One of them will soon listen.
            (FrameKind::Beacon, Role::Sender) if common.is_peer() => {}
            // A slow host may decode a reply only after its turn as the sender has ended.
            (FrameKind::Reply, _) if common.is_peer() && !self.receiver.has_partner() => {
                self.sender.handle_frame(common, received);
                if self.sender.is_linked() {
                    common.role = Role::Sender;
                }
            }
            (_, Role::Sender) => self.sender.handle_frame(common, received),
            (_, Role::Receiver) => self.receiver.handle_frame(common, received),
        }
    }

    /// The channel of the link or the handshake, if there is one.
    pub fn channel(&self) -> Option<usize> {
        self.sender.channel().or(self.receiver.channel())
    }

    /// Ends that link. A new search begins with the next slot.
    pub fn leave(&mut self, common: &mut CommonState, reason: LossReason) {
        self.sender.leave(common, reason);
        self.receiver.leave(common, reason);
    }

    /// The handshake in progress, if data may follow it.
    pub fn rendezvous(&self) -> Option<Rendezvous> {
        self.sender.rendezvous.or(self.receiver.rendezvous())
    }

    /// Leaves that handshake to the data link, and is ready for a new search.
    pub fn hand_over(&mut self, common: &mut CommonState) {
        self.sender = Sender::default();
        self.receiver.hand_over(common);
    }
}
