//! A gather list: consecutive samples that stay in the buffers in which they arrived.

use std::ops::Range;
use std::sync::Arc;

use crate::dsp::{Iq, IqBuffer, SampleFormat};

/// Samples of one format. The first are copies, and the rest are in shared buffers.
#[derive(Clone, Default)]
pub(super) struct GatherList {
    copied: IqBuffer,
    shared: Vec<(Arc<IqBuffer>, Range<usize>)>,
}

impl GatherList {
    pub fn len(&self) -> usize {
        self.parts().map(Iq::len).sum()
    }

    pub fn format(&self) -> SampleFormat {
        self.shared.last().map_or(&self.copied, |(buffer, _)| buffer).as_iq().format()
    }

    /// Empties the list, which lets the shared buffers be used again.
    pub fn clear(&mut self) {
        self.copied.clear();
        self.shared.clear();
    }

    /// Appends a copy of `iq`. If that has another format, all samples become floats.
    pub fn extend(&mut self, iq: Iq<'_>) {
        for (buffer, range) in self.shared.drain(..) {
            self.copied.extend(buffer.as_iq().slice(range));
        }
        self.copied.extend(iq);
    }

    /// Appends a part of `buffer`, which is copied only if it has another format.
    pub fn extend_shared(&mut self, buffer: &Arc<IqBuffer>, range: Range<usize>) {
        let iq = buffer.as_iq().slice(range.clone());
        if self.format() == iq.format() || self.len() == 0 {
            self.shared.push((Arc::clone(buffer), range));
        } else {
            self.extend(iq);
        }
    }

    /// The samples in `range`. They are copied to `scratch` if they lie in several buffers.
    #[inline]
    pub fn slice<'a>(&'a self, range: Range<usize>, scratch: &'a mut IqBuffer) -> Iq<'a> {
        let mut first = 0;
        for part in self.parts() {
            if first <= range.start && range.end <= first + part.len() {
                return part.slice(range.start - first..range.end - first);
            }
            first += part.len();
        }
        self.gather(range, scratch)
    }

    fn gather<'a>(&self, mut range: Range<usize>, scratch: &'a mut IqBuffer) -> Iq<'a> {
        scratch.clear();
        for part in self.parts() {
            scratch.extend(part.slice(range.start.min(part.len())..range.end.min(part.len())));
            range = range.start.saturating_sub(part.len())..range.end.saturating_sub(part.len());
        }
        scratch.as_iq()
    }

    fn parts(&self) -> impl Iterator<Item = Iq<'_>> {
        let shared = self.shared.iter().map(|(buffer, range)| buffer.as_iq().slice(range.clone()));
        std::iter::once(self.copied.as_iq()).chain(shared)
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex;
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_slice_equals_that_of_one_buffer_with_the_same_samples() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..200 {
            let (mut list, mut whole) = (GatherList::default(), IqBuffer::default());
            for _ in 0..4 {
                let bytes = Vec::from_iter((0..6).map(|_| Complex::new(rng.random(), 1)));
                let words = vec![Complex::new(rng.random(), 2); 6];
                let is_odd_one = rng.random_bool(0.1);
                let buffer = if is_odd_one { IqBuffer::I16(words) } else { IqBuffer::I8(bytes) };
                let (buffer, range) = (Arc::new(buffer), rng.random_range(0..5)..5);
                let iq = buffer.as_iq().slice(range.clone());
                whole.extend(iq);
                if rng.random() { list.extend(iq) } else { list.extend_shared(&buffer, range) }
            }
            assert_eq!(list.len(), whole.as_iq().len());
            for range in (1..=list.len()).flat_map(|end| (0..end).map(move |start| start..end)) {
                let expected = whole.as_iq().slice(range.clone());
                assert_eq!(list.slice(range, &mut IqBuffer::default()), expected);
            }
        }
    }

    #[test]
    fn a_shared_buffer_is_read_in_place_and_let_go_when_cleared() {
        let buffer = Arc::new(IqBuffer::I8(vec![Complex::new(1, 2); 8]));
        let (mut list, mut scratch) = (GatherList::default(), IqBuffer::default());
        list.extend_shared(&buffer, 0..8);
        let bytes = list.slice(0..8, &mut scratch).as_bytes();
        assert!(std::ptr::eq(bytes, buffer.as_iq().as_bytes()));
        list.clear();
        assert_eq!(Arc::strong_count(&buffer), 1);
    }
}
