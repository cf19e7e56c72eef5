//! Chooses channels for a link from the reports of its sites.
//!
//! A candidate is centred on a surveyed channel, and every site must have watched all of its width.
//! Its cost is its occupancy plus what else a link suffers from, each weighted as a share of time.
//! A link needs a channel to be free at both ends, so the sites' costs add up. The weights are
//! judgements, not measurements.

use std::ops::Range;

use super::emitters::Emitter;
use super::report::{ChannelReport, OccupancyReport};
use crate::input::ChannelPlan;

/// A link is fastest at the first. Under the last, it does not work.
const LINK_WIDTHS_HZ: [f64; 3] = [ChannelPlan::DEFAULT_WIDTH.hz(), 200e3, MIN_LINK_WIDTH_HZ];
pub(crate) const MIN_LINK_WIDTH_HZ: f64 = crate::link::frame::WIDTH_HZ;
/// A narrower width is slower, so it is chosen only if its worst channel costs this much less.
const NARROWING_COST: f64 = 0.1;
/// A long survey's mean hides a user who takes the channel for an hour, or came yesterday.
const BUSY_HOUR_COST: f64 = 0.1;
/// A link leaves a channel with two packets a minute, however short. That rate costs half of this.
const PACKET_COST: f64 = 0.2;
const AVOIDED_SIGNALS_PER_MINUTE: f64 = 2.0;
/// A high floor takes away margin. Less than the tolerance is the receiver's own ripple.
const FLOOR_COST_PER_DB: f64 = 0.02;
const FLOOR_TOLERANCE_DB: f64 = 1.0;
/// The cost of a steady neighbour at the channel's edge, at this SNR or more. It falls to nothing
/// this many channel widths away.
const NEIGHBOUR_COST: f64 = 0.1;
const NEIGHBOUR_SNR_DB: f64 = 40.0;
const NEIGHBOUR_WIDTHS: f64 = 2.0;
/// The cost of a channel that was watched for less than this share of the site's usual time.
const GLIMPSE_COST: f64 = 0.1;
const GLIMPSE_SHARE: f64 = 0.1;
/// The cost of touching a channel that has been chosen. It spreads equals out, so that one wide
/// signal cannot take them all.
const CROWDING_COST: f64 = 0.005;
/// A history has its channels in whole hertz, so neighbours can seem this far apart.
const ROUNDING_HZ: f64 = 1.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Recommendation {
    pub width_hz: f64,
    /// The best first. They do not overlap.
    pub channels: Vec<RecommendedChannel>,
}

/// A channel, with each figure from the site where that is worst.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RecommendedChannel {
    pub hz: i64,
    pub occupancy: f64,
    pub busy_hour_occupancy: f64,
    pub signals_per_minute: f64,
    /// How far its noise floor is over the site's median, or 0.
    pub floor_excess_db: f64,
    cost: f64,
}

/// Up to `count` channels. With no `width_hz`, it chooses that too.
pub(crate) fn recommend(
    reports: &[&OccupancyReport],
    count: usize,
    width_hz: Option<f64>,
) -> Recommendation {
    let sites = Vec::from_iter(reports.iter().map(|report| Rater::new(report)));
    let at_width = |width_hz| choose(&sites, count, width_hz);
    if let Some(width_hz) = width_hz {
        return at_width(width_hz);
    }
    let rank = |it: &Recommendation, handicap: f64| {
        (it.channels.len(), -it.channels.last().map_or(0.0, |worst| worst.cost) - handicap)
    };
    let best = (LINK_WIDTHS_HZ.into_iter().map(at_width))
        .reduce(|best, it| if rank(&it, NARROWING_COST) > rank(&best, 0.0) { it } else { best });
    // Narrow channels with gaps between them can still be ranked, for some other radio.
    best.filter(|it| !it.channels.is_empty()).unwrap_or_else(|| {
        at_width(reports.iter().map(|it| it.max_width_hz).fold(f64::INFINITY, f64::min))
    })
}

fn choose(sites: &[Rater<'_>], count: usize, width_hz: f64) -> Recommendation {
    let mut centers_hz =
        Vec::from_iter(sites.iter().flat_map(|site| &site.report.channels).map(|it| it.hz));
    centers_hz.sort_unstable();
    centers_hz.dedup();
    let rate = |hz| {
        let unrated = RecommendedChannel { hz, ..Default::default() };
        sites.iter().try_fold(unrated, |channel, site| site.rate(channel, width_hz))
    };
    // Each has its distance from the nearest that has been chosen.
    let mut candidates =
        Vec::from_iter(centers_hz.into_iter().filter_map(rate).map(|it| (it, f64::INFINITY)));
    let cost = |(it, distance_hz): &(RecommendedChannel, f64)| {
        it.cost + CROWDING_COST * width_hz / distance_hz
    };
    let mut channels = Vec::new();
    while channels.len() < count
        && let Some(&(best, _)) = candidates.iter().min_by(|a, b| cost(a).total_cmp(&cost(b)))
    {
        channels.push(best);
        candidates.retain_mut(|(it, distance_hz)| {
            *distance_hz = distance_hz.min(it.hz.abs_diff(best.hz) as f64);
            *distance_hz >= width_hz.max(ROUNDING_HZ)
        });
    }
    channels.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    Recommendation { width_hz, channels }
}

/// Rates channels at one site.
struct Rater<'a> {
    report: &'a OccupancyReport,
    median_floor_db: f64,
    median_watched_seconds: f64,
    max_emitter_width_hz: f64,
}

