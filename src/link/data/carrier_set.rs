//! A set of carriers, as a header names them.

use std::ops::{BitAnd, BitOr, Sub};

use crate::dsp::psk::MAX_CARRIERS;

/// Bit `i` stands for carrier `i` of the grid around the link's channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CarrierSet(pub u32);

impl CarrierSet {
    pub fn single(carrier: usize) -> Self {
        Self(1 << carrier)
    }

    pub fn contains(self, carrier: usize) -> bool {
        self.0 >> carrier & 1 == 1
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The carriers, from the lowest up.
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        (0..MAX_CARRIERS).filter(move |&carrier| self.contains(carrier))
    }

    /// How many of the carriers are below this one.
    pub fn rank(self, carrier: usize) -> usize {
        self.iter().take_while(|&other| other < carrier).count()
    }
}

impl FromIterator<usize> for CarrierSet {
    fn from_iter<I: IntoIterator<Item = usize>>(carriers: I) -> Self {
        carriers.into_iter().fold(Self(0), |set, carrier| set | Self::single(carrier))
    }
}

impl BitAnd for CarrierSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for CarrierSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Sub for CarrierSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
