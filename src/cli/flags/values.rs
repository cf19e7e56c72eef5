//! Parsers for the values of flags.

use std::net::{Ipv4Addr, SocketAddr};

use crate::Frequency;
use crate::input::units::{self, UnitError};

pub fn width_or_rate(text: &str) -> Result<Frequency, UnitError> {
    units::width_hertz(text).map(Frequency::from_hz)
}

/// `ADDRESS:PORT`, or a port on 127.0.0.1.
pub fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost:").unwrap_or(text).parse::<u16>();
    port.map(|port| (Ipv4Addr::LOCALHOST, port).into())
        .or_else(|_| text.parse())
        .map_err(|_| "write a port from 0 to 65535, or an IP address and a port: 0.0.0.0:8001")
}
