//! Two endpoints that carry data, with an attacker between them who sees and changes each burst.

use proptest::prelude::*;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use zeroize::Zeroizing;

use super::simulation::*;
use crate::dsp::psk::{BlockSize, BurstFormat, Mcs, ReceivedBurst};
use crate::hopping::Role;
use crate::link::data::{
    BackupOffer, CarrierSet, ComposedBurst, DataSession, ExchangeContext, Header, Room, Segment,
    SharedKey,
};
use crate::link::frame::{Key, Session};
use crate::link::*;

const FIXED_ROLES: [Option<Role>; 2] = [Some(Role::Sender), Some(Role::Receiver)];

pub(super) fn stream(is_cleartext: bool, secret: &[u8]) -> DataConfig {
    let offer = Offer { service: Service::Stream, is_cleartext };
    DataConfig {
        offer,
        packet_type: None,
        max_age: None,
        max_channels: 1,
        key: SharedKey::new(secret),
    }
}

fn text(end: usize) -> Vec<u8> {
    Vec::from_iter((0..1500).flat_map(|line| format!("end {end} says {line}\n").into_bytes()))
}

/// Two ends that start together. Each has written its `text`, and finished.
fn transfer(roles: [Option<Role>; 2], streams: [DataConfig; 2], seed: u8) -> LinkSimulation {
    let [first, second] = [0, 1].map(|end| Config {
        data: Some(streams[end].clone()),
        ..config(roles[end], 2 * seed + end as u8)
    });
    let mut sim = LinkSimulation::new(first, second, seed.into());
    for (end, node) in sim.nodes.iter_mut().enumerate() {
        node.start = Some(sim.now);
        let transport = node.endpoint.transport().unwrap();
        transport.write(text(end), sim.now);
        transport.finish();
    }
    sim
}

fn pair(is_cleartext: bool, seed: u8) -> LinkSimulation {
    transfer(FIXED_ROLES, [b"key"; 2].map(|key| stream(is_cleartext, key)), seed)
}

fn peers(seed: u8) -> LinkSimulation {
    transfer([None; 2], [b"key"; 2].map(|key| stream(false, key)), seed)
}

impl LinkSimulation {
    fn has_delivered(&self) -> bool {
        self.nodes[0].received == text(1) && self.nodes[1].received == text(0)
    }

    fn assert_complete(&self) {
        assert!(self.has_delivered(), "{:?}", self.counts());
        assert_eq!(self.nodes.each_ref().map(|it| it.endpoint.outcome()), [Some(Outcome::Met); 2]);
    }

    fn counts(&self) -> [Counts; 2] {
        self.nodes.each_ref().map(|node| node.endpoint.counts())
    }
}

/// Every block that the sender's end puts on the air in a whole transfer.
fn blocks_on_air(is_cleartext: bool, seed: u8) -> Vec<Vec<u8>> {
    let (mut sim, mut blocks) = (pair(is_cleartext, seed), Vec::new());
    sim.run_with(500.0, |from, burst| {
        blocks.extend(burst.blocks.iter().flatten().filter(|_| from == 0).cloned());
        vec![(1 - from, burst)]
    });
    sim.assert_complete();
    blocks
}

