//! Criterion benchmarks of the filter, the demodulator and the modulator.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use farch::dsp::modem::{ChannelFilter, Channelizer, Demodulator, Modulator};
use farch::dsp::{Iq, IqBuffer, SampleFormat};
use num_complex::Complex32;
use rand::rngs::ChaCha8Rng;

use crate::signal::{Sender, link_format, packet, random_bytes, rng};

pub fn measure() {
    let mut criterion = Criterion::default().configure_from_args();
    let rng = &mut rng(1);
    let frames = (0..20).flat_map(|_| packet(&link_format(), 4, &random_bytes(15, rng)));
    let train = Vec::from_iter(frames);
    filter(&mut criterion, rng);
    channelizer(&mut criterion, rng);
    demodulator(&mut criterion, &train, rng);
    let (mut modulator, mut burst) = (Modulator::new(400.0, SampleFormat::I8), IqBuffer::default());
    criterion.bench_function("modulator/20 frames, 20 MS/s, cs8", |bencher| {
        bencher.iter(|| modulator.modulate(black_box(&train), &mut burst));
    });
    criterion.bench_function("receiver/build", |bencher| {
        bencher.iter(|| (ChannelFilter::new(2e6, 300e3), Demodulator::new(&link_format(), 400e3)));
    });
    criterion.final_summary();
}

fn channelizer(criterion: &mut Criterion, rng: &mut ChaCha8Rng) {
    const SAMPLES: usize = 131_072;
    let mut group = criterion.benchmark_group("channelizer");
    group.throughput(Throughput::Elements(SAMPLES as u64));
    let noise = random_bytes(2 * SAMPLES, rng);
    for count in [1, 13, 37] {
        let mut channelizer = Channelizer::new(20e6, link_format().width_hz());
        channelizer.restart(&Vec::from_iter((0..count).map(|index| 0.4e6 * index as f64 - 7.2e6)));
        let mut outputs = vec![Vec::new(); count];
        group.bench_function(format!("{count} channels, 20 MS/s, cs8"), |bencher| {
            bencher.iter(|| {
                outputs.iter_mut().for_each(Vec::clear);
                channelizer.process(black_box(Iq::I8(bytemuck::cast_slice(&noise))), &mut outputs);
            });
        });
    }
}

fn filter(criterion: &mut Criterion, rng: &mut ChaCha8Rng) {
    const SAMPLES: usize = 65_536;
    let mut group = criterion.benchmark_group("filter");
    group.throughput(Throughput::Elements(SAMPLES as u64));
    for (name, rate_hz, format) in [
        ("2 MS/s, cs16", 2e6, SampleFormat::I16),
        ("10 MS/s, cs8", 10e6, SampleFormat::I8),
        ("20 MS/s, cs8", 20e6, SampleFormat::I8),
    ] {
        let (mut input, mut output) = (IqBuffer::default(), Vec::new());
        input.resize(format, SAMPLES);
        let noise = random_bytes(input.as_bytes_mut().len(), rng);
        input.as_bytes_mut().copy_from_slice(&noise);
        let mut filter = ChannelFilter::new(rate_hz, link_format().width_hz());
        filter.restart(300e3);
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                output.clear();
                filter.process(black_box(input.as_iq()), &mut output);
            });
        });
    }
}

fn demodulator(criterion: &mut Criterion, train: &[u8], rng: &mut ChaCha8Rng) {
    let sender = Sender { offset_hz: 37e3, ..Sender::of(&link_format(), 400e3) };
    let signal = sender.send(train, 0.0);
    let mut group = criterion.benchmark_group("demodulator");
    for (name, mut samples, snr_db) in [
        ("noise", vec![Complex32::ZERO; 400_000], 0.0),
        ("train at 25 dB", signal.clone(), 25.0),
        ("train at 10 dB", signal, 10.0),
    ] {
        sender.add_noise(&mut samples, snr_db, rng);
        let mut demodulator =
            Demodulator::new(&link_format(), sender.rate_hz).expect("it is valid");
        let mut packets = Vec::new();
        group.throughput(Throughput::Elements(samples.len() as u64));
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                packets.clear();
                demodulator.process(Iq::F32(black_box(&samples)), &mut packets);
            });
        });
    }
}
