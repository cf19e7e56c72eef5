//! The frame error rate against Eb/N0, for 20-byte frames at unknown times and with carrier offsets
//! of up to ±100 kHz.

use std::f64::consts::SQRT_2;
use std::io::{self, Write};

use farch::dsp::modem::Format;
use rayon::prelude::*;
use statrs::function::erf::erfc;

use crate::signal::{Sender, count_lost, link_format, rng};

const FRAMES: usize = 5000;
const BYTES: usize = 20;
const RATE_HZ: f64 = 2e6;

pub fn measure() -> anyhow::Result<()> {
    let format = Format { bytes: BYTES, clock_error: Format::MAX_CLOCK_ERROR, ..link_format() };
    let row = |step: u32| {
        let snr_db = 7.0 + 0.5 * f64::from(step);
        let rng = &mut rng(step.into());
        let lost = count_lost(&format, Sender::of(&format, RATE_HZ), snr_db, FRAMES, rng);
        // The bit error rates of orthogonal FSK with symbol decisions and perfect synchronisation:
        // exp(-Eb/2N0) / 2 if non-coherent, and erfc(√(Eb/2N0)) / 2 if coherent.
        let snr = 10f64.powf(snr_db / 10.0);
        let [noncoherent, coherent] = [(-snr / 2.0).exp(), erfc(snr.sqrt() / SQRT_2)]
            .map(|twice_ber| 1.0 - (1.0 - twice_ber / 2.0).powi(8 * BYTES as i32));
        format!("{snr_db},{:.4},{noncoherent:.5},{coherent:.5}\n", lost as f64 / FRAMES as f64)
    };
    let rows: String = (0..=10).into_par_iter().map(row).collect();
    Ok(write!(io::stdout(), "ebn0_db,lost,noncoherent,coherent\n{rows}")?)
}
