//! One simulated transfer from the sender to the receiver, which a primary user interrupts.

use std::io::{self, BufRead, ErrorKind, Write};

use super::checker::TrialChecker;
use super::scenario::{TrialSetup, UNBOUNDED_SEARCH_PERIODS};
use super::{LoopbackError, Node, Observed, Scenario};
use crate::flow::{EventKind, Stop, Stream};
use crate::hopping::Role;
use crate::link::{HANDSHAKE_SLOTS, Service};
use crate::radio::mock::{Activity, Primary};

/// The primary user that takes the link's channel. It stays for long enough that the link must
/// move, and then leaves, in case that was the only free channel.
const PRIMARY_WIDTH_HZ: f64 = 200e3;
const PRIMARY_LEVEL_DB: f64 = 15.0;
const PRIMARY_SLOTS: f64 = 50.0;

#[derive(Clone, Debug, Default)]
pub struct Transfer {
    /// The bytes that the receiver read.
    pub delivered_bytes: u64,
    /// Whether the receiver read exactly the input, and both ends knew that it was complete.
    pub is_intact: bool,
    /// The time from the first link to the last byte.
    pub seconds: f64,
    /// The channel that a primary user took, and when.
    pub interruption: Option<(f64, f64)>,
    /// Whether the first link came later than the bound plus the handshake.
    pub is_late: bool,
    /// How many times the sender linked.
    pub links: u64,
    /// The number of bursts on a channel whose primary user was on throughout the time in which the
    /// channel could be sensed.
    pub collisions: u64,
}

impl Transfer {
    /// The goodput.
    pub fn kbits_per_second(&self) -> f64 {
        if self.seconds > 0.0 { 8e-3 * self.delivered_bytes as f64 / self.seconds } else { 0.0 }
    }
}

impl Scenario {
    /// Sends `input` from the sender to the receiver. Once `interrupt_bytes` have arrived, a
    /// primary user takes the link's channel. `adjust` may change each node before it is built, and
    /// `observe` is given each event, with the transfer so far.
    pub fn transfer(
        &self,
        seed: u64,
        stop: &Stop,
        (mut input, interrupt_bytes): (impl BufRead, u64),
        mut adjust: impl FnMut(Role, &mut Node) -> Result<(), LoopbackError>,
        mut observe: impl FnMut(&Observed, &Transfer),
    ) -> Result<Transfer, LoopbackError> {
        let TrialSetup {
            mut testbed, nodes, plan, bound_slots, layout, later_start_seconds, ..
        } = self.set_up(seed, Some(Service::Stream))?;
        let mut streams = Vec::new();
        for (role, mut node) in nodes {
            adjust(role, &mut node)?;
            streams.push(testbed.add_stream(node)?.1);
        }
        let [sender, receiver] = &streams[..] else { return Ok(Transfer::default()) };
        receiver.finish()?;

        let timeout_seconds =
            (UNBOUNDED_SEARCH_PERIODS * self.channels().pow(2)) as f64 * self.slot_seconds;
        let mut checker = TrialChecker::new(testbed.air(), &plan, layout);
        let (mut sent, mut delivered) = (blake3::Hasher::new(), blake3::Hasher::new());
        let (mut transfer, mut completions) = (Transfer::default(), Vec::new());
        let (mut first_link_seconds, mut progress_seconds) = (None, later_start_seconds);
        let mut has_linked = false;
        while completions.len() < streams.len()
            && testbed.now_seconds() < progress_seconds + timeout_seconds + checker.rest_seconds
            && !stop.is_requested()
        {
            feed(&mut input, sender, &mut sent)?;
            let events = testbed.run_until(testbed.now_seconds() + self.slot_seconds / 4.0)?;
            let now_seconds = testbed.now_seconds();
            let had_link = has_linked;
            checker.update(&events);
            has_linked |= checker.link().is_some();
            if let Some((_, seconds)) = checker.link().filter(|_| !had_link) {
                let [sender, receiver] = checker.ends.map(|end| end.start_seconds);
                let slots = (seconds - sender.max(receiver)) / self.slot_seconds;
                transfer.is_late =
                    bound_slots.is_some_and(|bound| slots > (bound + HANDSHAKE_SLOTS) as f64);
            }
            for observed in &events {
                match observed.event.kind {
                    EventKind::Linked { .. } if observed.site == 0 => {
                        first_link_seconds.get_or_insert(observed.seconds);
                        transfer.links += 1;
                    }
                    EventKind::LinkSummary { counts, .. } => {
                        completions.push(counts.data.is_some_and(|data| data.is_complete));
                    }
                    _ => {}
                }
                observe(observed, &transfer);
            }
            // This ends with an error when nothing more is ready. The summaries tell of a cut.
            let _ = io::copy(&mut &*receiver, &mut delivered);
            if delivered.count() > transfer.delivered_bytes {
                (transfer.delivered_bytes, progress_seconds) = (delivered.count(), now_seconds);
                transfer.seconds = now_seconds - first_link_seconds.unwrap_or(now_seconds);
            }
            let is_due = transfer.interruption.is_none() && delivered.count() >= interrupt_bytes;
            if let Some(hz) = checker.channel_in_use().filter(|_| is_due) {
                let end_seconds = now_seconds + PRIMARY_SLOTS * self.slot_seconds;
                testbed.air().add_primary(Primary {
                    activity: Activity::During(now_seconds..end_seconds),
                    ..Primary::new(hz, PRIMARY_WIDTH_HZ, PRIMARY_LEVEL_DB)
                });
                transfer.interruption = Some((hz, now_seconds));
            }
        }
        testbed.finish()?.iter().for_each(|observed| observe(observed, &transfer));
        transfer.collisions = checker.collisions;
        transfer.is_intact = completions == [true, true] && sent.finalize() == delivered.finalize();
        Ok(transfer)
    }
}

/// Writes as much of `input` as the stream takes now, and finishes the stream at the input's end.
fn feed(
    input: &mut impl BufRead,
    mut stream: &Stream,
    sent: &mut blake3::Hasher,
) -> io::Result<()> {
    loop {
        let bytes = input.fill_buf()?;
        let written =
            if bytes.is_empty() { stream.finish().map(|()| 0) } else { stream.write(bytes) };
        match written {
            Ok(0) => return Ok(()),
            Ok(count) => {
                sent.update(&bytes[..count]);
                input.consume(count);
            }
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::BrokenPipe) => {
                return Ok(());
            }
            Err(error) => return Err(error),
        }
    }
}
