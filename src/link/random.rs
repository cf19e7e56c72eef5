//! The source of an end's nonces and ephemeral keys.

/// With a real radio, every draw comes from the operating system. The process then holds no state
/// from which an earlier session's keys could be worked out.
#[derive(Clone)]
pub(super) enum Random {
    System,
    /// BLAKE3's extendable output, so that a simulation can be repeated.
    Seeded(Box<blake3::OutputReader>),
    /// The system gave no random numbers.
    Failed(getrandom::Error),
}

impl Random {
    pub fn new(seed: Option<[u8; 32]>) -> Self {
        let seeded = |seed| Self::Seeded(blake3::Hasher::new_keyed(&seed).finalize_xof().into());
        seed.map_or(Self::System, seeded)
    }

    /// Fills `bytes`. They must not be used if [`Random::error`] then gives an error.
    pub fn fill(&mut self, bytes: &mut [u8]) {
        match self {
            Self::System => {
                *self = getrandom::fill(bytes).map_or_else(Self::Failed, |()| Self::System)
            }
            Self::Seeded(generator) => generator.fill(bytes),
            Self::Failed(_) => {}
        }
    }

    pub fn error(&self) -> Option<getrandom::Error> {
        if let Self::Failed(error) = self { Some(*error) } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_of_the_state_predicts_a_simulation_but_not_a_real_run() {
        for (seed, is_predicted) in [(Some([1; 32]), true), (None, false)] {
            let original = Random::new(seed);
            let [copied, drawn] = [original.clone(), original].map(|mut random| {
                let mut key = [0; 32];
                random.fill(&mut key);
                key
            });
            assert_eq!(copied == drawn, is_predicted);
        }
    }
}
