//! Points in time and lengths of time, on the clock of whoever drives an endpoint.
//!
//! The standard library's types do not serve: its `Instant` cannot be made in virtual time, and its
//! `Duration` cannot be negative or hold a sample's exact time.

use std::fmt;
use std::ops::{Add, Div, Mul, Sub};

use crate::input::units::show_seconds;

/// A point in time.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Instant(f64);

/// The difference between two [`Instant`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Duration(f64);

impl Instant {
    /// Before every other instant: the last time of something that has never happened.
    pub const LONG_AGO: Self = Self(f64::NEG_INFINITY);
}

impl Duration {
    pub const ZERO: Self = Self(0.0);

    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&show_seconds(self.0))
    }
}

/// The earliest of the deadlines that are set.
pub fn earliest(deadlines: impl IntoIterator<Item = Option<Instant>>) -> Option<Instant> {
    deadlines.into_iter().flatten().reduce(Instant::min)
}

macro_rules! counts_in_seconds {
    ($type:ident) => {
        impl $type {
            pub const fn from_seconds(seconds: f64) -> Self {
                Self(seconds)
            }

            pub const fn seconds(self) -> f64 {
                self.0
            }

            pub fn min(self, other: Self) -> Self {
                Self(self.0.min(other.0))
            }

            pub fn max(self, other: Self) -> Self {
                Self(self.0.max(other.0))
            }
        }
    };
}

counts_in_seconds!(Instant);
counts_in_seconds!(Duration);

macro_rules! operator {
    ($trait:ident::$method:ident($left:ty, $right:ty) -> $output:ty, $body:expr) => {
        impl $trait<$right> for $left {
            type Output = $output;

            fn $method(self, right: $right) -> $output {
                let body: fn($left, $right) -> $output = $body;
                body(self, right)
            }
        }
    };
}

operator!(Add::add(Instant, Duration) -> Instant, |a, b| Instant(a.0 + b.0));
operator!(Sub::sub(Instant, Duration) -> Instant, |a, b| Instant(a.0 - b.0));
operator!(Sub::sub(Instant, Instant) -> Duration, |a, b| Duration(a.0 - b.0));
operator!(Add::add(Duration, Duration) -> Duration, |a, b| Duration(a.0 + b.0));
operator!(Sub::sub(Duration, Duration) -> Duration, |a, b| Duration(a.0 - b.0));
operator!(Mul::mul(f64, Duration) -> Duration, |a, b| Duration(a * b.0));
operator!(Div::div(Duration, f64) -> Duration, |a, b| Duration(a.0 / b));
operator!(Div::div(Duration, Duration) -> f64, |a, b| a.0 / b.0);
