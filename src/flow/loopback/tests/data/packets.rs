//! A user that sends packets, and the count of those that a link transmits over.

use std::ops::Range;

use crate::radio::mock::{Activity, Air, Primary, RadiatedBurst};

pub struct PacketUser {
    pub hz: f64,
    pub on_seconds: f64,
    pub period_seconds: f64,
    pub during: Range<f64>,
}

impl PacketUser {
    /// It is 125 kHz wide, as LoRa is, and has an SNR of 20 dB.
    pub fn add_to(self, air: &Air) -> Self {
        let Self { hz, on_seconds, period_seconds, ref during } = self;
        let activity = Activity::Periodic { during: during.clone(), period_seconds, on_seconds };
        air.add_primary(Primary { activity, ..Primary::new(hz, 125e3, 20.0) });
        self
    }

    pub fn packets(&self) -> impl Iterator<Item = Range<f64>> {
        let starts = (0..).map(|index| self.during.start + f64::from(index) * self.period_seconds);
        starts
            .take_while(|&start| start < self.during.end)
            .map(|start| start..start + self.on_seconds)
    }

    /// The number of its packets that any part of a burst overlaps.
    pub fn hits(&self, bursts: &[RadiatedBurst]) -> usize {
        let here = Vec::from_iter(bursts.iter().filter(|burst| (burst.hz - self.hz).abs() < 200e3));
        let is_hit = |packet: &Range<f64>| {
            here.iter().any(|it| it.seconds.start < packet.end && packet.start < it.seconds.end)
        };
        self.packets().filter(is_hit).count()
    }
}
