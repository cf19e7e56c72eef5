//! A primary user as the air holds it, and the ground truth of when and where it transmits.

use std::ops::Range;
use std::sync::Arc;

use super::{Primary, Replay, common};

/// A [`Primary`], with what only a scenario or `farch air` can give it.
#[derive(Clone)]
pub struct User {
    pub primary: Primary,
    /// It is silent outside this span of seconds, whatever its activity.
    pub during: Range<f64>,
    /// A site that does not receive it.
    pub hidden_from: Option<usize>,
    /// What it sends in place of a tone or noise.
    pub replay: Option<Arc<Replay>>,
}

/// One transmission of a primary user.
#[derive(Clone, Debug, PartialEq)]
pub struct UserTransmission {
    /// For a tone, this is one frequency.
    pub band_hz: Range<f64>,
    pub seconds: Range<f64>,
}

impl UserTransmission {
    pub fn is_in(&self, band_hz: &Range<f64>) -> bool {
        self.band_hz.end > band_hz.start && self.band_hz.start < band_hz.end
    }
}

impl From<Primary> for User {
    fn from(primary: Primary) -> Self {
        Self { primary, during: f64::NEG_INFINITY..f64::INFINITY, hidden_from: None, replay: None }
    }
}

impl User {
    pub fn reaches(&self, site: usize) -> bool {
        self.primary.only_at.is_none_or(|only| only == site) && self.hidden_from != Some(site)
    }

    /// The whole of each transmission that is on the air at some time in `span`.
    pub(super) fn transmissions(
        &self,
        seed: u64,
        span: Range<f64>,
    ) -> impl Iterator<Item = UserTransmission> {
        let signals =
            self.replay.as_ref().map_or(std::slice::from_ref(&self.primary), |it| &it.signals);
        let span = common(&span, &self.during);
        signals.iter().flat_map(move |Primary { hz, width_hz, activity, .. }| {
            activity.on_times(seed, span.clone()).map(move |on| UserTransmission {
                band_hz: hz - width_hz / 2.0..hz + width_hz / 2.0,
                seconds: common(&on, &self.during),
            })
        })
    }
}
