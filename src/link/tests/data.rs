//! Two endpoints that carry data, with an attacker between them who sees and changes each burst.

use proptest::prelude::*;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use zeroize::Zeroizing;

use super::simulation::config;
use crate::dsp::psk::{BlockSize, BurstFormat, Mcs, ReceivedBurst};
use crate::hopping::Role;
use crate::link::data::{DataSession, ExchangeContext, Header, Segment, SharedKey};
use crate::link::frame::{FRAME_SECONDS, Frame, Key, Session};
use crate::link::*;

const STEP_SECONDS: f64 = 0.0005;

enum Arrival {
    Cca(Span),
    Frame(f64, Frame),
    Burst(f64, ReceivedBurst),
}

struct Pair {
    ends: [Endpoint; 2],
    tuned_hz: [f64; 2],
    /// The time, the end that it is for, and what arrives.
    arrivals: Vec<(f64, usize, Arrival)>,
    now_seconds: f64,
    received: [Vec<u8>; 2],
}

fn session(role: Role, is_cleartext: bool, secret: &[u8]) -> DataSession {
    DataSession::new(role, Offer { service: Service::Stream, is_cleartext }, SharedKey::new(secret))
}

fn text(end: usize) -> Vec<u8> {
    Vec::from_iter((0..1500).flat_map(|line| format!("end {end} says {line}\n").into_bytes()))
}

impl Pair {
    /// Each end has written its `text`, and finished.
    fn new(is_cleartext: bool, seed: u8, secrets: [&[u8]; 2]) -> Self {
        Self::of(Endpoint::new, is_cleartext, seed, secrets)
    }

    fn of(new: fn(Config) -> Endpoint, is_cleartext: bool, seed: u8, secrets: [&[u8]; 2]) -> Self {
        let ends = [0, 1].map(|end| {
            let role = Role::BOTH[end];
            let mut session = session(role, is_cleartext, secrets[end]);
            session.transport.write(text(end), true, 0.0);
            let mut endpoint = new(config(role, 2 * seed + end as u8));
            endpoint.set_data(session, BurstLimits::default()).unwrap();
            endpoint
        });
        Self {
            ends,
            tuned_hz: [0.0; 2],
            arrivals: vec![],
            now_seconds: 0.0,
            received: [vec![], vec![]],
        }
    }

    /// Runs until both ends have ended. `air` is given each burst with the end that sent it, and
    /// returns the bursts to deliver, each with the end that gets it.
    fn run(
        &mut self,
        seconds: f64,
        mut air: impl FnMut(usize, ReceivedBurst) -> Vec<(usize, ReceivedBurst)>,
    ) {
        while self.now_seconds < seconds && self.ends.iter().any(|end| end.outcome().is_none()) {
            self.now_seconds += STEP_SECONDS;
            let now = self.now_seconds;
            for (_, to, arrival) in self.arrivals.extract_if(.., |(due, ..)| *due <= now) {
                match arrival {
                    Arrival::Cca(span) => self.ends[to].handle_sensing(now, span, Some(false)),
                    Arrival::Frame(hz, frame) if hz == self.tuned_hz[to] => {
                        let bytes = &frame.to_bytes();
                        let reception =
                            Reception { bytes, hz, end_seconds: now, snr_db: 20.0, offset_hz: 0.0 };
                        self.ends[to].handle_reception(now, &reception);
                    }
                    Arrival::Frame(..) => {}
                    Arrival::Burst(hz, burst) => self.ends[to].handle_data_burst(now, hz, &burst),
                }
            }
            (0..2).for_each(|end| self.poll(end, &mut air));
        }
    }

