//! The schedulers, with blocks that misbehave.

mod endings;
mod slow_readers;
