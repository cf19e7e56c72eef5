//! Sample buffers that are used again once every reader has let go of them.

use std::sync::Arc;

use crate::dsp::IqBuffer;

/// Grows to the number of buffers in flight, and from then on allocates nothing.
#[derive(Debug, Default)]
pub struct Pool(Vec<Arc<IqBuffer>>);

impl Pool {
    /// Lends `write` a free buffer, which still holds what it last held, and then shares it.
    pub fn fill<R>(&mut self, write: impl FnOnce(&mut IqBuffer) -> R) -> (Arc<IqBuffer>, R) {
        let free = self.0.iter().position(|buffer| Arc::strong_count(buffer) == 1);
        let index = free.unwrap_or_else(|| {
            self.0.push(Arc::default());
            self.0.len() - 1
        });
        let buffer = &mut self.0[index];
        let result = write(Arc::make_mut(buffer));
        (Arc::clone(buffer), result)
    }
}
