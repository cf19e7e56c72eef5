//! Checks a request's `Host` header, against DNS rebinding: a page from elsewhere can point its own
//! name at this host, and the browser would then let it read the answers.

use std::net::IpAddr;

/// What the server goes by.
#[derive(Debug)]
pub(super) struct Host {
    pub address: IpAddr,
    pub names: Vec<String>,
    /// The answer to a request for any other name.
    pub refusal: String,
}

impl Host {
    pub fn new(address: IpAddr) -> Self {
        let refusal = "this server does not go by that name".into();
        Self { address, names: vec!["localhost".into()], refusal }
    }

    /// Any port passes, because a tunnel changes it. On a public address any IP address passes too,
    /// because NAT changes it and DNS rebinding needs a name.
    pub fn is_ours(&self, header: &str) -> bool {
        let host = match header.rsplit_once(':') {
            Some((host, port)) if port.parse::<u16>().is_ok() => host,
            _ => header,
        };
        let bare = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
        let name = host.strip_suffix('.').unwrap_or(host);
        bare.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback() || !self.address.is_loopback())
            || self.names.iter().any(|known| known.eq_ignore_ascii_case(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_servers_own_names_pass() {
        let mut hosts = [[127, 0, 0, 1], [0; 4]].map(|ip| Host::new(ip.into()));
        hosts.iter_mut().for_each(|host| host.names.push("roof.lan".into()));
        let passes = |header| hosts.each_ref().map(|host| host.is_ours(header));
        for header in
            ["localhost", "LOCALHOST.:80", "127.0.0.1:8080", "[::1]:1", "[::1]", "Roof.lan:2"]
        {
            assert_eq!(passes(header), [true; 2], "{header}");
        }
        for header in
            ["", "example.org", "localhost.example.org", "127.0.0.1.example.org:80", "localhost:x"]
        {
            assert_eq!(passes(header), [false; 2], "{header}");
        }
        assert_eq!(passes("192.168.1.5:8080"), [false, true]);
    }
}
