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

    pub fn reader(&self) -> Reader<'_> {
        Reader { list: self, part: self.copied.as_iq(), first: 0, scratch: IqBuffer::default() }
    }

    fn parts(&self) -> impl Iterator<Item = Iq<'_>> {
        let shared = self.shared.iter().map(|(buffer, range)| buffer.as_iq().slice(range.clone()));
        std::iter::once(self.copied.as_iq()).chain(shared)
    }
}

/// Reads slices of a [`GatherList`]. It is quickest when each is in the same buffer as the last.
pub(super) struct Reader<'a> {
    list: &'a GatherList,
    /// The part that was read last, and the index in the list of its first sample.
    part: Iq<'a>,
    first: usize,
    scratch: IqBuffer,
}

impl<'a> Reader<'a> {
    /// The samples in `range`. They are copied only if they lie in several buffers.
    #[inline]
    pub fn slice(&mut self, range: Range<usize>) -> Iq<'_> {
        self.slice_of_part(&range).unwrap_or_else(|| self.seek(range))
    }

    fn seek(&mut self, range: Range<usize>) -> Iq<'_> {
        self.scratch.clear();
        self.first = 0;
        for part in self.list.parts() {
            self.part = part;
            if let Some(slice) = self.slice_of_part(&range) {
                return slice;
            }
            let within = |index: usize| index.saturating_sub(self.first).min(part.len());
            self.scratch.extend(part.slice(within(range.start)..within(range.end)));
            if range.end <= self.first + part.len() {
                break;
            }
            self.first += part.len();
        }
        self.scratch.as_iq()
    }

    #[inline]
    fn slice_of_part(&self, range: &Range<usize>) -> Option<Iq<'a>> {
        let range = range.start.checked_sub(self.first)?..range.end - self.first;
        (range.end <= self.part.len()).then(|| self.part.slice(range))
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
            let mut reader = list.reader();
            for range in (1..=list.len()).flat_map(|end| (0..end).map(move |start| start..end)) {
                let expected = whole.as_iq().slice(range.clone());
                assert_eq!(reader.slice(range), expected);
            }
        }
    }

    #[test]
    fn a_shared_buffer_is_read_in_place_and_let_go_when_cleared() {
        let buffer = Arc::new(IqBuffer::I8(vec![Complex::new(1, 2); 8]));
        let mut list = GatherList::default();
        list.extend_shared(&buffer, 0..8);
        assert!(std::ptr::eq(list.reader().slice(0..8).as_bytes(), buffer.as_iq().as_bytes()));
        list.clear();
        assert_eq!(Arc::strong_count(&buffer), 1);
    }
}
