//! The filter and the demodulator as blocks: tunings, gaps and times.

use std::sync::{Arc, Mutex};

use crate::dsp::psk::{BlockSize, BurstFormat, Mcs, Modulator};
use crate::dsp::{IqBuffer, SampleFormat, SampleSource};
use crate::flow::blocks::modem::decoder::Decoded;
use crate::flow::blocks::modem::link_format;
use crate::flow::blocks::psk::decoder::DecodedBurst;
use crate::flow::{
    Block, BlockError, BlockType, FlowgraphDescription, Output, Port, Report, Reporter, Resources,
    Samples, Step, Stop, blocks,
};
use crate::input::Frequency;
use num_complex::Complex32;

use crate::dsp::modem::tests::signal::{Sender, packet, random_bytes, rng};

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
    outputs: &[Port::of::<Samples>("samples"), Port::of::<crate::flow::Event>("events")],
    settings: &[],
    build: |setup| {
        setup.set_output_rate_hz("samples", RATE_HZ);
        let samples = setup.resources().get::<Vec<Samples>>().unwrap().clone();
        Ok(Box::new(Replay(samples.into_iter(), setup.output("samples")?)))
    },
};

/// Runs the `decode` flowgraph on `samples`, and returns its reports of one type.
fn decode<T: Report + Clone>(samples: Vec<Samples>) -> Vec<T> {
    let mut flowgraph =
        FlowgraphDescription::parse("decode", include_str!("../../../../flowgraphs/decode.toml"))
            .unwrap();
    flowgraph.replace_block("source", "replay").unwrap();
    flowgraph.set("decoder", "raw_bytes", "15").unwrap();
    let [width, offset, max_offset] = [400e3, 0.0, 3e3].map(Frequency::from_hz);
    blocks::add_burst_decoder(&mut flowgraph, width, offset, max_offset).unwrap();
    let reports = Arc::new(Mutex::new(Vec::new()));
    let (shared, mut resources) = (Arc::clone(&reports), Resources::default());
    resources.insert(samples);
    resources.reporter = Some(Reporter::new(move |event| {
        shared.lock().unwrap().extend(event.get::<T>().cloned());
        Ok(())
    }));
    let types = [blocks::types(), vec![REPLAY]].concat();
    flowgraph.build(&types, &resources).unwrap().run(&Stop::default()).unwrap();
    std::mem::take(&mut reports.lock().unwrap())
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
            channel_count: 1,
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
    let packets = Vec::from_iter(decode::<Decoded>(input).into_iter().map(|it| it.packet));
    assert_eq!(packets.len(), expected.len());
    for (packet, (payload, channel_hz, offset_hz, start_seconds)) in packets.iter().zip(expected) {
        assert_eq!((&packet.bytes, packet.channel_hz), (&payload, channel_hz));
        assert!((packet.offset_hz - offset_hz).abs() < 500.0, "{packet:?}");
        assert!((packet.start_seconds - start_seconds - 32.0 / 50e3).abs() < 1e-6, "{packet:?}");
        assert!((packet.end_seconds - start_seconds - 184.0 / 50e3).abs() < 1e-6, "{packet:?}");
    }
}

#[test]
fn a_data_burst_outlasts_a_gap_and_its_interference_is_on_the_graphs_clock() {
    let mut header = [0; 32];
    header[..2].copy_from_slice(&BurstFormat::new(Mcs::ALL[5], BlockSize::Long, 8).to_bytes());
    let (modulator, mut samples) =
        (Modulator::new(RATE_HZ, 400e3, SampleFormat::F32), vec![Complex32::ZERO; 500]);
    modulator.modulate(&header, vec![vec![]; 8], &[0.0]).read(usize::MAX).append_to(&mut samples);
    // Each block lasts 10.6 ms. A tone covers the sixth, and the gap is in the second.
    let index = |seconds: f64| (seconds * RATE_HZ) as usize;
    for (k, sample) in samples[index(0.057)..index(0.065)].iter_mut().enumerate() {
        *sample += Complex32::cis(0.1 * k as f32);
    }
    let parts = [0..index(0.016), index(0.021)..samples.len()];
    let buffer = Arc::new(IqBuffer::F32(samples));
    let input = parts.map(|range| Samples {
        gain_db: 0.0,
        channel_count: 1,
        buffer: Arc::clone(&buffer),
        start_seconds: 100.0 + range.start as f64 / RATE_HZ,
        range,
        rate_hz: RATE_HZ,
        center_hz: 915e6,
        channel_hz: None,
        after_gap: true,
    });
    let [DecodedBurst { burst, .. }] = &decode(input.into())[..] else { panic!() };
    assert_eq!(Vec::from_iter((0..8).filter(|&k| burst.blocks[k].is_none())), [1, 5]);
    let [span] = &burst.interference[..] else { panic!("{:?}", burst.interference) };
    assert!((span.start - 100.057).abs() < 2e-3 && (span.end - 100.065).abs() < 2e-3, "{span:?}");
}
