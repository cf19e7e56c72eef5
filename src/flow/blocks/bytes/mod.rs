//! The blocks at which the user's bytes enter and leave a graph. Each works on a file, or on the
//! program's [`Stream`](crate::flow::Stream) or [`Datagrams`](crate::flow::Datagrams).

pub(super) mod sink;
pub(super) mod source;

use crate::flow::BlockType;

pub(super) const TYPES: &[BlockType] = &[source::TYPE, sink::TYPE];
