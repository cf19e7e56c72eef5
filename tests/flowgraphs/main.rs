//! Flowgraphs as their users meet them.

mod endings;
