//! Two endpoints joined by a channel that carries frames, and can lose, repeat and delay them.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::frame::{FRAME_SECONDS, Frame, Key, Kind};
use super::*;
use crate::hopping::{Role, Scheme, Seed};
use crate::input::ChannelPlan;

const SLOT: f64 = 0.04;
const RADIO: RadioTiming = RadioTiming {
    retune_seconds: 0.003,
    jitter_seconds: 0.001,
    latency_seconds: 0.002,
    lead_seconds: Some(0.002),
};
const SENDER: usize = 0;
const RECEIVER: usize = 1;

fn config(role: Role, nonce_seed: u8) -> Config {
    let scheme = Scheme::default();
    Config {
        role,
        plan: ChannelPlan::new(
            (0..5).map(|channel| 903e6 + 1e6 * f64::from(channel)).collect(),
            400e3,
        )
        .unwrap(),
        scheme,
        pair: scheme.pair(5, &Seed::from_key(b"key")).unwrap(),
        key: Key::new(b"key"),
        layout: Layout::new(SLOT, &RADIO).unwrap(),
        radio: RADIO,
        once: false,
        timeout_seconds: None,
        nonce_seed: [nonce_seed; 32],
    }
}

#[derive(Clone, Copy, Debug)]
enum Arrival {
    Verdict(Span),
    Frame { frame: Frame, hz: f64, end: f64 },
}

struct End {
    endpoint: Endpoint,
    on_at: f64,
    /// When each retune began, and to what.
    tunes: Vec<(f64, f64)>,
    inbox: Vec<(f64, Arrival)>,
    events: Vec<(f64, Event)>,
    free: Option<Span>,
    /// Each frame sent, with its channel and its end.
    sent: Vec<(Frame, f64, f64)>,
    /// A channel, and the time from which this end finds it busy.
    primary: Option<(f64, f64)>,
}

impl End {
    fn new(config: Config, on_at: f64) -> Self {
        Self {
            endpoint: Endpoint::new(config),
            on_at,
            tunes: vec![],
            inbox: vec![],
            events: vec![],
            free: None,
            sent: vec![],
            primary: None,
        }
    }

    fn links(&self) -> Vec<(f64, f64)> {
        self.events
            .iter()
            .filter_map(|(time, event)| {
                if let Event::Linked { hz, .. } = event { Some((*time, *hz)) } else { None }
            })
            .collect()
    }

    fn losses(&self) -> Vec<(f64, LossReason)> {
        self.events
            .iter()
            .filter_map(|(time, event)| {
                if let Event::Lost { reason, .. } = event { Some((*time, *reason)) } else { None }
            })
            .collect()
    }

    fn is_linked(&self) -> bool {
        self.links().len() > self.losses().len()
    }

