//! Buffers that start on a cache line, so that no vector load or store straddles two.

use std::ops::{Deref, DerefMut, Range};

const LINE_BYTES: usize = 64;

#[derive(Default)]
pub(super) struct Aligned<T> {
    store: Vec<T>,
    used: Range<usize>,
}

impl<T: Copy + Default> Aligned<T> {
    pub fn zeros(length: usize) -> Self {
        let mut buffer = Self::default();
        buffer.reset(length);
        buffer
    }

    /// Makes it `length` zeros, in the memory that it has if that is enough.
    pub fn reset(&mut self, length: usize) {
        let slack = LINE_BYTES / size_of::<T>();
        self.store.clear();
        self.store.resize(length + slack, T::default());
        let start = self.store.as_ptr().align_offset(LINE_BYTES).min(slack);
        self.used = start..start + length;
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.store[self.used.clone()]
    }
}

impl<T> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.store[self.used.clone()]
    }
}
