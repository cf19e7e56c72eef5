//! The shape of a receiver's noise floor across one capture.

use super::power_fft::{GeneralFft, PowerFft};
use super::spectrum::Grid;
use super::{FLAT_SHARE, decibels};
use crate::dsp::Iq;

const BINS: usize = 256;
/// The frames in each mean. The median of such means is within 0.1 dB of the noise's own mean.
const FRAMES: usize = 16;
/// A bin this far above the floor holds a spur or a steady signal.
const LINE_DB: f64 = 6.0;
/// The edges are measured this far from the centre, as a share of the sample rate.
const EDGE_SHARE: f64 = 0.45;

pub struct FloorShape {
    /// Each bin's offset from the centre, and the level of noise that had its density everywhere.
    pub bins: Vec<(f64, f64)>,
    /// The median of those levels, over the part of the capture that is taken to be flat.
    pub level_dbfs: f64,
    /// From the lowest tenth of that part to its highest tenth.
    pub ripple_db: f64,
    /// The lower and the upper edge, and the DC spike, relative to the median.
    pub edges_db: [f64; 2],
    pub dc_db: f64,
    /// The offset and the height of the highest other line, if there is one.
    pub line: Option<(f64, f64)>,
}

impl FloorShape {
    /// Each bin's level is its median over time, which leaves out bursts. It is `None` if there are
    /// too few samples.
    pub fn measure(iq: Iq<'_>, rate_hz: f64) -> Option<Self> {
        let (grid, mut fft) = (Grid { bins: BINS, rate_hz }, GeneralFft::new(BINS));
        let mean_from = |first: usize| {
            for frame in first..first + FRAMES {
                fft.add_frame(iq.slice(frame * BINS..(frame + 1) * BINS), f32::INFINITY);
            }
            let mut power = vec![0.0; BINS];
            fft.take_sums(1.0 / FRAMES as f32, &mut power);
            power
        };
        let means =
            Vec::from_iter((0..iq.len() / (FRAMES * BINS)).map(|it| it * FRAMES).map(mean_from));
        let level_dbfs =
            |bin: usize| quantile(means.iter().map(|it| decibels(it[bin].into())), 0.5);
        let levels_dbfs: Vec<f64> = (0..BINS).map(level_dbfs).collect::<Option<_>>()?;

        let band = |offset: f64, width: f64| {
            let bins = grid.bin_range(offset * rate_hz, width * rate_hz);
            bins.filter(|&bin| grid.is_usable(bin)).map(|bin| levels_dbfs[bin])
        };
        let flat = |share| quantile(band(0.0, FLAT_SHARE), share);
        let edge = |side: f64| quantile(band(side * EDGE_SHARE, 0.02), 0.5);
        let level_dbfs = flat(0.5)?;
        let others = (0..BINS).filter(|&bin| grid.is_usable(bin));
        let highest = others.max_by(|&a, &b| levels_dbfs[a].total_cmp(&levels_dbfs[b]))?;
        let line = (grid.offset_hz(highest), levels_dbfs[highest] - level_dbfs);
        Some(Self {
            level_dbfs,
            ripple_db: flat(0.9)? - flat(0.1)?,
            edges_db: [edge(-1.0)? - level_dbfs, edge(1.0)? - level_dbfs],
            dc_db: levels_dbfs[BINS / 2] - level_dbfs,
            line: Some(line).filter(|&(_, db)| db >= LINE_DB),
            bins: (0..BINS).map(|bin| grid.offset_hz(bin)).zip(levels_dbfs).collect(),
        })
    }
}

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied()
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use num_complex::Complex32;
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn a_known_floor_is_read_back_with_its_droop_and_its_lines_but_not_a_burst() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut noise =
            || 0.01 * Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
        let white = Vec::from_iter((0..200_000).map(|_| noise()));
        let flat = FloorShape::measure(Iq::F32(&white), 2e6).unwrap();
        assert!(
            (flat.level_dbfs + 37.0).abs() < 0.2 && flat.ripple_db < 0.7 && flat.line.is_none()
        );

        // The filter's gain is 1.25 + cos(2πf / rate): 1.63 at the median, and 0.30 at the edges.
        let tone = |n: usize, eighths: usize| Complex32::cis(TAU * (n * eighths % 8) as f32 / 8.0);
        let shaped = Vec::from_iter((1..white.len()).map(|n| {
            let burst = if n < 40_000 { 0.5 * tone(n, 7) } else { Complex32::ZERO };
            white[n] + 0.5 * white[n - 1] + 0.1 + 0.01 * tone(n, 1) + burst
        }));
        let shape = FloorShape::measure(Iq::F32(&shaped), 2e6).unwrap();
        assert!(shape.edges_db.iter().all(|db| (db + 7.4).abs() < 0.7), "{:?}", shape.edges_db);
        let (offset_hz, line_db) = shape.line.unwrap();
        assert!(offset_hz == 250e3 && (line_db - 17.3).abs() < 0.7, "{offset_hz} {line_db}");
        assert!((shape.dc_db - 37.2).abs() < 0.7 && shape.ripple_db > 3.0, "{}", shape.dc_db);
        assert!(FloorShape::measure(Iq::F32(&white[..4000]), 2e6).is_none());
    }
}
