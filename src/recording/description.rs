//! A recording's sample rate, centre frequencies and datatype, and the user's overrides for them.

use jiff::Timestamp;

use super::Datatype;
use crate::input::units::{self, UnitError};
use crate::input::{ChannelPlan, Frequency};

/// Values given by the user, which take precedence over the file's header and name.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Overrides {
    /// The sample rate.
    pub rate_hz: Option<f64>,
    /// The centre frequency, which is 0 Hz at baseband.
    pub center_hz: Option<f64>,
    /// How a sample is stored.
    pub datatype: Option<Datatype>,
}

impl Overrides {
    /// Parses a centre frequency: a radio frequency, or 0 for a recording at baseband.
    pub(crate) fn parse_center(text: &str) -> Result<f64, UnitError> {
        units::hertz(text).and_then(|hz| if hz == 0.0 { Ok(0.0) } else { units::radio_hertz(text) })
    }
}

/// What is known of a recording once it is open.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The name that messages use.
    pub name: String,
    /// How a sample is stored.
    pub datatype: Datatype,
    /// The sample rate.
    pub rate_hz: f64,
    /// The centre of each tuning, in ascending order. It is `[0.0]` if no centre is known.
    pub centers_hz: Vec<f64>,
    /// When the last sample ends, on the same clock as the samples' times. It is `None` for a pipe,
    /// and for a file whose size does not tell, such as a compressed one.
    pub end_seconds: Option<f64>,
    /// The channel plan of the run that made the recording, if farch made it.
    pub channels: Option<ChannelPlan>,
    /// Whether the radio was tuned for a single channel throughout, and each capture says which.
    pub follows_channel: bool,
    /// The date and time of zero on the samples' clock, if the file or its name states one.
    pub epoch: Option<Timestamp>,
    /// Which of the format, the rate and the centre come from the file's name, as a line to show.
    pub guessed: Option<String>,
    /// Whether the samples come as they are made and do not wait, as a ZeroMQ publisher's do.
    pub is_live: bool,
}

/// Why a run's channels do not suit a recording.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CoverageError {
    #[error(
        "{name} holds {count} channels of {width}, and the limit is {}; name the channels, or \
         make them wider",
        ChannelPlan::MAX_CHANNELS
    )]
    TooManyChannels { name: String, count: f64, width: Frequency },
    #[error(
        "no channel lies whole in the recording, which covers {low} to {high}; the first is at \
         {first} and {width} wide"
    )]
    NoChannel { low: Frequency, high: Frequency, first: Frequency, width: Frequency },
}

impl Description {
    /// Refuses a width at which more channels than the limit would fill the recording's tunings.
    pub(crate) fn check_channel_count(&self, width_hz: f64) -> Result<(), CoverageError> {
        // Each tuning adds what it does not share with the one below it.
        let added_hz =
            self.centers_hz.array_windows().map(|[low, high]| self.rate_hz.min(high - low));
        let count = ((self.rate_hz + added_hz.sum::<f64>()) / width_hz).floor();
        if count <= ChannelPlan::MAX_CHANNELS as f64 {
            return Ok(());
        }
        let (name, width) = (self.name.clone(), Frequency::from_hz(width_hz));
        Err(CoverageError::TooManyChannels { name, count, width })
    }

    /// Refuses a plan of which no channel lies whole in the recording's band.
    pub(crate) fn check_coverage(&self, plan: &ChannelPlan) -> Result<(), CoverageError> {
        let centers_hz = self.centers_hz.iter().copied();
        let low_hz = centers_hz.clone().fold(f64::INFINITY, f64::min) - self.rate_hz / 2.0;
        let high_hz = centers_hz.fold(f64::NEG_INFINITY, f64::max) + self.rate_hz / 2.0;
        let half_width_hz = plan.width_hz() / 2.0;
        let band = Frequency::from_hz(low_hz + half_width_hz)
            ..=Frequency::from_hz(high_hz - half_width_hz);
        if plan.centers_hz().iter().any(|&hz| band.contains(&Frequency::from_hz(hz))) {
            return Ok(());
        }
        let [first, width, low, high] =
            [plan.centers_hz()[0], plan.width_hz(), low_hz, high_hz].map(Frequency::from_hz);
        Err(CoverageError::NoChannel { low, high, first, width })
    }
}
