//! The constructions. With N channels, slot `t = iN + j` is slot j of round i.

pub mod a_moch;
pub mod ach;
pub mod arch;
pub mod crseq;
pub mod d_qch;
pub mod drds;
pub mod farch;
pub mod random;
pub mod wfm;

use super::pair::Sequence;
use super::scheme::{Definition, Takes, Worst};

fn least_prime_from(least: usize) -> usize {
    let mut number = least;
    while (2..=number.isqrt()).any(|factor| number.is_multiple_of(factor)) {
        number += 1;
    }
    number
}
