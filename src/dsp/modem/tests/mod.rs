//! The FSK modem, on signals from a reference modulator.

mod channelizer;
mod filter;
mod formats;
mod link;
mod modulator;
pub(crate) mod signal;

#[test]
fn the_reference_signals_have_the_links_format() {
    assert_eq!(signal::link_format(), crate::flow::blocks::modem::link_format());
}
