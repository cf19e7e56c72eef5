//! What every FFT here can do.

use num_complex::Complex32;

use crate::dsp::{Iq, SampleFormat};

/// Sums the power spectra of frames, each with a Hann taper.
pub trait PowerFft: Send {
    /// Sets the format of the next frames, and the mirror image in them. The sums must be empty.
    fn prepare(&mut self, format: SampleFormat, image: Complex32);

    /// Adds the power spectrum of `frame - image * conj(frame)`, and returns the power in two of
    /// its bins. If that is not below `max_power`, nothing is added.
    fn add_frame(&mut self, frame: Iq<'_>, max_power: f32) -> f32;

    /// Writes the sums, times `scale`, to `power` in order, and clears them.
    fn take_sums(&mut self, scale: f32, power: &mut [f32]);
}