#[test]
fn a_header_whose_time_was_early_does_not_bring_the_answer_forward() {
    let shortest_silence = |lag_seconds: f64| {
        let (mut sim, mut last_end, mut shortest) = (pair(true, 1), 0.0, f64::MAX);
        sim.run_with(500.0, |from, burst| {
            shortest = shortest.min(burst.start_seconds - last_end);
            last_end = burst.end_seconds;
            let end_seconds = burst.end_seconds - lag_seconds;
            let early = ReceivedBurst { blocks: vec![], end_seconds, ..burst.clone() };
            let early = Some(early).filter(|early| !early.is_complete());
            early.into_iter().chain([burst]).map(|burst| (1 - from, burst)).collect()
        });
        sim.assert_complete();
        shortest
    };
    assert!(shortest_silence(0.002) > shortest_silence(0.0) - 1e-6);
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
        let (mut sim, mut last, mut attacked) = (pair(is_cleartext, 3), [None, None], 0);
        sim.run_with(750.0, |from, mut burst| {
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
        sim.assert_complete();
        let rejected = sim.counts().into_iter().map(|counts| counts.data.unwrap().rejected_blocks);
        assert!(attacked == 10 && rejected.sum::<u64>() >= 10);
    }
}

#[test]
fn a_replayed_reflected_or_changed_header_is_counted_and_ignored() {
    let (mut sim, mut history) = (pair(false, 4), Vec::<(usize, ReceivedBurst)>::new());
    sim.run_with(500.0, |from, burst| {
        let mut forged = burst.clone();
        forged.header[22] ^= 0x80;
        let replayed = history.iter().rfind(|(to, _)| *to != from).cloned();
        history.push((1 - from, burst.clone()));
        Vec::from_iter(
            [(1 - from, forged), (from, burst.clone()), (1 - from, burst)]
                .into_iter()
                .chain(replayed),
        )
    });
    sim.assert_complete();
    for counts in sim.counts() {
        assert!(counts.rejected.foreign > 20 && counts.rejected.replayed > 10, "{counts:?}");
        assert_eq!((counts.links, counts.data.unwrap().retries), (1, 0));
    }
}

#[test]
fn ends_whose_noise_keys_differ_never_exchange_a_byte() {
    let mut sim = transfer(FIXED_ROLES, [stream(false, b"one"), stream(false, b"other")], 5);
    sim.run(75.0);
    assert!(sim.counts()[1].links > 0 && sim.nodes.iter().all(|node| node.received.is_empty()));
}

#[test]
fn an_end_whose_last_acknowledgements_are_lost_searches_again_so_that_both_finish() {
    let (mut sim, mut lost) = (pair(false, 6), 0);
    sim.run_with(500.0, |from, burst| {
        let is_lost = Header::parse(&burst.header).unwrap().is_done && lost < 8;
        lost += u32::from(is_lost);
        if is_lost { vec![] } else { vec![(1 - from, burst)] }
    });
    sim.assert_complete();
    assert!(sim.counts()[0].links > 1);
}

#[test]
fn a_peer_that_has_finished_searches_for_as_long_as_peers_can_take_to_meet() {
    for seed in 0..30 {
        let (mut sim, mut lost) = (peers(seed), 0);
        sim.run_with(1500.0, |from, burst| {
            let is_lost = Header::parse(&burst.header).unwrap().is_done && lost < 8;
            lost += u32::from(is_lost);
            if is_lost { vec![] } else { vec![(1 - from, burst)] }
        });
        sim.assert_complete();
    }
}

fn transfer_with_losses(seed: u8, burst_loss: f64, block_loss: f64) -> LinkSimulation {
    let mut sim = pair(false, seed);
    let mut rng = ChaCha8Rng::seed_from_u64(seed.into());
    sim.run_with(50000.0, |from, mut burst| {
        // The closing exchange is spared: no protocol can finish it if every message may be lost.
        let is_closing = Header::parse(&burst.header).unwrap().is_done;
        burst
            .blocks
            .iter_mut()
            .for_each(|block| _ = block.take_if(|_| rng.random_bool(block_loss)));
        if rng.random_bool(burst_loss) && !is_closing { vec![] } else { vec![(1 - from, burst)] }
    });
    sim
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

    #[test]
    fn no_late_repeated_or_reordered_burst_changes_the_stream(
        seed in 0..100u8,
        loss_rate in 0.0..0.3,
        duplicate_rate in 0.0..0.5,
        delay_slots in 0.0..3.0,
    ) {
        let mut sim = pair(false, seed);
        let max_delay = delay_slots * SLOT_TIME;
        sim.impairments =
            Impairments { loss_rate, duplicate_rate, max_delay, ..Impairments::default() };
        sim.run(5000.0);
        prop_assert!(sim.has_delivered());
    }
}

const LINK: Session =
    Session { channel_hz: 915_000_000, beacon_nonce: 0x0123_4567, reply_nonce: 0x89AB_CDEF };

/// Two sessions that have exchanged keys, and the two bursts that did so.
fn keyed_sessions() -> ([DataSession; 2], [ComposedBurst; 2]) {
    let mut ends =
        Role::BOTH.map(|role| DataSession::new(role, stream(false, b"example"), 32, SLOT_TIME));
    let bursts = [0, 1].map(|from| exchange(&mut ends, from, 1, 0.0).unwrap());
    (ends, bursts)
}

/// Passes one burst on up to so many carriers, at an SNR of `snr_db`.
fn exchange(
    ends: &mut [DataSession; 2],
    from: usize,
    carriers: usize,
    snr_db: f64,
) -> Option<ComposedBurst> {
    let seed =
        |end: usize| ExchangeContext { link: LINK, seed: Zeroizing::new([end as u8 + 1; 32]) };
    let (usable, now) = (Vec::from_iter(0..carriers), Instant::default());
    let room = Room { max_symbols: 100_000, free: CarrierSet::from_iter(0..carriers), usable };
    let burst = ends[from].compose(&room, seed(from), now)?;
    ends[1 - from].handle_header(&burst.header, snr_db, now);
    for rank in 0..burst.carriers.len() {
        let blocks = burst.blocks.iter().skip(rank).step_by(burst.carriers.len());
        let blocks = Vec::from_iter(blocks.cloned().map(Some));
        ends[1 - from].handle_blocks(&burst.header, (rank, &blocks), snr_db, seed(1 - from), now);
    }
    Some(burst)
}

/// The vectors in docs/reference/protocol.md. Changing them needs a new version.
#[test]
fn the_headers_the_key_exchange_and_the_blocks_are_fixed() {
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let ((mut ends, [request, response]), now) = (keyed_sessions(), Instant::default());
    ends[0].transport.write(b"hello".to_vec(), now);
    let short = exchange(&mut ends, 0, 1, 40.0).unwrap();
    assert_eq!(short.header.format, BurstFormat::new(Mcs::ALL[0], BlockSize::Short, 1));
    exchange(&mut ends, 1, 1, 40.0);
    ends[0].transport.write(vec![0; 200], now);
    ends[0].transport.finish();
    let mut long = exchange(&mut ends, 0, 3, 40.0).unwrap();
    long.header.backup = Some(BackupOffer { channel: 4, is_busy: false });
    assert_eq!(ends[1].transport.read(), Some([&b"hello"[..], &[0; 200]].concat()));
    assert!(ends[1].transport.read_end());

    let [short_header, long_header] = [&short, &long].map(|ComposedBurst { header, .. }| {
        let signed = header.sign(&Key::new(b"example"), LINK);
        assert_eq!(Header::verify(&signed, &Key::new(b"example"), LINK).as_ref(), Some(header));
        signed
    });
    let vectors = [
        &request.blocks[0][..],
        &response.blocks[0],
        &short_header,
        &short.blocks[0][..16],
        &short.blocks[0][112..],
        &long_header,
        &long.blocks[1][112..],
    ];
    let manual = include_str!("../../../docs/reference/protocol.md");
    let vectors = vectors.map(|vector| format!("`{}`", hex(vector)));
    assert!(vectors.iter().all(|it| manual.contains(it)), "{vectors:#?} {:?}", long.header);
    assert_eq!(Segment::capacity(BlockSize::Long), 490);
}

/// Each block is all zeros after its prefix, so those with one nonce would end in the same key stream.
#[test]
fn no_nonce_repeats_in_the_largest_bursts_or_at_the_last_numbers() {
    let ((mut ends, _), mut key_streams) = (keyed_sessions(), std::collections::HashSet::new());
    let mut largest = 0;
    for first_number in [3, 0xFF, 0xFFFF, 0xFF_FFFF, u32::MAX - 9] {
        ends.iter_mut().for_each(|end| end.skip_to_burst(first_number));
        for from in [0, 1].repeat(if first_number == u32::MAX - 9 { 10 } else { 2 }) {
            ends[from].transport.write(vec![0; 400_000], Instant::default());
            let ComposedBurst { blocks, .. } = exchange(&mut ends, from, 32, 60.0).unwrap();
            while ends[1 - from].transport.read().is_some() {}
            assert!(blocks.iter().all(|block| key_streams.insert(block[16..48].to_vec())));
            largest = largest.max(blocks.len());
        }
    }
    assert_eq!(largest, 736);
    assert!([0, 1].into_iter().all(|from| exchange(&mut ends, from, 32, 60.0).is_none()));
}

#[test]
fn an_end_with_the_first_data_protocol_is_told_apart_from_a_newer_one() {
    let offer = stream(false, b"").offer;
    let mismatches = [1 << 3, 2 << 3, 3 << 3].map(|bits| offer.compare(bits));
    assert_eq!(mismatches, [Some(DataMismatch::Version), None, Some(DataMismatch::NewerVersion)]);
    assert!(DataMismatch::Version.to_string().contains("it must upgrade"));
}

#[test]
fn peers_keep_their_session_whichever_roles_they_meet_in_again() {
    let mut swaps = 0;
    // The link is cut after so many bursts, which includes each step of the key exchange.
    for (seed, cut_after) in (0..40).zip((0..5).cycle()) {
        let mut sim = peers(seed);
        let (mut senders, mut bursts) = (Vec::new(), 0..);
        sim.run_with(1500.0, |from, burst| {
            senders.extend(
                (Header::parse(&burst.header).unwrap().role == Role::Sender).then_some(from),
            );
            let is_cut = (cut_after..cut_after + 12).contains(&bursts.next().unwrap());
            Vec::from_iter((!is_cut).then_some((1 - from, burst)))
        });
        assert!(sim.has_delivered(), "{seed}");
        swaps += usize::from(senders.first() != senders.last());
    }
    assert!(swaps >= 10, "{swaps}");
}
