//! Buffers that start on a cache line, so that no SIMD load or store straddles two lines.

use std::ops::{Deref, DerefMut, Range};

/// The size of a cache line on x86-64, which is also that of an AVX-512 vector.
const CACHE_LINE_BYTES: usize = 64;

/// An aligned slice inside a slightly larger `Vec`.
#[derive(Default)]
pub(super) struct Aligned<T> {
    storage: Vec<T>,
    used: Range<usize>,
}

impl<T: Copy + Default> Aligned<T> {
    pub fn zeros(length: usize) -> Self {
        let padding = CACHE_LINE_BYTES / size_of::<T>();
        let storage = vec![T::default(); length + padding];
        let start = storage.as_ptr().align_offset(CACHE_LINE_BYTES).min(padding);
        Self { storage, used: start..start + length }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.storage[self.used.clone()]
    }
}

impl<T> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.used.clone()]
    }
}
