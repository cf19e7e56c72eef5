//! The recording blocks.

use crate::flow::Kind;

pub(super) const KINDS: &[Kind] = &[];
