//! The data demodulator, on a real burst that the input shapes and damages.

use crate::dsp::psk::{BurstFormat, Demodulator, Modulator};
use crate::dsp::{IqBuffer, SampleFormat};

pub fn run(bytes: &[u8]) {
    let Some((&[format, blocks, rate, offset, piece], damage)) = bytes.split_first_chunk() else {
        return;
    };
    let mut header = [0; 32];
    (header[0], header[1]) = (0x10 | format & 7, blocks % 3);
    let samples_per_symbol = 1.5 + f64::from(rate) / 100.0;
    let mut burst = IqBuffer::default();
    Modulator::new(samples_per_symbol, SampleFormat::F32).modulate(
        &header,
        &[vec![], vec![]],
        &mut burst,
    );
    let IqBuffer::F32(samples) = &mut burst else { return };
    for &[high, low, count, a, b, c, d] in damage.as_chunks().0 {
        let damaged =
            samples.iter_mut().skip(u16::from_be_bytes([high, low]).into()).take(count.into());
        damaged.for_each(|sample| *sample *= f32::from_be_bytes([a, b, c, d]));
    }
    let mut demodulator = Demodulator::new(250e3 * samples_per_symbol, 250e3, 1e3).unwrap();
    demodulator.set_offset_hz(10.0 * f64::from(offset.cast_signed()));
    let (iq, step, mut bursts) = (burst.as_iq(), 1 + 20 * usize::from(piece), Vec::new());
    for start in (0..iq.len()).step_by(step) {
        demodulator.process(iq.slice(start..iq.len().min(start + step)), &mut bursts);
    }
    demodulator.flush(&mut bursts);
    for burst in bursts {
        assert_eq!(BurstFormat::parse(&burst.header), Some(burst.format));
        assert!(burst.end_seconds.is_finite() && burst.offset_hz.is_finite());
    }
}