    fn poll(
        &mut self,
        end: usize,
        air: &mut impl FnMut(usize, ReceivedBurst) -> Vec<(usize, ReceivedBurst)>,
    ) {
        let endpoint = &mut self.ends[end];
        endpoint.advance(self.now_seconds);
        while let Some(action) = endpoint.poll_action() {
            match action {
                Action::Tune { hz } => self.tuned_hz[end] = hz,
                Action::Sense(span) => {
                    self.arrivals.push((span.end_seconds, end, Arrival::Cca(span)))
                }
                Action::Transmit { hz, start_seconds, frames } => {
                    for (index, frame) in (1..).zip(frames) {
                        let seconds = start_seconds + f64::from(index) * FRAME_SECONDS;
                        self.arrivals.push((seconds, 1 - end, Arrival::Frame(hz, frame)));
                    }
                }
                Action::Calibrate { .. } | Action::Report(_) => {}
            }
        }
        while let Some(sent) = endpoint.poll_data_burst() {
            let format = BurstFormat::parse(&sent.header).unwrap();
            let start_seconds = self.now_seconds + sent.lead_seconds;
            let end_seconds = start_seconds + format.symbols() as f64 / 250e3;
            let blocks = sent.blocks.into_iter().map(Some).collect();
            let burst = ReceivedBurst {
                header: sent.header,
                format,
                blocks,
                start_seconds,
                end_seconds,
                offset_hz: 0.0,
                snr_db: 20.0,
                interference: Vec::new(),
            };
            for (to, burst) in air(end, burst) {
                let header_only = ReceivedBurst { blocks: vec![], ..burst.clone() };
                if !header_only.is_complete() {
                    self.arrivals.push((
                        start_seconds,
                        to,
                        Arrival::Burst(sent.channel_hz, header_only),
                    ));
                }
                self.arrivals.push((end_seconds, to, Arrival::Burst(sent.channel_hz, burst)));
            }
        }
        while let Some((bytes, _)) = endpoint.session_mut().unwrap().transport.read() {
            self.received[end].extend(bytes);
        }
    }

    fn assert_complete(&self) {
        assert!(self.received == [text(1), text(0)], "{:?}", self.ends[0].counts());
        assert_eq!(self.ends.each_ref().map(Endpoint::outcome), [Some(Outcome::Met); 2]);
    }
}

/// Every block that the sender's end puts on the air in a whole transfer.
fn blocks_on_air(is_cleartext: bool, seed: u8) -> Vec<Vec<u8>> {
    let (mut pair, mut blocks) = (Pair::new(is_cleartext, seed, [b"key"; 2]), Vec::new());
    pair.run(20.0, |from, burst| {
        blocks.extend(burst.blocks.iter().flatten().filter(|_| from == 0).cloned());
        vec![(1 - from, burst)]
    });
    pair.assert_complete();
    blocks
}

#[test]
fn a_header_whose_time_was_early_does_not_bring_the_answer_forward() {
    let shortest_silence = |lag_seconds: f64| {
        let (mut pair, mut last_end_seconds, mut shortest) =
            (Pair::new(true, 1, [b"key"; 2]), 0.0, f64::MAX);
        pair.run(20.0, |from, burst| {
            shortest = shortest.min(burst.start_seconds - last_end_seconds);
            last_end_seconds = burst.end_seconds;
            let end_seconds = burst.end_seconds - lag_seconds;
            let early = ReceivedBurst { blocks: vec![], end_seconds, ..burst.clone() };
            let early = Some(early).filter(|early| !early.is_complete());
            early.into_iter().chain([burst]).map(|burst| (1 - from, burst)).collect()
        });
        pair.assert_complete();
        shortest
    };
    assert!(shortest_silence(0.002) > shortest_silence(0.0) - STEP_SECONDS);
}

#[test]
fn only_cleartext_can_be_read_on_the_air_and_each_session_has_its_own_keys() {
    let shows_text = |block: &Vec<u8>| block.windows(10).any(|bytes| bytes == b"end 0 says");
    assert!(blocks_on_air(true, 1).iter().any(shows_text));
    let [first, second] = [1, 2].map(|seed| blocks_on_air(false, seed));
    assert!(first.len() > 40 && !first.iter().any(shows_text));
    assert!(first.iter().all(|block| second.iter().all(|other| block[..16] != other[..16])));
}

