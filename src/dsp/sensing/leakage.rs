//! Leaves a partner's oscillator leakage out of a spectrum.
//!
//! A transmitter stays powered for a few milliseconds after its burst, and its bare oscillator is
//! then a line at the burst's carrier. That line is not a primary user.

use std::f32::consts::PI;

use super::spectrum::Grid;

/// Half the width of the Hann window's main lobe.
const MAIN_LOBE_BINS: f32 = 2.0;
/// Leakage is at least 20 dB under the burst. A stronger line is somebody else's.
const MAX_LEAKAGE: f32 = 0.01;

/// The burst whose oscillator may still be on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leakage {
    /// Its carrier.
    pub carrier_hz: f64,
    /// Its power, summed over the channel's bins.
    pub burst_power: f32,
}

impl Leakage {
    /// Takes the line and its skirt out of `power`, a mean of `frames` frames, down to `floor`.
    pub(super) fn excise(
        self,
        power: &mut [f32],
        floor: &[f32],
        grid: Grid,
        center_hz: f64,
        frames: usize,
    ) {
        let line_bin =
            ((self.carrier_hz - center_hz) / grid.bin_hz()) as f32 + grid.bins as f32 / 2.0;
        let distance_bins = |bin: usize| (bin as f32 - line_bin).abs();
        let main_lobe = (0..grid.bins).filter(|&bin| distance_bins(bin) <= MAIN_LOBE_BINS);
        let line: f32 = main_lobe.map(|bin| (power[bin] - floor[bin]).max(0.0)).sum();
        if line > MAX_LEAKAGE * self.burst_power {
            return;
        }
        for (bin, (power, &floor)) in power.iter_mut().zip(floor).enumerate() {
            let share = match distance_bins(bin) {
                ..=MAIN_LOBE_BINS => 1.0,
                // The Hann window's side lobes, and the splatter of one frame in which it goes off.
                d => (PI * d * (d * d - 1.0)).powi(-2) + (PI * d).powi(-2) / frames as f32,
            };
            *power = (*power - share * line).max(floor.min(*power));
        }
    }
}
