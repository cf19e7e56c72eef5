//! The sensing blocks.

mod clipping;
mod sensor;
mod settings;

use crate::flow::Kind;

pub(super) const KINDS: &[Kind] = &[sensor::KIND];
