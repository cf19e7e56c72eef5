//! A UDP port. Each datagram that arrives there goes to the partner, and each source is a flow of
//! its own. The partner's datagrams go to a fixed address, or else to whoever sent last.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;

use parking_lot::Mutex;

use super::threads::{local, spawn};
use super::warnings::Warnings;
use crate::flow::Datagrams;

/// A datagram must be read whole to see that it is too large.
const MAX_UDP_BYTES: usize = 1 << 16;

/// A port that is bound, and is ready to serve a link's datagrams.
#[derive(Debug)]
pub struct UdpPort {
    socket: UdpSocket,
    destination: Option<SocketAddr>,
}

impl UdpPort {
    /// Binds the port. Do this before starting the link, so that a port in use costs no air time.
    /// The partner's datagrams go to `destination`, or with `None` to whoever sent last.
    pub fn bind(address: SocketAddr, destination: Option<SocketAddr>) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        let address = socket.local_addr()?;
        let cause = match destination {
            Some(to) if to.port() == 0 => format!("nothing can be sent to {to}"),
            Some(to) if local(to) == local(address) => {
                format!("{to} is this port, so the partner's datagrams would go straight back")
            }
            Some(to) if to.is_ipv4() != address.is_ipv4() => {
                format!("it cannot send to {to}, since only one of the two is IPv6")
            }
            Some(to) if address.ip().is_loopback() && !local(to).ip().is_loopback() => {
                format!("it cannot send to {to} from a loopback address; name one of this host's")
            }
            _ => return Ok(Self { socket, destination }),
        };
        Err(io::Error::new(ErrorKind::InvalidInput, cause))
    }

    /// The address that was bound, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Serves in the background until the link ends. `warn` is told of datagrams that are dropped.
    pub fn serve(
        self,
        datagrams: Datagrams,
        warn: impl Fn(&str) + Send + Sync + 'static,
    ) -> io::Result<()> {
        let own_address = local(self.address()?);
        let warnings = Warnings::new(warn);
        let bridge =
            Arc::new(Bridge { port: self, last_source: Mutex::default(), datagrams, warnings });
        let sender = Arc::clone(&bridge);
        spawn("udp", move || sender.send_datagrams())?;
        spawn("udp", move || {
            bridge.receive_datagrams();
            // Only a datagram can wake the other thread.
            let _ = bridge.port.socket.send_to(&[], own_address);
        })
    }
}

struct Bridge {
    port: UdpPort,
    last_source: Mutex<Option<SocketAddr>>,
    datagrams: Datagrams,
    warnings: Warnings,
}

impl Bridge {
    /// From the port to the link.
    fn send_datagrams(&self) {
        let mut buffer = vec![0; MAX_UDP_BYTES];
        while !self.datagrams.has_ended() {
            // An error here is the echo of an earlier datagram that nobody took.
            let Ok((count, source)) = self.port.socket.recv_from(&mut buffer) else { continue };
            *self.last_source.lock() = Some(source);
            match self.datagrams.send_in_flow(source, &buffer[..count]) {
                Err(error) if error.kind() == ErrorKind::InvalidInput => {
                    self.warnings
                        .warn("long", &format!("{error}, and was dropped; it came from {source}"));
                }
                Err(_) => return,
                Ok(()) => {}
            }
        }
    }

    /// From the link to the port.
    fn receive_datagrams(&self) {
        while let Some(datagram) = self.datagrams.receive() {
            let destination = self.port.destination.or(*self.last_source.lock());
            let (kind, cause) = match destination
                .map(|to| (to, self.port.socket.send_to(&datagram, to)))
            {
                Some((_, Ok(_))) => continue,
                Some((to, Err(error))) => ("send", format!("it cannot be sent to {to}: {error}")),
                None => (
                    "nobody",
                    "no program has sent to this port yet, and `udp_to` names none".into(),
                ),
            };
            self.datagrams.count_dropped(1);
            self.warnings.warn(kind, &format!("a datagram from the partner was dropped: {cause}"));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering;

    use super::*;
    use crate::flow::Payload;

    fn any_port() -> SocketAddr {
        "127.0.0.1:0".parse().unwrap()
    }

    #[test]
    fn each_source_is_a_flow_and_answers_go_to_the_last() {
        let (datagrams, written, partner, status) = Datagrams::detached();
        let port = UdpPort::bind(any_port(), None).unwrap();
        let (address, (warn, warnings)) = (port.address().unwrap(), crossbeam_channel::unbounded());
        port.serve(datagrams, move |text| warn.send(text.to_owned()).unwrap()).unwrap();
        partner.send(Payload::new(b"early".to_vec())).unwrap();
        assert!(warnings.recv().unwrap().contains("no program has sent"));

        let programs = [0, 1].map(|_| UdpSocket::bind(any_port()).unwrap());
        programs[0].send_to(&[0; 16385], address).unwrap();
        assert!(warnings.recv().unwrap().contains("16385 bytes is over the limit of 16384"));
        let flows = [(0, 16384), (0, 0), (1, 5)].map(|(program, bytes)| {
            programs[program].send_to(&vec![7; bytes], address).unwrap();
            let Ok(Payload::Droppable(datagram)) = written.recv() else { panic!() };
            assert_eq!(datagram.bytes, vec![7; bytes]);
            datagram.flow.unwrap()
        });
        assert!(flows[0] == flows[1] && flows[1] != flows[2]);

        partner.send(Payload::new(b"answer".to_vec())).unwrap();
        assert_eq!(programs[1].recv(&mut [0; 99]).unwrap(), 6);
        assert_eq!(status.dropped.load(Ordering::Relaxed), 2);
    }

    #[test]
    fn a_destination_that_could_never_work_is_refused() {
        let free = UdpSocket::bind(any_port()).unwrap().local_addr().unwrap();
        for (to, cause) in [
            (free.to_string().as_str(), "is this port"),
            ("127.0.0.1:0", "nothing can be sent"),
            ("[::1]:9", "IPv6"),
            ("192.0.2.1:9", "from a loopback address"),
        ] {
            let error = UdpPort::bind(free, Some(to.parse().unwrap())).unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}
