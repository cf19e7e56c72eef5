//! Picks the true one among the copies of a packet that several channels decoded at once.
//!
//! A strong signal also shows, weakly, wherever the receiver has a spur. And where channels are
//! closer together than the demodulator's search range, the neighbours decode it too.

use crate::flow::Packet;

/// Copies end within this many bits of each other.
const MAX_SKEW_BITS: f64 = 2.0;

/// Holds each packet until every channel has had the chance to decode a copy.
pub(super) struct CopyFilter {
    bit_rate_hz: f64,
    held: Vec<Packet>,
}

impl CopyFilter {
    pub fn new(bit_rate_hz: f64) -> Self {
        Self { bit_rate_hz, held: Vec::new() }
    }

    pub fn push(&mut self, packet: Packet) {
        let is_copy = |held: &&mut Packet| {
            (held.end_seconds - packet.end_seconds).abs() * self.bit_rate_hz <= MAX_SKEW_BITS
                && held.bytes == packet.bytes
        };
        let Some(held) = self.held.iter_mut().find(is_copy) else { return self.held.push(packet) };
        let carrier_hz = |packet: &Packet| packet.channel_hz + packet.offset_hz;
        let is_better = match (carrier_hz(held) - carrier_hz(&packet)).abs() < self.bit_rate_hz {
            true => packet.offset_hz.abs() < held.offset_hz.abs(),
            false => packet.snr_db > held.snr_db,
        };
        if is_better {
            *held = packet;
        }
    }

    /// Takes the packets that can have no more copies, once every channel has reached `seconds`.
    pub fn release(&mut self, seconds: f64) -> impl Iterator<Item = Packet> {
        let latest_seconds = seconds - MAX_SKEW_BITS / self.bit_rate_hz;
        self.held.extract_if(.., move |packet| packet.end_seconds <= latest_seconds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_strongest_carrier_wins_and_then_the_nearest_channel() {
        let packet = |byte, channel_hz, offset_hz, snr_db| Packet {
            bytes: vec![byte],
            start_seconds: 0.9,
            end_seconds: 1.0,
            channel_hz,
            offset_hz,
            deviation_hz: None,
            snr_db,
        };
        let mut filter = CopyFilter::new(50e3);
        filter.push(packet(1, 5e6, 0.0, 12.0));
        filter.push(packet(1, 1.1e6, -90e3, 41.0));
        filter.push(packet(1, 1e6, 10e3, 40.0));
        filter.push(packet(2, 3e6, 0.0, 10.0));
        assert_eq!(filter.release(1.0).count(), 0);
        assert_eq!(Vec::from_iter(filter.release(1.001).map(|it| it.channel_hz)), [1e6, 3e6]);
    }
}
