//! Whole links on mock radios, in virtual time.

mod data;
mod link;
