//! A station's call sign, packed in base 40 as M17 packs its addresses.

use std::fmt::{self, Write};
use std::str::FromStr;

use serde::{Serialize, Serializer};

use super::Instant;

const ALPHABET: &[u8; 40] = b" ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-/.";
const BASE: u64 = ALPHABET.len() as u64;
/// As many as fit in a frame's 56 bits.
const MAX_CHARACTERS: u32 = 10;

/// A call sign, such as `N0CALL/P`: 3 to 10 letters, digits, hyphens and slashes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Callsign(u64);

impl Callsign {
    pub(super) fn to_bits(self) -> u64 {
        self.0
    }

    pub(super) fn from_bits(bits: u64) -> Option<Self> {
        (1..BASE.pow(MAX_CHARACTERS)).contains(&bits).then_some(Self(bits))
    }
}

impl FromStr for Callsign {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const RULE: &str = "a call sign is 3 to 10 letters, digits, hyphens and slashes";
        let text = text.trim().to_ascii_uppercase();
        if !(3..=MAX_CHARACTERS as usize).contains(&text.len()) || text.contains([' ', '.']) {
            return Err(RULE);
        }
        let mut bits = 0;
        for character in text.bytes().rev() {
            let digit = ALPHABET.iter().position(|&it| it == character).ok_or(RULE)?;
            bits = bits * BASE + digit as u64;
        }
        Ok(Self(bits))
    }
}

impl fmt::Display for Callsign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bits = self.0;
        while bits > 0 {
            f.write_char(ALPHABET[(bits % BASE) as usize].into())?;
            bits /= BASE;
        }
        Ok(())
    }
}

impl fmt::Debug for Callsign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Callsign({self})")
    }
}

impl Serialize for Callsign {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// What an end keeps track of, to send its call sign in time.
#[derive(Default)]
pub(super) struct Identification {
    /// The time of the first burst since the last call sign, and the channel of the latest.
    pub unidentified: Option<(Instant, usize)>,
    pub last_attempt: Option<Instant>,
    pub sign_off_deadline: Option<Instant>,
    /// The last one that was received.
    pub partners: Option<Callsign>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_sign_reads_back_in_capitals_and_anything_else_is_refused() {
        for (typed, shown) in [(" n0call-7 ", "N0CALL-7"), ("DL/N0CALL/", "DL/N0CALL/")] {
            let bits = typed.parse::<Callsign>().unwrap().to_bits();
            assert!(bits < 1 << 56);
            assert_eq!(Callsign::from_bits(bits).unwrap().to_string(), shown);
        }
        for typed in ["", "N0", "N0 CALL", "NØCALL", "DL/N0CALL/P", "N0CALL!"] {
            assert!(typed.parse::<Callsign>().is_err(), "{typed}");
        }
        assert_eq!([0, 40u64.pow(10)].map(Callsign::from_bits), [None; 2]);
    }
}
