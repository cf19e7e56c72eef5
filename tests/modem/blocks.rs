//! The filter and the demodulator as blocks: tunings, gaps and times.

use std::sync::{Arc, Mutex};

use farch::dsp::IqBuffer;
use farch::flow::blocks::modem::{Decoded, link_format};
use farch::flow::{
    Block, BlockError, BlockType, FlowgraphDescription, Output, Packet, Port, Reporter, Resources,
    Samples, Step, Stop, blocks,
};

use crate::rng;
use crate::signal::{Sender, packet, random_bytes};

const RATE_HZ: f64 = 2e6;

struct Replay(std::vec::IntoIter<Samples>, Output<Samples>);

impl Block for Replay {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(samples) = self.0.next() else { return Ok(Step::Done) };
        self.1.send(samples);
        Ok(Step::Again)
    }
}

const REPLAY: BlockType = BlockType {
    name: "replay",
    about: "Sends the samples that the test put in the resources",
    inputs: &[],
    outputs: &[Port::of::<Samples>("samples"), Port::of::<farch::flow::Event>("events")],
    settings: &[],
    build: |setup| {
        setup.set_output_rate_hz("samples", RATE_HZ);
        let samples = setup.resource::<Vec<Samples>>().unwrap().clone();
        Ok(Box::new(Replay(samples.into_iter(), setup.output("samples")?)))
    },
};

/// Runs the `decode` flowgraph on `samples`, and returns the packets that it finds.
fn decode(samples: Vec<Samples>) -> Vec<Packet> {
    let mut flowgraph =
        FlowgraphDescription::parse("decode", include_str!("../../flowgraphs/decode.toml"))
            .unwrap();
    flowgraph.replace_block("source", "replay").unwrap();
    flowgraph.set("decoder", "raw_bytes", "15").unwrap();
    let packets = Arc::new(Mutex::new(Vec::new()));
    let (shared, mut resources) = (Arc::clone(&packets), Resources::default());
    resources.insert(samples);
    resources.reporter = Some(Reporter::new(move |event| {
        shared.lock().unwrap().extend(event.get::<Decoded>().map(|decoded| decoded.packet.clone()));
        Ok(())
    }));
    let types = [blocks::types(), vec![REPLAY]].concat();
    flowgraph.build(&types, &resources).unwrap().run(&Stop::default()).unwrap();
    std::mem::take(&mut packets.lock().unwrap())
}

#[test]
fn a_frame_that_fills_a_tuning_is_found_on_its_channel_and_at_its_time() {
    let rng = &mut rng(1);
    let (mut input, mut expected) = (Vec::new(), Vec::new());
    for (index, (shift_hz, offset_hz, buffer_samples)) in
        [(300e3, 80e3, 1020), (-450e3, -95e3, 3), (300e3, 0.0, 131_072)].into_iter().enumerate()
    {
        let (channel_hz, start_seconds) = (903e6 + 5e6 * index as f64, 100.0 + 0.02 * index as f64);
        let payload = random_bytes(15, rng);
        let sender =
            Sender { offset_hz: shift_hz + offset_hz, ..Sender::of(&link_format(), RATE_HZ) };
        let mut samples = sender.send(&packet(&link_format(), 4, &payload), 0.0);
        // Add a strong DC offset.
        samples.iter_mut().for_each(|sample| *sample += 30.0);
        let (length, buffer) = (samples.len(), Arc::new(IqBuffer::F32(samples)));
        input.extend((0..length).step_by(buffer_samples).map(|start| Samples {
            gain_db: 0.0,
            buffer: Arc::clone(&buffer),
            range: start..length.min(start + buffer_samples),
            start_seconds: start_seconds + start as f64 / RATE_HZ,
            rate_hz: RATE_HZ,
            center_hz: channel_hz - shift_hz,
            channel_hz: Some(channel_hz),
            after_gap: start == 0,
        }));
        expected.push((payload, channel_hz, offset_hz, start_seconds));
    }
    let packets = decode(input);
    assert_eq!(packets.len(), expected.len());
    for (packet, (payload, channel_hz, offset_hz, start_seconds)) in packets.iter().zip(expected) {
        assert_eq!((&packet.bytes, packet.channel_hz), (&payload, channel_hz));
        assert!((packet.offset_hz - offset_hz).abs() < 500.0, "{packet:?}");
        assert!((packet.start_seconds - start_seconds - 32.0 / 50e3).abs() < 1e-6, "{packet:?}");
        assert!((packet.end_seconds - start_seconds - 184.0 / 50e3).abs() < 1e-6, "{packet:?}");
    }
}
