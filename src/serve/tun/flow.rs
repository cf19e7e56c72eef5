//! Tells the flows among IP packets apart.

use std::net::IpAddr;

use etherparse::{IpNumber, LaxNetSlice, LaxSlicedPacket, TransportSlice};

/// The addresses, the protocol and any ports.
pub(super) type Flow = ([IpAddr; 2], IpNumber, Option<[u16; 2]>);

/// Fragments have no ports, so that all those of a packet are in one flow.
pub(super) fn of(packet: &[u8]) -> Option<Flow> {
    let LaxSlicedPacket { net, transport, .. } = LaxSlicedPacket::from_ip(packet).ok()?;
    let addresses = match net.as_ref()? {
        LaxNetSlice::Ipv4(ip) => {
            [ip.header().source_addr().into(), ip.header().destination_addr().into()]
        }
        LaxNetSlice::Ipv6(ip) => {
            [ip.header().source_addr().into(), ip.header().destination_addr().into()]
        }
        LaxNetSlice::Arp(_) => return None,
    };
    let ports = match transport {
        Some(TransportSlice::Tcp(tcp)) => Some([tcp.source_port(), tcp.destination_port()]),
        Some(TransportSlice::Udp(udp)) => Some([udp.source_port(), udp.destination_port()]),
        _ => None,
    };
    Some((addresses, net?.ip_payload_ref()?.ip_number, ports))
}

#[cfg(test)]
mod tests {
    use etherparse::PacketBuilder;

    use super::*;

    fn udp(source_port: u16, payload: &[u8]) -> Option<Flow> {
        let mut packet = Vec::new();
        let builder = PacketBuilder::ipv4([10, 44, 0, 1], [10, 44, 0, 2], 64).udp(source_port, 9);
        builder.write(&mut packet, payload).unwrap();
        of(&packet)
    }

    #[test]
    fn a_flow_is_its_addresses_protocol_and_ports() {
        assert!(udp(1, b"one") == udp(1, b"another") && udp(1, b"one") != udp(2, b"one"));
        let mut packet = Vec::new();
        PacketBuilder::ipv6([1; 16], [2; 16], 64).tcp(7, 8, 0, 99).write(&mut packet, &[]).unwrap();
        assert!(matches!(of(&packet), Some((_, IpNumber::TCP, Some([7, 8])))));
        assert_eq!([of(&[]), of(b"not IP")], [None; 2]);
    }
}
