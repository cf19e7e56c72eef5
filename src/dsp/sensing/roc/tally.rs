//! A measured probability and its confidence interval.

use std::ops::RangeInclusive;

/// A normal variable lies within this many standard deviations with a probability of 95%.
const SIGMAS_95: f64 = 1.96;

/// Counts busy windows, in groups. The windows of one group may depend on each other.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub busy: u64,
    pub windows: u64,
    /// The sums over the groups of busy², busy × windows and windows².
    products: [u64; 3],
}

impl Tally {
    pub(super) fn add_group(&mut self, busy: u32, windows: u32) {
        let (busy, windows) = (u64::from(busy), u64::from(windows));
        self.busy += busy;
        self.windows += windows;
        let products = [busy * busy, busy * windows, windows * windows];
        self.products.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
    }

    pub fn share(&self) -> f64 {
        self.busy as f64 / self.windows as f64
    }

    /// Wilson's 95% interval. If the groups scatter more than independent windows would, the
    /// number of windows is reduced by that ratio (Kish's design effect).
    pub fn interval(&self) -> RangeInclusive<f64> {
        let (p, windows) = (self.share(), self.windows as f64);
        let [busy_squares, products, window_squares] = self.products.map(|sum| sum as f64);
        let scatter = busy_squares - 2.0 * p * products + p * p * window_squares;
        // With no busy window, or no other, the ratio is NaN, which `max` ignores.
        let design_effect = (scatter / (windows * p * (1.0 - p))).max(1.0);
        let weight = SIGMAS_95.powi(2) * design_effect / windows;
        let half_width = (weight * p * (1.0 - p) + weight * weight / 4.0).sqrt();
        let end = |sign: f64| (p + weight / 2.0 + sign * half_width) / (1.0 + weight);
        end(-1.0).clamp(0.0, p)..=end(1.0).clamp(p, 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In thousandths, for `groups` of which the first `busy` are wholly busy.
    fn interval(busy: u32, groups: u32, windows: u32) -> [f64; 2] {
        let mut tally = Tally::default();
        (0..groups).for_each(|group| tally.add_group(windows * u32::from(group < busy), windows));
        <[f64; 2]>::from(tally.interval().into_inner()).map(|end| (1e3 * end).round())
    }

    #[test]
    fn independent_windows_give_wilsons_interval() {
        assert_eq!(interval(50, 100, 1), [404.0, 596.0]);
        assert_eq!(interval(0, 100, 1), [0.0, 37.0]);
        assert_eq!(interval(100, 100, 1), [963.0, 1000.0]);
    }

    #[test]
    fn windows_that_always_agree_count_as_one() {
        assert_eq!(interval(50, 100, 14), interval(50, 100, 1));
    }
}
