//! A user's own pair on a link: its file, its bound, and how the ends check that they share it.

use std::path::Path;

use super::analysis::{MAX_SCHEME_PERIOD, Period};
use super::{Analysis, HoppingError, Pair, Role};
use crate::input::text;

/// Large enough for one period of any scheme that can be analysed.
const MAX_FILE_BYTES: u64 = 64 << 20;

impl Pair {
    /// Reads a file that [`parse`](Self::parse) understands.
    pub(crate) fn read(path: &Path, n: Option<usize>) -> Result<Self, HoppingError> {
        let text = text::read(path, MAX_FILE_BYTES);
        let text = text.map_err(|cause| HoppingError::Sequence(cause.to_string()))?;
        Self::parse(&path.display().to_string(), &text, n)
    }

    /// The pair as a link follows it: each sequence is cut to its shortest period, and
    /// [`mttr`](Self::mttr) gives the result of an exact analysis.
    pub(crate) fn for_link(&self) -> Result<Self, HoppingError> {
        let [sender, receiver] = Role::BOTH.map(|role| Period::of(self, role));
        let mut pair = Self::from_sequences(self.channels(), sender?.entries, receiver?.entries)?;
        // A sender with a duty-cycle limit counts the bursts of a whole search before it starts.
        if let Some(slots) = pair.joint_period().filter(|&it| it > MAX_SCHEME_PERIOD as u64) {
            return Err(HoppingError::TooMuchWork(format!(
                "the two sequences repeat together only after {slots} slots, and a link allows \
                 {MAX_SCHEME_PERIOD}"
            )));
        }
        pair.analyzed_mttr_h = Some(Analysis::of(&pair)?.mttr_h().into());
        Ok(pair)
    }

    /// What the two ends of a link must agree on: the scheme's name, or else both sequences, as
    /// in `0,1,2;2,0`.
    pub(crate) fn label(&self) -> String {
        let list = |role| {
            let period = self.slots(role).take(self.period(role).unwrap_or_default());
            Vec::from_iter(period.map(|channel| channel.to_string())).join(",")
        };
        self.scheme().map_or_else(|| Role::BOTH.map(list).join(";"), |it| it.name().into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn for_link(text: &str) -> Pair {
        Pair::parse("f", text, None).unwrap().for_link().unwrap()
    }

    #[test]
    fn a_link_has_the_bound_of_the_pair_itself() {
        let pair = for_link("0 1\n0 0 1\n");
        assert_eq!([0, 1, 2].map(|busy| pair.mttr(busy)), [Some(3), Some(6), None]);
        // A peer's long turn holds two joint periods, of 6 slots each.
        assert_eq!(pair.peer_mttr(1), Some(24 * 3 + 48 * (6 + 1)));
        assert_eq!(for_link("0 1\n0 1\n").mttr(0), None);
    }

    #[test]
    fn the_label_depends_on_the_sequences_and_not_on_how_they_are_written() {
        assert_eq!(for_link("sender,receiver\n0,0\n1,0\n0,1\n1,\n").label(), "0,1;0,0,1");
    }

    #[test]
    fn a_search_too_long_for_a_link_is_refused() {
        let once_in = |slots| Vec::from_iter((0..slots).map(|slot| usize::from(slot == 0)));
        let pair = Pair::from_sequences(2, once_in(3000), once_in(3001)).unwrap();
        assert!(pair.for_link().unwrap_err().to_string().contains("only after 9003000 slots"));
    }
}
