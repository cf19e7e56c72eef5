//! The two kernels of a bonded link: the synthesis filter bank, and the LDPC decoder beside that of
//! the crate which defines the codes. `benches/compare.py` runs this beside GNU Radio.

use std::f64::consts::TAU;
use std::hint::black_box;
use std::time::Instant;

use farch::dsp::modem::Synthesizer;
use labrador_ldpc::LDPCCode;
use num_complex::Complex32;
use rand::RngExt;
use serde_json::{Value, json};

use crate::ldpc::LdpcDecoder;
use crate::signal::rng;

const CODEWORDS: usize = 300;
/// The crate's min-sum decoder gains almost nothing from more.
const CRATE_ITERATIONS: usize = 40;

pub fn measure() {
    // Each long code near its threshold, and the fastest one on clean air.
    let cases = [
        (LDPCCode::TM8192, -1.7),
        (LDPCCode::TM6144, 0.3),
        (LDPCCode::TM5120, 2.0),
        (LDPCCode::TM5120, 10.0),
    ];
    let decoders = cases.map(|(code, snr_db)| decoders(code, snr_db));
    println!("{}", json!({"synthesizer_msps": synthesizer_msps(), "decoders": decoders}));
}

/// Millions of output samples a second, for 20 channels that fill 10 MS/s.
fn synthesizer_msps() -> f64 {
    let mut synthesizer = Synthesizer::new(10e6, 300e3);
    synthesizer.restart(&Vec::from_iter((0..20).map(|it| 500e3 * f64::from(it) - 4.75e6)));
    let input = Vec::from_iter((0..4096u16).map(|it| Complex32::cis(f32::from(it).powi(2))));
    let (start, mut samples) = (Instant::now(), 0);
    while samples < 200_000_000 {
        synthesizer
            .next_block(|channel, _, out| out.copy_from_slice(&input[channel..][..out.len()]));
        samples += black_box(synthesizer.block()).len();
    }
    samples as f64 / 1e6 / start.elapsed().as_secs_f64()
}

/// Decodes the same noisy BPSK codewords with both. `snr_db` is the Es/N0.
fn decoders(code: LDPCCode, snr_db: f64) -> Value {
    let (mut rng, decoder) = (rng(1), LdpcDecoder::new(code));
    let (variance, bytes) = (0.5 / 10f64.powf(snr_db / 10.0), code.k() / 8);
    let mut work = vec![0.0; code.decode_ms_working_len()];
    let mut flags = vec![0; code.decode_ms_working_u8_len()];
    let mut output = vec![0; code.output_len()];
    let (mut seconds, mut decoded) = ([0.0; 2], [0; 2]);
    for _ in 0..CODEWORDS {
        let mut word = Vec::from_iter((0..code.n() / 8).map(|_| rng.random::<u8>()));
        code.encode(&mut word);
        let llrs = Vec::from_iter((0..code.n()).map(|bit| {
            let radius = (-2.0 * variance * (1.0 - rng.random::<f64>()).ln()).sqrt();
            let symbol = 1.0 - 2.0 * f64::from(word[bit / 8] >> (7 - bit % 8) & 1);
            (2.0 * (symbol + radius * (TAU * rng.random::<f64>()).cos()) / variance) as f32
        }));
        let start = Instant::now();
        decoded[0] += usize::from(decoder.decode(&llrs).as_deref() == Some(&word[..bytes]));
        let middle = Instant::now();
        code.decode_ms(&llrs, &mut output, &mut work, &mut flags, CRATE_ITERATIONS);
        decoded[1] += usize::from(output[..bytes] == word[..bytes]);
        seconds[0] += (middle - start).as_secs_f64();
        seconds[1] += middle.elapsed().as_secs_f64();
    }
    json!({
        "code": format!("{code:?}"),
        "snr_db": snr_db,
        "mbits_per_second": seconds.map(|it| (CODEWORDS * code.k()) as f64 / 1e6 / it),
        "decoded": decoded.map(|it| it as f64 / CODEWORDS as f64),
    })
}