    fn counts(&self) -> Counts {
        let Event::Summary { counts, .. } = self.endpoint.summary() else { unreachable!() };
        counts
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Weather {
    loss: f64,
    repeat: f64,
    max_delay: f64,
    unknown_sensing: f64,
    lost_kind: Option<Kind>,
}

struct World {
    ends: [End; 2],
    now: f64,
    weather: Weather,
    dice: ChaCha8Rng,
    longest_one_sided: f64,
    one_sided: f64,
}

impl World {
    fn new(sender: Config, receiver: Config, seed: u64) -> Self {
        let mut dice = ChaCha8Rng::seed_from_u64(seed);
        let ends =
            [sender, receiver].map(|config| End::new(config, dice.random_range(0.0..8.0 * SLOT)));
        Self {
            ends,
            now: 0.0,
            weather: Weather::default(),
            dice,
            longest_one_sided: 0.0,
            one_sided: 0.0,
        }
    }

    fn pair(seed: u64) -> Self {
        Self::new(config(Role::Sender, 1), config(Role::Receiver, 2), seed)
    }

    fn linked_pair(seed: u64) -> (Self, f64) {
        let mut world = Self::pair(seed);
        world.run(25.0 + seed as f64 * 0.137 % 1.0);
        assert!(world.ends.iter().all(|end| end.links().len() == 1 && end.is_linked()));
        let hz = world.ends[SENDER].links()[0].1;
        (world, hz)
    }

    fn run(&mut self, slots: f64) {
        let until = self.now + slots * SLOT;
        while self.now < until {
            self.step(SENDER);
            self.step(RECEIVER);
            let wake = |end: &End| {
                end.inbox
                    .iter()
                    .map(|(time, _)| *time)
                    .fold(end.endpoint.deadline_seconds(), f64::min)
                    .max(end.on_at)
            };
            let next = self.ends.iter().map(wake).fold(until, f64::min).max(self.now);
            let is_one_sided = self.ends[SENDER].is_linked() != self.ends[RECEIVER].is_linked();
            self.one_sided = if is_one_sided { self.one_sided + next - self.now } else { 0.0 };
            self.longest_one_sided = self.longest_one_sided.max(self.one_sided);
            self.now = next;
        }
    }

    fn step(&mut self, index: usize) {
        let (now, weather, end) = (self.now, self.weather, &mut self.ends[index]);
        if now < end.on_at {
            return;
        }
        for (_, arrival) in end.inbox.extract_if(.., |(time, _)| *time <= now) {
            match arrival {
                Arrival::Verdict(span) => {
                    let busy = end
                        .primary
                        .is_some_and(|(hz, from)| hz == span.hz && from < span.end_seconds);
                    let busy =
                        (self.dice.random::<f64>() >= weather.unknown_sensing).then_some(busy);
                    end.free = (busy == Some(false)).then_some(span).or(end.free);
                    end.endpoint.handle_sensing(now, span, busy);
                }
                Arrival::Frame { frame, hz, end: end_seconds } => {
                    let tune = end.tunes.iter().rfind(|(time, _)| *time < end_seconds);
                    if tune.is_some_and(|&(time, to)| {
                        to == hz && time + RADIO.retune_seconds < end_seconds - FRAME_SECONDS
                    }) {
                        end.endpoint.handle_reception(
                            now,
                            &Reception {
                                bytes: &frame.to_bytes(),
                                hz,
                                end_seconds,
                                snr_db: 20.0,
                                offset_hz: 0.0,
                            },
                        );
                    }
                }
            }
        }
        end.endpoint.advance(now);
        let already_sent = end.sent.len();
        while let Some(action) = end.endpoint.poll_action() {
            match action {
                Action::Tune { hz } => end.tunes.push((now, hz)),
                Action::Sense(span) => end
                    .inbox
                    .push((span.end_seconds + RADIO.latency_seconds / 2.0, Arrival::Verdict(span))),
                Action::Report(event) => end.events.push((now, event)),
                Action::Transmit { hz, start_seconds, frames } => {
                    let free = end.free.take().expect("every burst needs a verdict of its own");
                    assert!(
                        free.hz == hz
                            && end.tunes.last().unwrap().1 == hz
                            && start_seconds - free.end_seconds < SLOT / 4.0
                    );
                    assert!(start_seconds - now >= RADIO.lead_seconds.unwrap() - 1e-9);
                    end.sent.extend((1..).zip(frames).map(|(count, frame)| {
                        (frame, hz, start_seconds + f64::from(count) * FRAME_SECONDS)
                    }));
                }
            }
        }
        for (frame, hz, end) in end.sent.split_at(already_sent).1.to_vec() {
            let is_lost = self.dice.random::<f64>() < weather.loss
                || weather.lost_kind == Some(frame.fields.kind);
            for _ in
                0..usize::from(!is_lost) + usize::from(self.dice.random::<f64>() < weather.repeat)
            {
                let time = end
                    + RADIO.latency_seconds / 2.0
                    + weather.max_delay * self.dice.random::<f64>().powi(4);
                self.ends[1 - index].inbox.push((time, Arrival::Frame { frame, hz, end }));
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_weather_leaves_a_link_one_sided_and_calm_restores_it(
        seed: u64, loss in 0.0..0.8, repeat in 0.0..0.5, max_delay in 0.0..3.0 * SLOT, unknown_sensing in 0.0..0.3,
    ) {
        let mut world = World::pair(seed);
        world.weather = Weather { loss, repeat, max_delay, unknown_sensing, lost_kind: None };
        world.run(200.0);
        world.weather = Weather::default();
        world.run(40.0);
        prop_assert!(world.longest_one_sided <= 5.0 * SLOT, "{} slots", world.longest_one_sided / SLOT);
        prop_assert!(world.ends.iter().all(End::is_linked));
        prop_assert_eq!(world.ends[SENDER].links().pop().unwrap().1, world.ends[RECEIVER].links().pop().unwrap().1);
    }
}

#[test]
fn losing_every_frame_of_one_kind_leaves_neither_end_linked_for_good() {
    for kind in [Kind::Beacon, Kind::Reply, Kind::Confirm, Kind::Ack] {
        let mut world = World::pair(3);
        world.weather.lost_kind = Some(kind);
        world.run(100.0);
        assert!(world.longest_one_sided <= 4.0 * SLOT, "{kind}");
        assert_eq!(world.ends[RECEIVER].links().is_empty(), kind != Kind::Ack, "{kind}");
        assert_eq!(
            world.ends[SENDER].losses().is_empty(),
            matches!(kind, Kind::Beacon | Kind::Reply),
            "{kind}"
        );
    }
}

#[test]
fn a_primary_user_that_one_end_hears_silences_it_in_two_slots_and_the_other_in_four() {
    for (seed, hears) in (0..40).zip([SENDER, RECEIVER].into_iter().cycle()) {
        let (mut world, hz) = World::linked_pair(seed);
        let returned = world.now;
        world.ends[hears].primary = Some((hz, returned));
        world.run(40.0);
        let last_there = world.ends[hears].sent.iter().rfind(|sent| sent.1 == hz).unwrap().2;
        assert!(last_there < returned + 2.0 * SLOT);
        assert_eq!(world.ends[hears].losses()[0].1, LossReason::PrimaryUser);
        let (gave_up, reason) = world.ends[1 - hears].losses()[0];
        assert!(reason == LossReason::PartnerSilent && gave_up < returned + 4.0 * SLOT);
        assert!(world.ends.iter().all(|end| end.is_linked() && end.links()[1].1 != hz));
    }
}

#[test]
fn after_a_partner_dies_the_search_starts_again_from_entry_zero() {
    for (survivor, role, other_role) in
        [(SENDER, Role::Sender, Role::Receiver), (RECEIVER, Role::Receiver, Role::Sender)]
    {
        let (mut world, _) = World::linked_pair(5);
        world.ends[1 - survivor] = End::new(config(other_role, 9), world.now + 15.0 * SLOT);
        world.run(30.0);
        let events = world.ends[survivor]
            .events
            .iter()
            .skip_while(|(_, event)| !matches!(event, Event::Lost { .. }));
        let hops: Vec<_> =
            events
                .filter_map(|(_, event)| {
                    if let Event::Hop { channel, .. } = event { Some(*channel) } else { None }
                })
                .take(8)
                .collect();
        assert_eq!(
            hops,
            Vec::from_iter((0..8).map(|slot| config(role, 0).pair.channel(role, slot)))
        );
        assert!(world.ends.iter().all(End::is_linked));
    }
}

#[test]
fn a_recorded_exchange_played_back_links_nobody() {
    let (recorded, _) = World::linked_pair(7);
    for (victim, role) in [(SENDER, Role::Sender), (RECEIVER, Role::Receiver)] {
        // The same start, so that every frame comes exactly when it did; only the nonces are new.
        let mut world = World::pair(7);
        world.ends[victim] = End::new(config(role, 9), world.ends[victim].on_at);
        world.ends[1 - victim].on_at = f64::INFINITY;
        let tape = recorded.ends[1 - victim].sent.iter();
        world.ends[victim]
            .inbox
            .extend(tape.map(|&(frame, hz, end)| (end + 0.001, Arrival::Frame { frame, hz, end })));
        world.run(30.0);
        assert!(
            world.ends[victim].links().is_empty()
                && world.ends[victim].counts().rejected.foreign > 0
        );
    }
}

#[test]
fn a_link_is_not_kept_alive_by_its_own_old_frames() {
    for victim in [SENDER, RECEIVER] {
        let (mut world, _) = World::linked_pair(11);
        let tape = world.ends[1 - victim].sent.clone();
        world.ends[1 - victim].on_at = f64::INFINITY;
        let again = tape.into_iter().map(|(frame, hz, end)| {
            (end + 5.0 * SLOT, Arrival::Frame { frame, hz, end: end + 5.0 * SLOT })
        });
        world.ends[victim].inbox.extend(again.filter(|(time, _)| *time > world.now));
        world.run(4.5);
        assert!(
            !world.ends[victim].is_linked() && world.ends[victim].counts().rejected.replayed > 0
        );
    }
}

#[test]
fn a_partner_with_other_settings_is_reported_once_and_not_answered() {
    let other_slot =
        Config { layout: Layout::new(0.05, &RADIO).unwrap(), ..config(Role::Sender, 1) };
    let mut other_plan = config(Role::Sender, 1);
    other_plan.plan = ChannelPlan::new(other_plan.plan.centers_hz().to_vec(), 300e3).unwrap();
    for (sender, is_slot) in [(other_slot, true), (other_plan, false)] {
        let mut world = World::new(sender, config(Role::Receiver, 2), 1);
        world.run(100.0);
        let events = world.ends[RECEIVER].events.iter();
        let found: Vec<_> = events
            .filter_map(|(_, event)| {
                if let Event::Mismatch { slot_differs, plan_differs, .. } = *event {
                    Some((slot_differs, plan_differs))
                } else {
                    None
                }
            })
            .collect();
        assert_eq!(found, [(is_slot, !is_slot)]);
        assert!(world.ends[RECEIVER].sent.is_empty());
    }
}

#[test]
fn a_host_that_sleeps_loses_those_slots_and_keeps_its_grid() {
    let mut world = World::pair(1);
    world.ends[RECEIVER].on_at = f64::INFINITY;
    world.run(12.0);
    world.ends[SENDER].on_at = world.now + 7.3 * SLOT;
    world.run(12.0);
    let end = &world.ends[SENDER];
    let trains: Vec<_> = end.sent.iter().filter(|sent| sent.0.fields.countdown == 0).collect();
    for (_, hz, time) in &trains {
        let slot = (time - trains[0].2) / SLOT;
        assert!((slot - slot.round()).abs() < 1e-6);
        assert_eq!(
            *hz,
            903e6
                + 1e6
                    * config(Role::Sender, 1).pair.channel(Role::Sender, slot.round() as u64)
                        as f64
        );
    }
    assert!((7..=9).contains(&end.counts().late_slots), "{:?}", end.counts());
}

#[test]
fn asked_for_one_rendezvous_both_ends_finish_and_a_lone_end_times_out() {
    let once = |role, seed| Config {
        once: true,
        timeout_seconds: Some(20.0 * SLOT),
        ..config(role, seed)
    };
    let mut world = World::new(once(Role::Sender, 1), once(Role::Receiver, 2), 4);
    world.run(30.0);
    assert!(
        world
            .ends
            .iter()
            .all(|end| end.endpoint.outcome() == Some(Outcome::Met) && end.losses().is_empty())
    );
    let mut world = World::new(
        once(Role::Sender, 1),
        Config { key: Key::new(b"other"), ..once(Role::Receiver, 2) },
        4,
    );
    world.run(30.0);
    assert!(
        world.ends.iter().all(|end| end.endpoint.outcome() == Some(Outcome::TimedOut))
            && world.ends[RECEIVER].sent.is_empty()
    );
}

/// The example in docs/protocol.md.
#[test]
fn the_plan_digest_is_fixed() {
    let plan = ChannelPlan::new(vec![903e6, 908e6], 400e3).unwrap();
    assert_eq!(Config { plan, ..config(Role::Sender, 0) }.plan_digest(), 0x669);
}
