//! The name, frequency axis and length of the source of samples, as the views need them.

use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::ChannelPlan;
use crate::dsp::sensing::FrequencyAxis;
use crate::recording::{Description, paths_read};
use crate::serve::Station;

/// For a live radio, the axis extends this many channel widths beyond the outer channels' centres.
/// That shows one channel width of spectrum outside each edge.
const MARGIN_WIDTHS: f64 = 1.5;

pub struct Source {
    pub name: String,
    pub axis: FrequencyAxis,
    /// How much of a recording will be read, if that is known.
    pub seconds: Option<f64>,
    /// The channels that a whole sweep covers, if they are known.
    pub swept_channels: Option<ChannelPlan>,
    /// When a recording began, as far as can be told.
    pub recorded: Option<SystemTime>,
}

impl Source {
    pub fn radio(name: String, plan: &ChannelPlan) -> Self {
        let axis = FrequencyAxis::around(plan.centers_hz(), MARGIN_WIDTHS * plan.width_hz());
        Self { name, axis, seconds: None, swept_channels: Some(plan.clone()), recorded: None }
    }

    /// The axis covers the recording's tunings. Unless the user named channels (`has_plan`), it
    /// leaves out the tunings that contain none of the recording's channels. Those are noise
    /// references, which are so far away that they would compress the rest of the axis.
    pub fn recording(recording: &Description, has_plan: bool, duration: Option<Duration>) -> Self {
        let holds_channel = |center_hz: &f64| {
            let mut channels_hz = recording.channels.iter().flat_map(ChannelPlan::centers_hz);
            channels_hz.any(|hz| (hz - center_hz).abs() <= recording.rate_hz / 2.0)
        };
        let on_channels_hz =
            Vec::from_iter(recording.centers_hz.iter().copied().filter(holds_channel));
        let shows_all = has_plan || on_channels_hz.is_empty();
        let centers_hz = if shows_all { &recording.centers_hz } else { &on_channels_hz };
        let max_seconds = duration.map_or(f64::INFINITY, |duration| duration.as_secs_f64());
        Self {
            name: recording.name.clone(),
            axis: FrequencyAxis::around(centers_hz, recording.rate_hz / 2.0),
            seconds: recording.end_seconds.map(|end_seconds| end_seconds.min(max_seconds)),
            swept_channels: recording
                .channels
                .clone()
                .filter(|_| !shows_all && centers_hz.len() > 1),
            recorded: (!recording.is_live)
                .then(|| start_of_file(recording).unwrap_or_else(SystemTime::now)),
        }
    }

    /// Whether the samples come as they are made, so that nothing may hold them up.
    pub fn is_live(&self) -> bool {
        self.recorded.is_none()
    }

    pub fn station(&self, name: &str) -> Station {
        let mut station = Station::monitor(name, &self.name, self.axis);
        station.recorded = self.recorded;
        station
    }
}

/// A file that states no date was last changed when its recording ended. One whose length is not
/// known until it has been read is taken to begin then.
fn start_of_file(recording: &Description) -> Option<SystemTime> {
    if let Some(epoch) = recording.epoch {
        return Some(SystemTime::UNIX_EPOCH + Duration::try_from(epoch.as_duration()).ok()?);
    }
    let length = Duration::try_from_secs_f64(recording.end_seconds.unwrap_or(0.0)).ok()?;
    let path = paths_read(Path::new(&recording.name)).into_iter().next()?;
    path.metadata().ok()?.modified().ok()?.checked_sub(length)
}
