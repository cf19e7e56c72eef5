//! What each end says when there is no link.

use super::simulation::*;
use crate::hopping::{Pair, Role, Scheme, Seed};
use crate::input::ChannelPlan;
use crate::link::frame::Key;
use crate::link::*;

fn lines(node: &TestNode, start: &str) -> Vec<String> {
    let lines = node.events.iter().map(|(_, event)| event.to_string());
    lines.filter(|line| line.starts_with(start)).collect()
}

fn reasons(node: &TestNode) -> Vec<NoLinkReason> {
    let reason = |(_, event): &(Instant, Event)| match *event {
        Event::NoLink { reason } => Some(reason),
        _ => None,
    };
    node.events.iter().filter_map(reason).collect()
}

#[test]
fn both_ends_name_the_setting_that_differs_once_and_never_link() {
    let sender = config(Role::Sender, 1);
    let with_plan = |channels: usize, width_hz| {
        let mut centers_hz = sender.plan.centers_hz().to_vec();
        centers_hz[channels..].iter_mut().for_each(|hz| *hz += 20e6);
        Config { plan: ChannelPlan::new(centers_hz, width_hz).unwrap(), ..sender.clone() }
    };
    let layout = SlotLayout::new(ms(50.0), &RADIO).unwrap();
    let with_pair = |pair| Config { pair, ..sender.clone() };
    let wfm = Scheme::WFM.pair(5, &Seed::from_key(b"key")).unwrap();
    let own = Pair::parse("own", "0 1 2 3 4\n0", None).unwrap();
    for (sender, differences) in [
        (Config { layout, ..sender.clone() }, ["`slot` 40 ms", "`slot` 50 ms"]),
        (with_plan(5, 300e3), ["`width` 400 kHz", "`width` 300 kHz"]),
        (with_pair(wfm), ["`scheme` farch", "`scheme` wfm"]),
        (
            with_pair(own),
            ["`scheme` farch", "other `channels` or sequences, or an unusual `width`"],
        ),
        (with_plan(4, 400e3), ["other `channels` or sequences, or an unusual `width`"; 2]),
    ] {
        let mut sim = LinkSimulation::new(sender, config(Role::Receiver, 2), 1);
        sim.run(700.0);
        for (node, difference) in sim.nodes.iter().zip(differences) {
            let lines = lines(node, "mismatch");
            assert!(
                lines.len() == 1 && lines[0].ends_with(&format!("but {difference}")),
                "{lines:?}"
            );
            assert!(node.links().is_empty() && reasons(node).is_empty());
        }
        let answers = &sim.nodes[RECEIVER].sent;
        assert!(
            answers.len() == 3
                && answers.iter().all(|it| it.frame.fields.kind == FrameKind::Mismatch)
        );
    }
}

#[test]
fn a_mismatch_is_not_answered_on_a_busy_channel() {
    let plan = ChannelPlan::new(vec![center(0).hz(), 1e9, 2e9, 3e9, 4e9], 400e3).unwrap();
    let sender = Config { plan, ..config(Role::Sender, 1) };
    let mut sim = LinkSimulation::new(sender, config(Role::Receiver, 2), 1);
    sim.nodes[RECEIVER].primary_user = Some((center(0), Instant::LONG_AGO));
    sim.run(700.0);
    assert!(
        lines(&sim.nodes[RECEIVER], "mismatch").len() == 1 && sim.nodes[RECEIVER].sent.is_empty()
    );
}

#[test]
fn a_receiver_tells_another_key_from_empty_air_and_says_nothing_on_the_air() {
    let sender = Config { key: Key::new(b"mistyped"), ..config(Role::Sender, 1) };
    let mut sim = LinkSimulation::new(sender, config(Role::Receiver, 2), 1);
    sim.run(700.0);
    assert_eq!(
        sim.nodes.each_ref().map(reasons),
        [[NoLinkReason::NothingHeard], [NoLinkReason::OtherKey]]
    );
    assert!(sim.nodes[RECEIVER].sent.is_empty());
}

#[test]
fn two_senders_always_get_a_word_and_are_named_if_one_hears_the_other() {
    let mut named = 0;
    for seed in 0..40 {
        let mut sim = LinkSimulation::new(config(Role::Sender, 1), config(Role::Sender, 2), seed);
        sim.run(300.0);
        let reasons = sim.nodes.each_ref().map(reasons);
        assert!(
            reasons.iter().all(|it| it.len() == 1 && it[0] != NoLinkReason::OtherKey),
            "{reasons:?}"
        );
        named += usize::from(reasons.concat().contains(&NoLinkReason::TwoSenders));
    }
    assert!(named >= 8, "{named}");
}

#[test]
fn an_end_whose_own_slots_were_late_does_not_blame_its_partner() {
    for (stalled, has_data) in
        [(SENDER, false), (RECEIVER, false), (SENDER, true), (RECEIVER, true)]
    {
        let data = has_data.then(|| super::data::stream(false, b"key"));
        let [sender, receiver] =
            Role::BOTH.map(|role| Config { data: data.clone(), ..config(role, role as u8) });
        let mut sim = LinkSimulation::new(sender, receiver, 1);
        sim.run(30.0);
        sim.nodes[stalled].start = Some(sim.now + 9.0 * SLOT_TIME);
        sim.run(15.0);
        let reasons = [stalled, 1 - stalled].map(|end| sim.nodes[end].losses()[0].1);
        assert_eq!(reasons, [LossReason::HostLate, LossReason::PartnerSilent]);
        assert!(sim.nodes.iter().all(|node| lines(node, "no link").is_empty()));
    }
}

#[test]
fn a_held_link_gives_its_quality_each_second_until_it_is_lost() {
    let (mut sim, center) = LinkSimulation::linked_pair(1);
    sim.run(100.0);
    sim.nodes[SENDER].start = None;
    sim.run(100.0);
    let line = format!("quality on {center}: SNR 20.0 dB here, margin 10.6 dB");
    assert_eq!(lines(&sim.nodes[RECEIVER], "quality"), vec![line; 4]);
}
