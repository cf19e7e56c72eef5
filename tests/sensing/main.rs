//! The energy detector, its blocks and `farch monitor`, on synthetic signals.

mod signals;
mod spot;
