//! The colour map that every waterfall shares.

use std::ops::Range;

use super::canvas::Rgb;

pub const UNOBSERVED: Rgb = [110, 110, 110];

/// The range of levels that the colour map covers. It runs from just under the lower quartile,
/// which is usually noise, to the peak. Levels that are not finite mark what was not observed, and
/// are ignored.
pub fn color_range(levels_db: impl Iterator<Item = f32>) -> Range<f32> {
    // With a smaller span, noise alone takes on all the colours. With a larger one, weak signals
    // look like noise.
    const MIN_SPAN_DB: f32 = 20.0;
    const MAX_SPAN_DB: f32 = 80.0;
    const NOISE_MARGIN_DB: f32 = 3.0;
    let mut levels_db: Vec<f32> = levels_db.filter(|db| db.is_finite()).collect();
    let Some(high) = levels_db.iter().copied().reduce(f32::max) else { return -100.0..0.0 };
    let quartile_index = levels_db.len() / 4;
    let lower_quartile_db = *levels_db.select_nth_unstable_by(quartile_index, f32::total_cmp).1;
    let low = (lower_quartile_db.floor() - NOISE_MARGIN_DB).max(high.ceil() - MAX_SPAN_DB);
    low..high.ceil().max(low + MIN_SPAN_DB)
}

/// The colour of a level, by linear interpolation between five colours. Lightness rises with the
/// level, so the map also works in greyscale. NaN marks what was not observed.
pub fn color(db: f32, range: &Range<f32>) -> Rgb {
    const STOPS: [[f32; 3]; 5] = [
        [8.0, 8.0, 40.0],
        [30.0, 60.0, 150.0],
        [20.0, 150.0, 160.0],
        [150.0, 215.0, 80.0],
        [255.0, 255.0, 200.0],
    ];
    if db.is_nan() {
        return UNOBSERVED;
    }
    let position = 4.0 * ((db - range.start) / (range.end - range.start)).clamp(0.0, 1.0);
    let index = (position as usize).min(3);
    let (from, to) = (STOPS[index], STOPS[index + 1]);
    [0, 1, 2].map(|component| {
        (from[component] + (to[component] - from[component]) * (position - index as f32)) as u8
    })
}
