//! The construction of each scheme, one to a file.
//!
//! With N channels, slot `t = iN + j` is slot j of round i, and channel arithmetic is mod N.
//! σ, π and each π_j are independent random permutations, and a and b are random channels.
//!
//! arXiv:1603.08179 compares FARCH with A-MOCH, ACH, ARCH, D-QCH and WFM, but does not define them.
//! Those five are reconstructions that give every entry of its Table I. They have not been checked
//! against their own papers. The tests check their MTTR_h formulas by exact analysis.

pub mod a_moch;
pub mod ach;
pub mod arch;
pub mod crseq;
pub mod d_qch;
mod definition;
pub mod drds;
pub mod ejs;
pub mod farch;
pub mod hh;
pub mod js;
pub mod ortho_ch;
mod prime;
pub mod random;
pub mod s_qch;
pub mod sym_ach;
pub mod t_ch;
pub mod tight;
pub mod wfm;

pub use self::definition::{ChannelCounts, Definition, MttrBound};
pub use self::prime::next_prime;