#[test]
fn a_changed_replayed_reflected_or_reordered_block_never_reaches_the_user() {
    type Attack = fn(&mut ReceivedBurst, &[ReceivedBurst; 2]);
    let attacks: [Attack; 4] = [
        |burst, _| burst.blocks[0].as_mut().unwrap()[9] ^= 1,
        |burst, [own_last, _]| burst.blocks[0] = own_last.blocks[0].clone(),
        |burst, [_, partners_last]| burst.blocks[0] = partners_last.blocks[0].clone(),
        |burst, _| burst.blocks.swap(0, 1),
    ];
    for (attack, is_cleartext) in
        attacks.into_iter().flat_map(|attack| [(attack, false), (attack, true)])
    {
        let (mut pair, mut last, mut attacked) =
            (Pair::new(is_cleartext, 3, [b"key"; 2]), [None, None], 0);
        pair.run(30.0, |from, mut burst| {
            let original = burst.clone();
            if let (Some(own), Some(partners)) = (last[from].clone(), last[1 - from].clone())
                && burst.blocks.len() > 1
                && attacked < 10
            {
                attack(&mut burst, &[own, partners]);
                attacked += 1;
            }
            if original.blocks.len() > 1 {
                last[from] = Some(original);
            }
            vec![(1 - from, burst)]
        });
        pair.assert_complete();
        let rejected = pair.ends.iter().map(|end| end.counts().data.unwrap().rejected_blocks);
        assert!(attacked == 10 && rejected.sum::<u64>() >= 10);
    }
}

#[test]
fn a_replayed_reflected_or_changed_header_is_counted_and_ignored() {
    let (mut pair, mut history) =
        (Pair::new(false, 4, [b"key"; 2]), Vec::<(usize, ReceivedBurst)>::new());
    pair.run(20.0, |from, burst| {
        let mut forged = burst.clone();
        forged.header[16] ^= 0x80;
        let replayed = history.iter().rfind(|(to, _)| *to != from).cloned();
        history.push((1 - from, burst.clone()));
        Vec::from_iter(
            [(1 - from, forged), (from, burst.clone()), (1 - from, burst)]
                .into_iter()
                .chain(replayed),
        )
    });
    pair.assert_complete();
    for counts in pair.ends.each_ref().map(Endpoint::counts) {
        assert!(counts.rejected.foreign > 20 && counts.rejected.replayed > 10, "{counts:?}");
        assert_eq!((counts.links, counts.data.unwrap().retries), (1, 0));
    }
}

#[test]
fn ends_whose_noise_keys_differ_never_exchange_a_byte() {
    let mut pair = Pair::new(false, 5, [b"one", b"other"]);
    pair.run(3.0, |from, burst| vec![(1 - from, burst)]);
    assert!(pair.ends[1].counts().links > 0 && pair.received.iter().all(Vec::is_empty));
}

#[test]
fn an_end_whose_last_acknowledgements_are_lost_searches_again_so_that_both_finish() {
    let (mut pair, mut lost) = (Pair::new(false, 6, [b"key"; 2]), 0);
    pair.run(20.0, |from, burst| {
        let is_lost = Header::parse(&burst.header).unwrap().is_done && lost < 8;
        lost += u32::from(is_lost);
        if is_lost { vec![] } else { vec![(1 - from, burst)] }
    });
    pair.assert_complete();
    assert!(pair.ends[0].counts().links > 1);
}

#[test]
fn a_peer_that_has_finished_searches_for_as_long_as_peers_can_take_to_meet() {
    for seed in 0..30 {
        let (mut pair, mut lost) = (Pair::of(Endpoint::peer, false, seed, [b"key"; 2]), 0);
        pair.run(60.0, |from, burst| {
            let is_lost = Header::parse(&burst.header).unwrap().is_done && lost < 8;
            lost += u32::from(is_lost);
            if is_lost { vec![] } else { vec![(1 - from, burst)] }
        });
        pair.assert_complete();
    }
}

