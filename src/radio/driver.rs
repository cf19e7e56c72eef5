//! The trait that every radio implements, and what its methods return.

use std::sync::Arc;

use super::{Clock, Profile, Refusal};
use crate::dsp::{Iq, IqBuffer, SampleSource};
use crate::input::units::show_rate;

/// Makes a [`Radio`] in place of the device that a profile names, as the mock air does.
pub type Opener = Arc<dyn Fn(&Profile, &Clock) -> Result<Box<dyn Radio>, Fault> + Send + Sync>;

/// A device that receives, and perhaps transmits. Dropping it switches the transmitter off.
///
/// All times are on the [`Clock`] that the radio was opened with.
pub trait Radio: Send {
    /// Sets the local oscillators (LOs), and returns the time at which they have settled. The first
    /// call starts the receiver.
    fn tune(&mut self, receive_hz: f64, transmit_hz: Option<f64>) -> Result<f64, Fault>;

    /// Fills `buffer` with the next samples, waiting a millisecond or so at most.
    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault>;

    /// Sends `samples`, starting at `start_seconds`. A burst that cannot be on time is dropped and
    /// counted.
    fn transmit(&mut self, samples: Iq<'_>, start_seconds: f64) -> Result<(), Fault>;

    /// Sends `samples` at no fixed time, and returns when they start. A radio that keeps to its
    /// profile's delays can start them at `due_seconds`. It may be sooner, and if the host is slow
    /// it may be as late as `latest_seconds`. A burst that would be later is dropped and counted.
    fn transmit_soon(
        &mut self,
        samples: Iq<'_>,
        due_seconds: f64,
        _latest_seconds: f64,
    ) -> Result<f64, Fault> {
        self.transmit(samples, due_seconds).map(|()| due_seconds)
    }

    /// As [`Radio::transmit_soon`], for a radio that can start a burst before it has all the samples.
    /// Any other returns `None`, and reads none.
    fn transmit_streamed(
        &mut self,
        _samples: &mut dyn SampleSource,
        _latest_seconds: f64,
    ) -> Option<Result<f64, Fault>> {
        None
    }

    /// The number of bursts that were found to be late since the last call.
    fn take_late_bursts(&mut self) -> u64 {
        0
    }

    /// The transmitter's serial number, under which its air time is counted from run to run.
    fn serial(&self) -> Option<String> {
        None
    }

    /// What the device says of itself, such as its board and its firmware's version.
    fn describe(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    /// Calibrates the transmitter where it is tuned, which radiates. It is called once, and only if
    /// the profile has a [calibration time](super::Delays::calibration_seconds).
    fn calibrate(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    /// Sets the receive gain to about `offset_db` above the profile's, and returns the offset that it
    /// has set. It is called only if the profile has [automatic gain](super::Device::has_automatic_gain).
    fn set_receive_gain(&mut self, _offset_db: f64) -> Result<f64, Fault> {
        Ok(0.0)
    }

    /// Takes the next warning for the user, if there is one.
    fn take_warning(&mut self) -> Option<String> {
        None
    }

    /// Corrects `profile` with facts that only the open device knows, such as its tuning range.
    fn refine(&self, _profile: &mut Profile) {}
}

/// The result of [`Radio::receive`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Received {
    /// The buffer holds samples.
    Samples {
        /// The time of the first sample.
        start_seconds: f64,
        /// Set if these samples are not contiguous with the previous buffer.
        gap: Option<Gap>,
    },
    /// No samples are ready.
    Nothing {
        /// The time at which to call again.
        retry_seconds: f64,
    },
}

/// The cause of a discontinuity in the sample stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gap {
    /// The stream was started, as after a transmission on a half-duplex radio.
    Restart,
    /// Samples were lost.
    Overflow,
}

/// What went wrong with a radio.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// A setting that this radio, or this build, cannot have. Trying again will not help.
    #[error("{0}")]
    Setting(String),
    /// A sample rate that the driver does not offer.
    #[error("it has no rate of {}, only {allowed}", show_rate(*rate_hz))]
    Rate {
        /// The rate that was asked for.
        rate_hz: f64,
        /// The driver's rates, formatted for display.
        allowed: String,
    },
    /// The permit or its limits do not allow the transmitter to be opened.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The device is missing or has failed.
    #[error("{0}")]
    Device(String),
}
