//! The state of one end's key exchange.
//!
//! The sender begins an exchange whenever it has no keys. The receiver treats its keys as
//! unconfirmed until a header shows that the sender has them too.

use super::DataConfig;
use super::keys::{ExchangeContext, Initiation, Message, SessionKeys};
use crate::hopping::Role;

#[derive(Default)]
enum State {
    #[default]
    None,
    /// The sender waits for the response.
    Initiated(Box<Initiation>),
    /// The receiver has responded. It repeats the same response to the same request, so that a
    /// response that arrives late is still valid.
    Unconfirmed {
        keys: SessionKeys,
        request: Message,
        response: Message,
    },
    Confirmed(SessionKeys),
}

pub(super) struct KeyExchange {
    role: Role,
    config: DataConfig,
    state: State,
    /// The number of sessions whose keys have been confirmed.
    pub sessions: u64,
}

impl KeyExchange {
    pub fn new(role: Role, config: DataConfig) -> Self {
        Self { role, config, state: State::None, sessions: 0 }
    }

    /// The keys, once both ends are known to have them.
    pub fn keys(&self) -> Option<&SessionKeys> {
        if let State::Confirmed(keys) = &self.state { Some(keys) } else { None }
    }

    /// The `session_id` for this end's headers.
    pub fn id(&self) -> u32 {
        match &self.state {
            State::Unconfirmed { keys, .. } | State::Confirmed(keys) => keys.id,
            State::None | State::Initiated(_) => 0,
        }
    }

    /// Prepares for a new rendezvous. A request is bound to the one in which it was made.
    pub fn begin_link(&mut self, role: Role) {
        self.role = role;
        if let State::Initiated(_) = self.state {
            self.forget();
        }
    }

    /// Records that a header from the partner had another `session_id`. A peer that responded in
    /// its last link and is now the sender must then begin anew, because its partner will not.
    pub fn handle_other_id(&mut self) {
        if let (State::Unconfirmed { .. }, Role::Sender) = (&self.state, self.role) {
            self.forget();
        }
    }

    pub fn forget(&mut self) {
        self.state = State::None;
    }

    /// Records that a header from the partner had this end's `session_id`.
    pub fn confirm(&mut self) {
        self.state = match std::mem::take(&mut self.state) {
            State::Unconfirmed { keys, .. } => self.confirmed(keys),
            other => other,
        };
    }

    fn confirmed(&mut self, keys: SessionKeys) -> State {
        self.sessions += 1;
        State::Confirmed(keys)
    }

    /// The message that this end's next burst must carry, if any.
    pub fn next_message(&mut self, context: ExchangeContext) -> Option<Message> {
        if let (State::None, Role::Sender) = (&self.state, self.role) {
            self.state = State::Initiated(Box::new(Initiation::new(&self.config, context)?));
        }
        match &self.state {
            State::Initiated(initiation) => Some(initiation.message),
            State::Unconfirmed { response, .. } => Some(*response),
            State::None | State::Confirmed(_) => None,
        }
    }

    /// Takes the partner's message. One that is not authentic changes nothing.
    pub fn handle_message(&mut self, message: &Message, context: ExchangeContext) {
        let is_new = match &mut self.state {
            State::Initiated(initiation) => initiation.accepts(message),
            State::Unconfirmed { request, .. } => request != message,
            State::None => self.role == Role::Receiver,
            State::Confirmed(_) => false,
        };
        self.state = match std::mem::take(&mut self.state) {
            state if !is_new => state,
            State::Initiated(initiation) => initiation
                .finish(self.config.offer)
                .map_or(State::None, |keys| self.confirmed(keys)),
            state => match SessionKeys::respond(&self.config, context, message) {
                Some((keys, response)) => State::Unconfirmed { keys, request: *message, response },
                None => state,
            },
        };
    }
}
