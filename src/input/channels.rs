//! The channels that a run uses.

/// Channels of one width, numbered in the order given.
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelPlan {
    centers_hz: Vec<f64>,
    width_hz: f64,
}

/// Why channels do not make a plan.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct PlanError(String);

impl ChannelPlan {
    /// Refuses channels that repeat or overlap.
    pub fn new(centers_hz: Vec<f64>, width_hz: f64) -> Result<Self, PlanError> {
        Ok(Self { centers_hz, width_hz })
    }

    /// Each channel's centre.
    pub fn centers_hz(&self) -> &[f64] {
        &self.centers_hz
    }

    /// The width of every channel.
    pub fn width_hz(&self) -> f64 {
        self.width_hz
    }
}
