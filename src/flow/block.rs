//! What a scheduler asks of a block.

use crate::radio::Clock;

/// Why a block failed. The graph ends with it.
pub type BlockError = Box<dyn std::error::Error + Send + Sync>;

/// Why [`Block::work`] returned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// It did something and may have more to do.
    Again,
    /// It has read every input dry and waits for more.
    WaitForInput,
    /// It has read every input dry, and waits for more or for this time on the graph's clock.
    WaitUntil(f64),
    /// It is finished.
    Done,
}

/// One stage of a flowgraph.
///
/// A block ends when it says so, when all its forward inputs have ended and it waits, or, if it
/// has none and so is a source, when the graph is told to stop.
pub trait Block: Send {
    /// Opens what the block needs. Building a block opens nothing, so a graph can be checked safely.
    fn start(&mut self, _clock: &Clock) -> Result<(), BlockError> {
        Ok(())
    }

    /// Does a bounded amount of work. It is not called while an output has a backlog, unless it is
    /// downstream of a radio: there a reader that falls far behind loses messages instead.
    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError>;

    /// Sends or writes what is still held. Called once, unless this block failed, or the graph did
    /// before every block had started.
    fn finish(&mut self, _now_seconds: f64) -> Result<(), BlockError> {
        Ok(())
    }
}
