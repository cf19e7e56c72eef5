use std::io::{self, Write};
use std::time::Duration;

use crate::link::{LossReason, Outcome};
use crate::radio::mock::{Air, Primary};
use crate::radio::{Gain, Refusal};
use crate::{Consent, Error, EventKind, Frequency, Link, LinkBuilder, Monitor, Service};

use super::{TIMEOUT, plan, radio};

const SLOT: Duration = Duration::from_millis(150);

const KEY: &str = "5be1c7a90f3d4e2886b1d07c94a3f65e21c8b7d40a9e3f1576d2c84b0e9a1f37";

fn on(air: &Air, end: LinkBuilder) -> LinkBuilder {
    end.radio(radio(air, "")).key(KEY).slot(SLOT).timeout(TIMEOUT)
}

fn wait_for<T>(link: &Link, pick: impl Fn(EventKind) -> Option<T>) -> T {
    link.events().find_map(|event| pick(event.kind)).expect("the run ended first")
}

fn linked_channel(link: &Link) -> Frequency {
    wait_for(link, |kind| match kind {
        EventKind::Linked { channel, .. } => Some(channel),
        _ => None,
    })
}

#[test]
fn two_ends_link_on_the_free_channel_and_stop_when_asked() {
    let (air, plan) = (Air::default(), plan("903M,908M"));
    air.add_primary(Primary::new(903e6, 200e3, 15.0));
    let sender = on(&air, Link::sender(plan.clone())).start().unwrap();
    let receiver = on(&air, Link::receiver(plan)).start().unwrap();
    assert!(sender.transmits() && receiver.transmits());
    assert_eq!([&sender, &receiver].map(linked_channel), [Frequency::from_mhz(908.0); 2]);

    sender.stop();
    assert_eq!(sender.join().unwrap(), Outcome::Stopped);
    let reason = wait_for(&receiver, |kind| match kind {
        EventKind::Lost { reason, .. } => Some(reason),
        _ => None,
    });
    assert_eq!(reason, LossReason::PartnerSilent);
    let bursts = air.take_radiated();
    assert!(bursts.len() >= 3 && bursts.iter().all(|burst| burst.hz == 908e6), "{bursts:?}");
}

#[test]
fn dropping_a_link_silences_its_radio() {
    let air = Air::default();
    let sender = on(&air, Link::sender(plan("903M,908M"))).start().unwrap();
    while air.take_radiated().is_empty() {
        sender.next_event(TIMEOUT).unwrap();
    }
    drop(sender);
    air.take_radiated();
    std::thread::sleep(3 * SLOT);
    assert_eq!(air.take_radiated(), []);
}

#[test]
fn an_end_that_may_not_transmit_hears_but_stays_silent() {
    let (air, plan) = (Air::default(), plan("903M,908M"));
    let _sender = on(&air, Link::sender(plan.clone())).start().unwrap();
    let listener = on(&air, Link::receiver(plan)).consent(Consent::Withheld).once(true);
    let listener = listener.start().unwrap();
    assert!(!listener.transmits());
    assert_eq!(listener.join().unwrap(), Outcome::Met);
    assert!(air.take_radiated().iter().all(|burst| burst.site == 0));
}

#[test]
fn a_lone_end_times_out_and_its_summary_is_an_event() {
    let lone = on(&Air::default(), Link::receiver(plan("903M,908M"))).timeout(2 * SLOT);
    let lone = lone.start().unwrap();
    let events = Vec::from_iter(lone.events());
    let summary = events.iter().find(|event| matches!(event.kind, EventKind::LinkSummary { .. }));
    assert_eq!(summary.unwrap().json().unwrap()["outcome"], "timed_out");
    assert_eq!(lone.join().unwrap(), Outcome::TimedOut);
}

#[test]
fn the_transmit_rules_refuse_before_any_radio_is_opened() {
    let sender = |name, settings| Link::sender(plan("903M,908M")).radio(radio(name, settings));
    let refusal = |end: LinkBuilder| match end.allow_transmit().start() {
        Err(Error::Refused { refusal, .. }) => refusal,
        other => panic!("{other:?}"),
    };
    assert!(matches!(sender("hackrf", "").start(), Err(Error::NoConsent)));
    assert_eq!(refusal(sender("rtlsdr", "")), Refusal::NoTransmitter);
    let outside = refusal(sender("hackrf", "limits.ranges = ['902M:905M']"));
    assert!(matches!(outside, Refusal::OutOfRange { hz: 908e6, .. }));
    let loud = radio("hackrf", "limits.max_gain = 10").tx_gain(Gain::parse_list("30").unwrap());
    assert!(matches!(refusal(Link::sender(plan("903M,908M")).radio(loud)), Refusal::Gain { .. }));
}

