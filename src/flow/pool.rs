//! Sample buffers that are used again once every reader has let go of them.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::dsp::IqBuffer;

/// Grows to the number of buffers in flight, and from then on allocates nothing.
#[derive(Debug, Default)]
pub struct Pool(VecDeque<Arc<IqBuffer>>);

impl Pool {
    /// Lends `write` a free buffer, which still holds what it last held, and then shares it.
    pub fn fill<R>(&mut self, write: impl FnOnce(&mut IqBuffer) -> R) -> (Arc<IqBuffer>, R) {
        // They are kept in the order of their last use, so the first is nearly always free.
        let free = self.0.iter().position(|buffer| Arc::strong_count(buffer) == 1);
        let mut buffer = free.and_then(|index| self.0.remove(index)).unwrap_or_default();
        let result = write(Arc::make_mut(&mut buffer));
        self.0.push_back(Arc::clone(&buffer));
        (buffer, result)
    }
}
