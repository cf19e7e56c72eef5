//! A ZeroMQ socket's host and port.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

/// GNU Radio writes the second.
const SCHEMES: [&str; 2] = ["zmq://", "tcp://"];

/// `HOST:PORT` or a port on 127.0.0.1, with or without a scheme.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    host: String,
    pub(super) port: u16,
}

#[derive(Debug, thiserror::Error)]
#[error("write a port from 0 to 65535, or a host and a port: zmq://127.0.0.1:5555")]
pub struct BadAddress;

fn strip_scheme(text: &str) -> Option<&str> {
    let (scheme, rest) = text.split_at_checked(SCHEMES[0].len())?;
    SCHEMES.iter().any(|known| known.eq_ignore_ascii_case(scheme)).then_some(rest)
}

pub fn is_url(text: &str) -> bool {
    strip_scheme(text.trim()).is_some()
}

impl Address {
    pub(super) fn endpoint(&self) -> String {
        format!("tcp://{}:{}", self.host, self.port)
    }

    /// Whether it leaves the host or the port open, as only a publisher's may.
    pub(super) fn is_wildcard(&self) -> bool {
        self.port == 0 || ["0.0.0.0", "[::]"].contains(&self.host.as_str())
    }
}

impl FromStr for Address {
    type Err = BadAddress;

    fn from_str(text: &str) -> Result<Self, BadAddress> {
        let text = strip_scheme(text.trim()).unwrap_or(text.trim()).trim_end_matches('/');
        let (host, port) = text.rsplit_once(':').unwrap_or(("localhost", text));
        let is_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let ipv6 = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let host = match host {
            "*" => "0.0.0.0",
            _ if host.eq_ignore_ascii_case("localhost") => "127.0.0.1",
            _ if !host.is_empty() && host.chars().all(is_name) => host,
            _ if ipv6.is_some_and(|it| it.parse::<Ipv6Addr>().is_ok()) => host,
            _ => return Err(BadAddress),
        };
        Ok(Self { host: host.into(), port: port.parse().map_err(|_| BadAddress)? })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "zmq://{}:{}", self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_address_that_names_another_host_leaves_this_one() {
        let endpoint = |text: &str| text.parse::<Address>().ok().map(|it| it.endpoint());
        for text in ["5555", " zmq://5555", "localhost:5555", "TCP://127.0.0.1:5555/"] {
            assert_eq!(endpoint(text).unwrap(), "tcp://127.0.0.1:5555");
        }
        assert_eq!(endpoint("tcp://*:1").unwrap(), "tcp://0.0.0.0:1");
        assert_eq!(endpoint("zmq://[::1]:1").unwrap(), "tcp://[::1]:1");
        for text in ["", ":5555", "roof", "roof:65536", "::1:5555", "ipc:///tmp/a:1", "zmq:/é:1"] {
            assert_eq!(endpoint(text), None, "{text}");
        }
    }
}
