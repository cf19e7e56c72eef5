//! The interface between an endpoint and the logic of its role.

use super::frame::Session;
use super::reception::ReceivedFrame;
use super::state::CommonState;
use super::{ChannelState, Instant, LossReason, SenseRequest};

/// A handshake that has reached the reply, as a link that carries data takes it over.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rendezvous {
    pub channel: usize,
    pub session: Session,
    /// The partner's carrier frequency offset.
    pub offset_hz: f64,
    /// When the reply ends.
    pub quiet_from: Instant,
}

/// The part of the protocol that differs between the sender and the receiver.
pub(super) trait StateMachine: Send {
    /// Called at each of this end's slot boundaries, once `common.slot` has been advanced.
    fn begin_slot(&mut self, common: &mut CommonState);

    /// Takes the result of a CCA.
    fn handle_cca(
        &mut self,
        common: &mut CommonState,
        request: SenseRequest,
        verdict: ChannelState,
    );

    /// Takes a frame that has passed the CRC, and checks its tag.
    fn handle_frame(&mut self, common: &mut CommonState, received: &ReceivedFrame);

    /// The channel of the link or the handshake, if there is one.
    fn channel(&self) -> Option<usize>;

    /// Ends that link. A new search begins with the next slot.
    fn leave(&mut self, common: &mut CommonState, reason: LossReason);

    /// The handshake in progress, if data may follow it.
    fn rendezvous(&self) -> Option<Rendezvous>;

    /// Leaves that handshake to the data link, and is ready for a new search.
    fn hand_over(&mut self, common: &mut CommonState);

    /// When [`Self::handle_deadline`] is next due. This timer is independent of the slot grid.
    fn deadline(&self) -> Option<Instant> {
        None
    }

    fn handle_deadline(&mut self, _common: &mut CommonState) {}
}