fn transfer_with_losses(seed: u8, burst_loss: f64, block_loss: f64) -> Pair {
    let mut pair = Pair::new(false, seed, [b"key"; 2]);
    let mut rng = ChaCha8Rng::seed_from_u64(seed.into());
    pair.run(2000.0, |from, mut burst| {
        // The closing exchange is spared: no protocol can finish it if every message may be lost.
        let is_closing = Header::parse(&burst.header).unwrap().is_done;
        burst
            .blocks
            .iter_mut()
            .for_each(|block| _ = block.take_if(|_| rng.random_bool(block_loss)));
        if rng.random_bool(burst_loss) && !is_closing { vec![] } else { vec![(1 - from, burst)] }
    });
    pair
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_pattern_of_lost_bursts_and_blocks_changes_the_stream(
        seed in 0..100u8,
        burst_loss in 0.0..0.4,
        block_loss in 0.0..0.7,
    ) {
        transfer_with_losses(seed, burst_loss, block_loss).assert_complete();
    }
}

/// The vectors in docs/reference/protocol.md. Changing them needs a new version.
#[test]
fn the_header_the_key_exchange_and_the_block_are_fixed() {
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let link =
        Session { channel_hz: 915_000_000, beacon_nonce: 0x0123_4567, reply_nonce: 0x89AB_CDEF };
    let mut ends = Role::BOTH.map(|role| session(role, false, b"example"));
    ends[0].transport.write(b"hello".to_vec(), true, 0.0);
    let bursts = [0, 1, 0].map(|from| {
        let seed = |end: usize| ExchangeContext { link, seed: Zeroizing::new([end as u8 + 1; 32]) };
        let (header, blocks) = ends[from].compose(10_000, seed(from), 0.0).unwrap();
        ends[1 - from].handle_header(&header, 0.0, 0.0);
        ends[1 - from].handle_blocks(&header, &[Some(blocks[0].clone())], 0.0, seed(1 - from), 0.0);
        (header, blocks[0].clone())
    });
    assert_eq!(ends[1].transport.read(), Some((b"hello".to_vec(), true)));
    let (header, block) = &bursts[2];
    assert_eq!(header.format, BurstFormat::new(Mcs::ALL[0], BlockSize::Short, 1));
    let signed = header.sign(&Key::new(b"example"), link);
    assert_eq!(Header::verify(&signed, &Key::new(b"example"), link), Some(*header));
    let manual = include_str!("../../../docs/reference/protocol.md");
    for vector in [&bursts[0].1[..], &bursts[1].1, &signed, &block[..16], &block[112..]] {
        assert!(manual.contains(&format!("`{}`", hex(vector))), "{}", hex(vector));
    }
    assert_eq!(Segment::capacity(BlockSize::Long), 490);
}

#[test]
fn peers_keep_their_session_whichever_roles_they_meet_in_again() {
    let mut swaps = 0;
    // The link is cut after so many bursts, which includes each step of the key exchange.
    for (seed, cut_after) in (0..40).zip((0..5).cycle()) {
        let mut pair = Pair::new(false, seed, [b"key"; 2]);
        for (end, endpoint) in pair.ends.iter_mut().enumerate() {
            let mut session = session(Role::Sender, false, b"key");
            session.transport.write(text(end), true, 0.0);
            *endpoint = Endpoint::peer(config(Role::Sender, 2 * seed + end as u8));
            endpoint.set_data(session, BurstLimits::default()).unwrap();
        }
        let (mut senders, mut bursts) = (Vec::new(), 0..);
        pair.run(60.0, |from, burst| {
            senders.extend(
                (Header::parse(&burst.header).unwrap().role == Role::Sender).then_some(from),
            );
            let is_cut = (cut_after..cut_after + 12).contains(&bursts.next().unwrap());
            Vec::from_iter((!is_cut).then_some((1 - from, burst)))
        });
        assert!(pair.received == [text(1), text(0)], "{seed}");
        swaps += usize::from(senders.first() != senders.last());
    }
    assert!(swaps >= 10, "{swaps}");
}
