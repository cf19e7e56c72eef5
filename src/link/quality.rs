//! The figures by which one aims an antenna. They are reported each second while the ends are
//! linked.

use std::fmt;

use serde::Serialize;

use super::frame::BIT_RATE_HZ;
use super::{Duration, Instant};
use crate::input::units::{rounded, show_hertz};

const INTERVAL: Duration = Duration::from_seconds(1.0);
/// The Eb/N0 at which 90% of frames arrive (docs/reference/performance.md). Below it the ends soon
/// fail to meet.
const THRESHOLD_DB: f64 = 9.4;

/// How well each end hears the other. An SNR is a frame's Eb/N0, averaged over the last second.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Quality {
    /// The link's channel.
    pub hz: f64,
    /// The partner's SNR, here.
    pub snr_db: f64,
    /// This end's SNR, at the partner. Only a link that carries data knows it.
    pub far_snr_db: Option<f64>,
    /// The power of the partner's frames, from the noise and the SNR.
    pub signal_dbfs: Option<f64>,
    /// The noise in the channel's width.
    pub noise_dbfs: Option<f64>,
    /// How far the weaker direction is above the lowest SNR at which the link works.
    pub margin_db: f64,
}

impl fmt::Display for Quality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "quality on {}: SNR {:.1} dB here", show_hertz(self.hz), self.snr_db)?;
        self.far_snr_db.iter().try_for_each(|db| write!(f, " and {db:.1} dB there"))?;
        write!(f, ", margin {:.1} dB", self.margin_db)
    }
}

/// The mean of the readings in an interval. With none, the last interval's stands.
#[derive(Default)]
pub(super) struct Mean {
    db: Option<f64>,
    count: u32,
}

impl Mean {
    pub fn add(&mut self, reading_db: f64) {
        if reading_db.is_finite() {
            self.count += 1;
            let db = self.db.get_or_insert(reading_db);
            *db += (reading_db - *db) / f64::from(self.count);
        }
    }

    fn take(&mut self) -> Option<f64> {
        self.count = 0;
        self.db
    }
}

#[derive(Default)]
pub(super) struct QualityMeter {
    pub snr: Mean,
    pub far_snr: Mean,
    pub noise: Mean,
    pub linked_at: Instant,
    /// The link's channel, and when the next report is due.
    link: Option<(f64, Instant)>,
}

impl QualityMeter {
    /// Begins with the reading that made the link, and forgets those of the search.
    pub fn start(&mut self, hz: f64, now: Instant) {
        (self.snr.count, self.noise.count, self.far_snr) = (0, 0, Mean::default());
        (self.linked_at, self.link) = (now, Some((hz, now + INTERVAL)));
    }

    pub fn stop(&mut self) {
        *self = Self::default();
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.link.map(|(_, due)| due)
    }

    /// Ends the interval, for a channel of `width_hz`.
    pub fn read(&mut self, now: Instant, width_hz: f64) -> Option<Quality> {
        let (hz, due) = self.link.as_mut()?;
        *due = if now - *due < INTERVAL { *due + INTERVAL } else { now + INTERVAL };
        let (snr_db, far_snr_db, noise_dbfs) =
            (self.snr.take()?, self.far_snr.take(), self.noise.take());
        let in_channel_db = snr_db + 10.0 * (BIT_RATE_HZ / width_hz).log10();
        let round = |db: f64| rounded(db, 1);
        Some(Quality {
            hz: *hz,
            snr_db: round(snr_db),
            far_snr_db: far_snr_db.map(round),
            signal_dbfs: noise_dbfs.map(|dbfs| round(dbfs + in_channel_db)),
            noise_dbfs: noise_dbfs.map(round),
            margin_db: round(snr_db.min(far_snr_db.unwrap_or(snr_db)) - THRESHOLD_DB),
        })
    }
}
