//! The energy detector, its blocks and `farch monitor`, on synthetic signals.

mod command;
mod monitor;
mod sensor;
mod signals;
mod spot;
