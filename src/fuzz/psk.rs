//! The data demodulator, on a real burst that the input shapes and damages.

use crate::dsp::psk::{BurstFormat, DemodulatorBank, Modulator};
use crate::dsp::{Iq, SampleFormat, SampleSource};

pub fn run(bytes: &[u8]) {
    let Some((&[format, blocks, rate, offset, piece], damage)) = bytes.split_first_chunk() else {
        return;
    };
    let mut header = vec![0x20 | format & 7, blocks & 0xC0 | (blocks % 3)];
    header.resize(BurstFormat::parse(&header).unwrap_or_default().header_bytes(), 0);
    let rate_hz = 460e3 + 5e3 * f64::from(rate);
    let offsets_hz = if rate_hz > 1e6 { vec![-200e3, 200e3] } else { vec![0.0] };
    let modulator = Modulator::new(rate_hz, 400e3, SampleFormat::F32);
    let mut samples = Vec::new();
    modulator
        .modulate(&header, vec![vec![]; 4], &offsets_hz)
        .read(usize::MAX)
        .append_to(&mut samples);
    for &[high, low, count, a, b, c, d] in damage.as_chunks().0 {
        let damaged =
            samples.iter_mut().skip(u16::from_be_bytes([high, low]).into()).take(count.into());
        damaged.for_each(|sample| *sample *= f32::from_be_bytes([a, b, c, d]));
    }
    let mut bank = DemodulatorBank::new(rate_hz, 400e3, 1e3).unwrap();
    bank.select(offsets_hz, 10.0 * f64::from(offset.cast_signed()));
    let (step, mut bursts) = (1 + 20 * usize::from(piece), Vec::new());
    for (index, part) in samples.chunks(step).enumerate() {
        bank.process(Iq::F32(part), (index * step) as f64 / rate_hz, &mut bursts);
    }
    bank.flush(&mut bursts);
    for (_, burst) in bursts {
        assert_eq!(BurstFormat::parse(&burst.header), Some(burst.format));
        assert!(burst.end_seconds.is_finite() && burst.offset_hz.is_finite());
    }
}
