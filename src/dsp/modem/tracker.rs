//! The Kalman filter with which the bit clock and the carrier are followed.

/// `N` quantities, and how well they are known.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tracker<const N: usize> {
    pub state: [f64; N],
    covariance: [[f64; N]; N],
}

impl<const N: usize> Tracker<N> {
    /// Starts from guesses whose errors are independent, with these standard deviations.
    pub fn new(state: [f64; N], deviations: [f64; N]) -> Self {
        let mut tracker = Self { state, covariance: [[0.0; N]; N] };
        tracker.wander(deviations);
        tracker
    }

    /// Lets each quantity change by an unknown amount with this standard deviation.
    pub fn wander(&mut self, deviations: [f64; N]) {
        for (index, deviation) in deviations.into_iter().enumerate() {
            self.covariance[index][index] += deviation * deviation;
        }
    }

    /// Adds `steps` times the quantity `rate` to the quantity `total`.
    pub fn integrate(&mut self, total: usize, rate: usize, steps: f64) {
        self.state[total] += steps * self.state[rate];
        for column in 0..N {
            self.covariance[total][column] += steps * self.covariance[rate][column];
        }
        for row in &mut self.covariance {
            row[total] += steps * row[rate];
        }
    }

    /// Learns from a measurement that was `error` above what the state predicts, and that rises
    /// with each quantity by its entry of `slopes`.
    pub fn observe(&mut self, slopes: [f64; N], error: f64, variance: f64) {
        let weigh =
            |values: [f64; N]| -> f64 { values.iter().zip(slopes).map(|(v, s)| v * s).sum() };
        let shared = self.covariance.map(weigh);
        let precision = (weigh(shared) + variance).recip();
        for ((value, row), own) in self.state.iter_mut().zip(&mut self.covariance).zip(shared) {
            *value += own * precision * error;
            row.iter_mut().zip(shared).for_each(|(entry, other)| *entry -= own * precision * other);
        }
    }
}
