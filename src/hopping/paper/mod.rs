//! Reproduces the results of arXiv:1603.08179, the paper that introduced FARCH, and checks its
//! claims against them.
//!
//! [`Results`] holds the data behind the paper's Table I and its figures. [`check_claims`] compares
//! each of the paper's statements with that data.
//!
//! ```no_run
//! use farch::hopping::paper::{self, Results};
//!
//! let results = Results::measure(10_000, 1)?;
//! for claim in paper::check_claims(&results)?.iter().filter(|claim| !claim.agrees) {
//!     println!("{}: {}. Measured: {}", claim.location, claim.stated, claim.measured);
//! }
//! # Ok::<(), farch::hopping::HoppingError>(())
//! ```
//!
//! The paper does not define the five schemes that it compares with FARCH. They are reconstructions
//! that were fitted to Table I, so their agreement with that table is not independent evidence, and
//! a disagreement may come from a reconstruction and not from the paper.

mod claims;
mod results;
mod settings;
mod table_1;

pub use claims::{Claim, check_claims};
pub use results::Results;
pub(crate) use settings::{ACTIVITIES, PRIMARIES, experiments};
pub(crate) use table_1::{SCHEMES, stated_mttr, stated_mttr_formula};
