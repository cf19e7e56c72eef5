//! What blocks need but a flowgraph file cannot hold, such as the radio, the key and the reporter.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::collections::HashMap;

use super::secret::Secret;
use super::user_data::GraphEnd;
use super::{BlockError, ProgramEnd, Reporter, Stop};
use crate::input::ChannelPlan;
use crate::radio::{Opener, Permit, Profile};
use crate::recording::Recording;

/// What a program gives to the blocks of one graph. The built-in blocks use only the fields.
#[derive(Default)]
pub struct Resources {
    /// The radio that the `radio` block opens.
    pub(crate) radio: Option<Profile>,
    /// How that radio is opened, and whether it may transmit. With none it only receives.
    pub(crate) access: Option<RadioAccess>,
    /// The channels to hop over or to monitor.
    pub channels: Option<ChannelPlan>,
    /// The key that both ends of a link share.
    pub key: Option<Secret>,
    /// The recording that a `file` block with no `path` plays. The block takes it over, because a
    /// pipe can be opened only once.
    pub(crate) recording: RefCell<Option<Recording>>,
    /// Where the `report` block sends events.
    pub reporter: Option<Reporter>,
    /// A seed that makes a simulation's nonces and keys repeatable. Otherwise the operating system
    /// gives each.
    pub(super) nonce_seed: Option<[u8; 32]>,
    /// Set if the `byte_source` and `byte_sink` blocks serve the program, and not files.
    pub(super) user_data: Option<GraphEnd>,
    /// Values for a program's own blocks.
    custom: HashMap<TypeId, Box<dyn Any>>,
}

impl Resources {
    /// Adds a value for a block of your own, replacing any other of its type.
    pub fn insert<T: Any>(&mut self, value: T) -> &mut Self {
        self.custom.insert(TypeId::of::<T>(), Box::new(value));
        self
    }

    /// The value of type `T` that was inserted.
    pub fn get<T: Any>(&self) -> Option<&T> {
        self.custom.get(&TypeId::of::<T>())?.downcast_ref()
    }

    /// Joins the graph's `byte_source` and `byte_sink` to the program. `stop` is the run's.
    pub(crate) fn connect_user_data(&mut self, stop: &Stop) -> ProgramEnd {
        let (program, graph) = ProgramEnd::new(stop);
        self.user_data = Some(graph);
        program
    }

    /// The consent to transmit, if there is any.
    pub(crate) fn permit(&self) -> Option<&Permit> {
        self.access.as_ref()?.permit.as_ref()
    }

    pub(super) fn require_radio(&self) -> Result<&Profile, BlockError> {
        Ok(self.radio.as_ref().ok_or("it needs a radio; name one with `radio`")?)
    }

    pub(super) fn require_channels(&self) -> Result<&ChannelPlan, BlockError> {
        Ok(self.channels.as_ref().ok_or("it needs channels; name them with `channels`")?)
    }
}

/// How the `radio` block opens its radio, and what it may do with it. By default it only
/// receives, on the device that the profile names.
#[derive(Clone, Default)]
pub struct RadioAccess {
    /// Makes the radio, in place of that device.
    pub opener: Option<Opener>,
    /// Consent to transmit. With none, no transmit stream is ever opened.
    pub permit: Option<Permit>,
    /// Whether a radio that fails is opened again, rather than ending the graph.
    pub reconnect: bool,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_found_by_its_type() {
        let mut resources = Resources::default();
        resources.insert(7u8);
        assert_eq!((resources.get::<u8>(), resources.get::<u16>()), (Some(&7), None));
    }
}
