//! The data that a scenario's ends send. It is datagrams, since those outlive a restart.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::flow::Datagrams;

/// A program that writes to one end, and waits while the link's queue is full.
#[derive(Clone)]
pub struct Source {
    pub(super) site: usize,
    pub(super) during: Range<f64>,
    pub(super) bytes: u64,
    /// In bits a second. It may be infinite.
    pub(super) rate_hz: f64,
    pub(super) datagram_bytes: u64,
}

impl Source {
    /// Whether it has another datagram at `seconds`, once it has written `sent_bytes`.
    fn is_due(&self, sent_bytes: u64, seconds: f64) -> bool {
        let due_seconds = match self.rate_hz.is_finite() {
            true => self.during.start + 8.0 * sent_bytes as f64 / self.rate_hz,
            false => seconds,
        };
        sent_bytes < self.bytes && due_seconds <= seconds && self.during.contains(&due_seconds)
    }
}

/// The data from one end to the other.
pub(super) struct Direction {
    /// Each source and the bytes that it has written. They take turns.
    sources: VecDeque<(Source, u64)>,
    rng: ChaCha8Rng,
    /// The datagrams that were written after the last one that arrived.
    outstanding: VecDeque<Vec<u8>>,
    /// The last time at which a datagram arrived, or none was outstanding.
    progress_seconds: f64,
    pub delivered_bytes: u64,
    pub longest_stall_seconds: f64,
}

impl Direction {
    pub fn new(site: usize, sources: &[Source]) -> Self {
        Self {
            sources: sources
                .iter()
                .filter(|it| it.site == site)
                .map(|it| (it.clone(), 0))
                .collect(),
            rng: ChaCha8Rng::seed_from_u64(site as u64),
            outstanding: VecDeque::new(),
            progress_seconds: 0.0,
            delivered_bytes: 0,
            longest_stall_seconds: 0.0,
        }
    }

    /// Reads what has arrived at `far`, and writes what is due to `near`. A datagram is delivered
    /// only if it is unchanged, in order and not a repeat.
    pub fn update(&mut self, near: &Datagrams, far: &Datagrams, seconds: f64) {
        if self.outstanding.is_empty() {
            self.progress_seconds = seconds;
        }
        self.longest_stall_seconds =
            self.longest_stall_seconds.max(seconds - self.progress_seconds);
        while let Some(datagram) = far.receive_timeout(Duration::ZERO) {
            if let Some(index) = self.outstanding.iter().position(|sent| *sent == datagram) {
                self.outstanding.drain(..=index);
                self.delivered_bytes += datagram.len() as u64;
                self.progress_seconds = seconds;
            }
        }
        while !near.is_full()
            && let Some(index) =
                self.sources.iter().position(|(it, sent)| it.is_due(*sent, seconds))
        {
            let (source, sent_bytes) = &mut self.sources[index];
            let mut datagram =
                vec![0; source.datagram_bytes.min(source.bytes - *sent_bytes) as usize];
            self.rng.fill(&mut datagram[..]);
            if near.send_when_ready(&datagram).is_err() {
                return;
            }
            *sent_bytes += datagram.len() as u64;
            self.outstanding.push_back(datagram);
            self.sources.rotate_left(index + 1);
        }
    }
}
