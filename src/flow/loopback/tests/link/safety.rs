//! Every way to a transmitter passes the same checks, and it goes off whatever ends the graph.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::dsp::{Iq, IqBuffer};
use crate::flow::blocks::{self, RadioAccess};
use crate::flow::loopback::{Node, Testbed};
use crate::flow::{FlowgraphDescription, Reporter, Resources, Stop};
use crate::hopping::Role;
use crate::radio::mock::{Air, MockRadio, RadioModel, Site};
use crate::radio::{Clock, Fault, Gain, Hardware, Opener, Permit, Radio, Received, Transceiver};
use crate::{Consent, RadioConfig};

/// A radio whose transmitter stays on from its first burst until it is closed.
struct LatchingRadio {
    radio: MockRadio,
    is_keyed: Arc<AtomicBool>,
    was_keyed: Arc<AtomicBool>,
    panics: bool,
}

impl Radio for LatchingRadio {
    fn tune(&mut self, receive_hz: f64, transmit_hz: Option<f64>) -> Result<f64, Fault> {
        self.radio.tune(receive_hz, transmit_hz)
    }

    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        self.radio.receive(buffer)
    }

    fn transmit(&mut self, _: Iq<'_>, _: f64) -> Result<(), Fault> {
        self.is_keyed.store(true, Ordering::SeqCst);
        self.was_keyed.store(true, Ordering::SeqCst);
        assert!(!self.panics, "on purpose");
        Ok(())
    }

    fn take_late_bursts(&mut self) -> u64 {
        0
    }
}

impl Drop for LatchingRadio {
    fn drop(&mut self) {
        self.is_keyed.store(false, Ordering::SeqCst);
    }
}

#[test]
fn a_panic_in_the_driver_or_elsewhere_switches_the_transmitter_off() {
    for failing_block in ["source", "report"] {
        let (profile, plan, is_keyed) = (
            RadioModel::HackRf.profile(),
            super::radios::plan(3, 2e6),
            Arc::new(AtomicBool::new(false)),
        );
        let (for_radio, for_report) = (Arc::clone(&is_keyed), Arc::clone(&is_keyed));
        let was_keyed = Arc::new(AtomicBool::new(false));
        let was_keyed_for_radio = Arc::clone(&was_keyed);
        let opener: Opener = Arc::new(move |profile, clock| {
            let radio = MockRadio::new(&Air::new(1, 70.0), Site::default(), profile, clock);
            Ok(Box::new(LatchingRadio {
                radio,
                is_keyed: Arc::clone(&for_radio),
                was_keyed: Arc::clone(&was_keyed_for_radio),
                panics: failing_block == "source",
            }))
        });
        let mut resources = Resources::default();
        let permit = Permit::simulated(&profile, plan.clone()).ok();
        resources.access = Some(RadioAccess { opener: Some(opener), permit, reconnect: true });
        resources.radio = Some(profile);
        resources.channels = Some(plan);
        resources.reporter = Some(Reporter::new(move |_| {
            assert!(failing_block != "report" || !for_report.load(Ordering::SeqCst), "on purpose");
            Ok(())
        }));
        let graph = blocks::link_flowgraph(Some(Role::Sender), None)
            .unwrap()
            .build(&blocks::types(), &resources)
            .unwrap();
        assert_eq!(graph.run(&Stop::default()).unwrap_err().block, failing_block);
        assert!(was_keyed.load(Ordering::SeqCst) && !is_keyed.load(Ordering::SeqCst));
    }
}

#[test]
fn the_interlock_cuts_a_burst_short_and_the_search_goes_on_after_it() {
    let node =
        Node::new(Role::Sender, RadioModel::HackRf, &super::radios::plan(3, 2e6), "k", 0).unwrap();
    let permit = Permit::simulated(&node.profile, node.plan.clone()).unwrap();
    let (mut testbed, interlock) = (Testbed::new(1, 25.0), permit.interlock().clone());
    testbed.add_with_permit(node, Some(permit)).unwrap();
    while testbed.air().take_radiated().is_empty() {
        assert!(testbed.now_seconds() < 2.0);
        testbed.run_until(testbed.now_seconds() + 0.001).unwrap();
    }
    assert!(!interlock.inhibit(Duration::ZERO));
    testbed.run_until(3.0).unwrap();
    assert!(interlock.inhibit(Duration::ZERO) && testbed.air().take_radiated().is_empty());
    interlock.release();
    testbed.run_until(4.0).unwrap();
    assert!(testbed.air().take_radiated().len() >= 3);
}

/// The resources of a sender on the radio with this name, under no settings file but the built-in.
fn attached(radio: &str) -> Resources {
    let mut resources = Resources::default();
    resources.channels = Some(super::radios::plan(3, 2e6));
    resources.reporter = Some(Reporter::new(|_| Ok(())));
    let hardware = Hardware::parse("empty".as_ref(), "version = 1").unwrap();
    RadioConfig::new(radio).hardware(hardware).attach(&mut resources, Consent::Given).unwrap();
    resources
}

#[test]
fn a_permit_opens_only_the_transmitter_that_it_was_granted_for() {
    let (hackrf, mock) = (attached("hackrf"), attached("mock"));
    let (profile, plan) = (hackrf.radio.clone().unwrap(), hackrf.channels.clone().unwrap());
    let mut louder = profile.clone();
    louder.transmit.as_mut().unwrap().gains = Gain::parse_list("VGA=47,AMP=14").unwrap();
    for (profile, permit) in [
        (profile.clone(), Permit::simulated(&profile, plan).ok()),
        (profile, mock.permit().cloned()),
        (louder, hackrf.permit().cloned()),
    ] {
        let error = Transceiver::open(profile, permit, None, Clock::host()).err().unwrap();
        assert!(error.to_string().contains("not granted for this transmitter"), "{error}");
    }
}

#[test]
fn a_graph_of_any_block_types_may_have_one_radio_and_must_sense_the_live_air() {
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("quiet_903M_2000k.cs8");
    std::fs::write(&recording, [0; 4000]).unwrap();
    let sender = include_str!("../../../../../flowgraphs/sender.toml");
    let file = format!("type = 'file'\npath = '{}'", recording.display());
    for (block, old, new, cause) in [
        (&*file, "source.samples -> sensor", "other.samples -> sensor", "other is a recording"),
        (
            "type = 'radio'",
            "connections = [",
            "connections = ['rendezvous.commands -> other.commands',",
            "other is a second radio",
        ),
    ] {
        let text = format!("{}\n[blocks.other]\n{block}", sender.replace(old, new));
        let flowgraph = FlowgraphDescription::parse("graph", &text).unwrap();
        let error = flowgraph.build(&blocks::types(), &attached("mock")).err().unwrap();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