#[test]
fn a_value_that_no_flag_could_give_is_refused_by_name() {
    let air = Air::default();
    let end = || on(&air, Link::sender(plan("903M,908M")));
    let mock = || radio(&air, "");
    for (key, end) in [
        ("key", end().key("")),
        ("slot", end().slot(Duration::ZERO)),
        ("slot", end().slot(Duration::MAX)),
        ("calibration", end().calibration("")),
        ("radio", end().radio(radio("", ""))),
        ("ppm", end().radio(mock().ppm(f64::NAN))),
        ("rate", end().radio(mock().rate(Frequency::from_hz(-2e6)))),
        ("bandwidth", end().radio(mock().bandwidth(Frequency::default()))),
        ("antenna", end().radio(mock().antenna(" "))),
        ("tx_gain", end().radio(mock().tx_gain([Gain { stage: None, db: f64::NAN }]))),
    ] {
        match end.start() {
            Err(Error::Setting(bad)) => assert_eq!(bad.key, key),
            other => panic!("{key}: {other:?}"),
        }
    }
    assert!(matches!(Link::receiver(plan("903M,908M")).start(), Err(Error::NoSource)));
    assert_eq!(air.take_radiated(), []);
}

#[test]
#[ignore = "slow"]
fn a_recording_replays_through_a_receiver_and_cannot_send() {
    let (air, plan) = (Air::default(), plan("903M,903.6M"));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("air.sigmf-meta");
    let sender = on(&air, Link::sender(plan.clone())).start().unwrap();
    let monitor = Monitor::builder().radio(radio(&air, "")).channels(plan.clone());
    monitor.duration(20 * SLOT).record(&path).start().unwrap().join().unwrap();
    drop(sender);

    let heard = |key| {
        let link = Link::receiver(plan.clone()).file(&path).key(key).slot(SLOT).allow_transmit();
        let link = link.start().unwrap();
        assert!(!link.transmits());
        let offsets = Vec::from_iter(link.events().filter_map(|event| match event.kind {
            EventKind::Heard { offset, .. } => Some(offset.hz()),
            _ => None,
        }));
        assert_eq!(link.join().unwrap(), Outcome::Stopped);
        offsets
    };
    let offsets_hz = heard(KEY);
    assert!(!offsets_hz.is_empty() && offsets_hz.iter().all(|hz| hz.abs() < 2e3), "{offsets_hz:?}");
    assert!(heard("another key").is_empty());
    let sender = Link::sender(plan).file(&path).allow_transmit().start();
    assert!(matches!(sender, Err(Error::Refused { refusal: Refusal::NoTransmitter, .. })));
}

#[test]
fn a_replay_passes_on_the_recordings_warnings() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a_903M_2000k.cf32");
    std::fs::write(&path, f32::NAN.to_le_bytes().repeat(40_000)).unwrap();
    let link = Link::receiver(plan("903M,903.6M")).file(&path).key("a key").start().unwrap();
    wait_for(&link, |kind| match kind {
        EventKind::Warning(text) => text.contains("NaN").then_some(()),
        _ => None,
    });
}

#[test]
fn debug_output_leaves_out_the_key() {
    let shown = format!("{:?}", Link::sender(plan("903M,908M")).key("sesame"));
    assert!(shown.contains("Sender") && !shown.contains("sesame"));
}

#[test]
fn a_stream_is_written_and_read_like_any_other() {
    let (air, plan) = (Air::default(), plan("903M,908M"));
    let [sender, receiver] = [Link::sender(plan.clone()), Link::receiver(plan)]
        .map(|end| on(&air, end).data(Service::Stream).start().unwrap());
    assert!(sender.datagrams().is_none());
    for (link, text) in [(&sender, "ping"), (&receiver, "pong")] {
        let mut stream = link.stream().unwrap();
        stream.write_all(text.as_bytes()).and(stream.finish()).unwrap();
        assert_eq!(stream.write(b"more").unwrap_err().kind(), io::ErrorKind::BrokenPipe);
    }
    let read = [&sender, &receiver].map(|link| io::read_to_string(link.stream().unwrap()).unwrap());
    assert_eq!(read, ["pong", "ping"]);
    assert_eq!([sender, receiver].map(|link| link.join().unwrap()), [Outcome::Met; 2]);
}