impl<'a> Rater<'a> {
    fn new(report: &'a OccupancyReport) -> Self {
        let median = |value: fn(&ChannelReport) -> Option<f64>| {
            let mut values = Vec::from_iter(report.channels.iter().filter_map(value));
            values.sort_by(f64::total_cmp);
            values.get(values.len().saturating_sub(1) / 2).copied().unwrap_or(0.0)
        };
        Self {
            report,
            median_floor_db: median(floor_density_db),
            median_watched_seconds: median(|it| Some(it.tally.watched)),
            max_emitter_width_hz: report.emitters.iter().map(|it| it.width_hz).fold(0.0, f64::max),
        }
    }

    /// Adds this site's figures to a channel's. It is `None` if a part was not watched.
    fn rate(&self, channel: RecommendedChannel, width_hz: f64) -> Option<RecommendedChannel> {
        let (hz, reach_hz) = (channel.hz as f64, (width_hz - ROUNDING_HZ) / 2.0);
        let band_hz = hz - reach_hz..hz + reach_hz;
        let parts = self.report.channels_in(band_hz.clone()).map(|at| &self.report.channels[at]);
        let parts = Vec::from_iter(parts.filter(|it| it.tally.watched > 0.0));
        if !covers(&parts, &band_hz) {
            return None;
        }
        let worst = |value: &dyn Fn(&ChannelReport) -> Option<f64>| {
            parts.iter().filter_map(|it| value(it)).fold(0.0, f64::max)
        };
        let occupancy = worst(&|it| it.tally.occupancy());
        let busy_hour_occupancy = worst(&|it| it.busy_hour?.tally.occupancy());
        let floor_excess_db = worst(&|it| Some(floor_density_db(it)? - self.median_floor_db));
        let is_glimpsed =
            parts.iter().any(|it| it.tally.watched < GLIMPSE_SHARE * self.median_watched_seconds);
        let (signals_per_minute, neighbours) = self.users_and_neighbours(hz, width_hz);
        let cost = occupancy
            + BUSY_HOUR_COST * busy_hour_occupancy
            + PACKET_COST * signals_per_minute / (signals_per_minute + AVOIDED_SIGNALS_PER_MINUTE)
            + FLOOR_COST_PER_DB * (floor_excess_db - FLOOR_TOLERANCE_DB).max(0.0)
            + NEIGHBOUR_COST * neighbours
            + if is_glimpsed { GLIMPSE_COST } else { 0.0 };
        Some(RecommendedChannel {
            hz: channel.hz,
            occupancy: occupancy.max(channel.occupancy),
            busy_hour_occupancy: busy_hour_occupancy.max(channel.busy_hour_occupancy),
            signals_per_minute: signals_per_minute.max(channel.signals_per_minute),
            floor_excess_db: floor_excess_db.max(channel.floor_excess_db),
            cost: cost + channel.cost,
        })
    }

    /// The signals a minute that reach into a channel, and the weight of the worst emitter in or
    /// beside it, from 0 to 1.
    fn users_and_neighbours(&self, hz: f64, width_hz: f64) -> (f64, f64) {
        let reach_hz = (0.5 + NEIGHBOUR_WIDTHS) * width_hz + self.max_emitter_width_hz / 2.0;
        let (mut signals_per_minute, mut neighbours) = (0.0, 0.0);
        for emitter in &self.report.emitters[Emitter::within(&self.report.emitters, hz, reach_hz)] {
            let gap_hz = (emitter.hz - hz).abs() - (emitter.width_hz + width_hz) / 2.0;
            if gap_hz < 0.0 {
                let minutes = self.report.monitored_seconds_at(emitter.hz) / 60.0;
                signals_per_minute += emitter.count as f64 / minutes;
            }
            let nearness = (1.0 - gap_hz / (NEIGHBOUR_WIDTHS * width_hz)).clamp(0.0, 1.0);
            let strength = (emitter.snr_db / NEIGHBOUR_SNR_DB).clamp(0.0, 1.0);
            neighbours = f64::max(neighbours, emitter.duty * strength * nearness);
        }
        (signals_per_minute, neighbours)
    }
}

/// The noise in one hertz, by which channels of different widths can be compared.
fn floor_density_db(channel: &ChannelReport) -> Option<f64> {
    Some(channel.floor_dbfs? - 10.0 * (channel.width_hz as f64).log10())
}

/// Whether the channels leave no gap in a band.
fn covers(channels: &[&ChannelReport], band_hz: &Range<f64>) -> bool {
    let mut parts_hz = Vec::from_iter(channels.iter().map(|it| it.band_hz()));
    parts_hz.sort_by(|a, b| a.start.total_cmp(&b.start));
    let reached_hz = parts_hz.iter().fold(band_hz.start, |reached_hz, part| {
        if part.start <= reached_hz + ROUNDING_HZ { reached_hz.max(part.end) } else { reached_hz }
    });
    !parts_hz.is_empty() && reached_hz >= band_hz.end
}

#[cfg(test)]
mod tests;
