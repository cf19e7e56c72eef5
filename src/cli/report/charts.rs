//! One site's charts. They share one time axis, so they can be read against each other.

use std::ops::Range;

use super::dates::MINUTE;
use super::figure::{css, figure, image, key, place, time_axis};
use super::tables::{SiteTables, percent};
use crate::cli::plot::{Axis, Rgb, color, color_range};
use crate::dsp::sensing::FrequencyAxis;
use crate::serve::history::{ChannelReport, HistoryReader};
use crate::serve::{Raster, decode_level};

const COLUMNS: usize = 960;
/// The height of a map of the only band, and of each of several.
const MAP_ROWS: [usize; 2] = [320, 180];
const BAR_ROWS: usize = 160;
const MIN_CHANNEL_ROWS: usize = 3;
const BAR_COLOR: Rgb = [20, 150, 160];
const UNWATCHED: Rgb = [205, 205, 205];
/// A gap parts two bands if it would take this share of their chart, and holds this many channels.
const MIN_GAP_SHARE: f64 = 0.25;
const MIN_GAP_CHANNELS: f64 = 25.0;
const MAX_BANDS: usize = 8;

pub struct Charts<'a> {
    site: SiteTables<'a>,
    time: Axis,
    rows: usize,
    bands: Vec<Band<'a>>,
}

/// Channels that lie close enough together for one chart.
struct Band<'a> {
    channels: &'a [ChannelReport],
    waterfall: Raster,
    /// For each column. The occupancy is kept in periods of minutes, and only the waterfall says
    /// when in a step the watching paused.
    is_watched: Vec<bool>,
}

impl<'a> Charts<'a> {
    pub fn new(site: SiteTables<'a>, history: &HistoryReader) -> anyhow::Result<Self> {
        let groups = split_into_bands(&site.report.channels);
        let rows = MAP_ROWS[usize::from(groups.len() > 1)];
        let axes = groups.iter().map(|it| band_hz(it));
        let axes =
            Vec::from_iter(axes.map(|hz| FrequencyAxis { low_hz: hz.start, high_hz: hz.end }));
        let waterfalls = history.waterfalls(&site.report.seconds, &axes, (COLUMNS, rows))?;
        let bands = groups.into_iter().zip(waterfalls).map(|(channels, waterfall)| {
            let has_level = |levels: &[u8]| levels.iter().any(|&it| !decode_level(it).is_nan());
            let has_lines = has_level(&waterfall.levels);
            let columns = waterfall.levels.chunks(rows);
            let is_watched = columns.map(|it| !has_lines || has_level(it)).collect();
            Band { channels, waterfall, is_watched }
        });
        let time = time_axis(&site.report.seconds, site.clock);
        Ok(Self { site, time, rows, bands: bands.collect() })
    }

    pub fn band_occupancy(&self) -> String {
        let steps = self.site.report.steps.iter();
        let shares = Vec::from_iter(steps.filter_map(|(at, it)| Some((at, it.occupancy()?))));
        let top = shares.iter().map(|it| 110.0 * it.1).fold(0.1, f64::max).min(100.0);
        let mut plot = format!(r#"<rect width="100%" height="100%" fill="{}"/>"#, css(UNWATCHED));
        let is_watched = |column: &usize| self.bands.iter().any(|band| band.is_watched[*column]);
        for (seconds, share) in shares {
            let time = self.site.clock.show(self.time.range.start.max(seconds.start), MINUTE);
            let (tooltip, y) = (percent(share), 100.0 - place(100.0 * share, &(0.0..top)));
            let columns = Vec::from_iter(self.columns(seconds).filter(is_watched));
            for run in columns.chunk_by(|a, b| a + 1 == *b) {
                let [x, width] = [run[0], run.len()].map(|it| 100.0 * it as f64 / COLUMNS as f64);
                // Bars overlap a little, or rounding would show grey between them.
                let across = format!(r#"x="{x:.3}%" width="{:.3}%""#, width + 0.01);
                plot += &format!(
                    r#"<g><title>{time}: {tooltip}</title><rect {across} height="100%" fill="white"/><rect {across} y="{y:.2}%" height="{:.2}%" fill="{}"/></g>"#,
                    100.0 - y,
                    css(BAR_COLOR)
                );
            }
        }
        figure(&self.time, &Axis::new("occupancy (%)", 0.0..top), BAR_ROWS, &plot, "")
    }

    /// The colours follow the square root of the occupancy, so that a channel at 1% shows.
    pub fn channel_occupancy(&self) -> anyhow::Result<String> {
        let labels = [0, 5, 25, 50, 100].map(|it| ((it as f32 / 100.0).sqrt(), format!("{it}%")));
        let key = key(occupancy_color, labels);
        let chart = |band: &Band<'_>| {
            let (hz, mut shares) = (band_hz(band.channels), vec![f32::NAN; COLUMNS * self.rows]);
            for channel in band.channels {
                let rows = cover(&channel.band_hz(), &hz, self.rows, MIN_CHANNEL_ROWS);
                for (seconds, tally) in &channel.steps {
                    let Some(share) = tally.occupancy() else { continue };
                    for column in self.columns(seconds).filter(|&it| band.is_watched[it]) {
                        let cells = &mut shares[column * self.rows..][rows.clone()];
                        cells.iter_mut().for_each(|cell| *cell = cell.max(share as f32));
                    }
                }
            }
            self.map(band, &shares, |share| occupancy_color(share.sqrt()), &key)
        };
        self.bands.iter().map(chart).collect()
    }

    pub fn waterfalls(&self) -> anyhow::Result<String> {
        let chart = |band: &Band<'_>| {
            let levels_db = Vec::from_iter(band.waterfall.levels.iter().copied().map(decode_level));
            let range = color_range(levels_db.iter().copied());
            let level_db = |at: f32| range.start + at * (range.end - range.start);
            let labels = [0.0, 0.5, 1.0].map(|at| (at, format!("{:.0} dBFS", level_db(at))));
            let key = key(|at| color(level_db(at), &range), labels);
            self.map(band, &levels_db, |db| color(db, &range), &key)
        };
        self.bands.iter().map(chart).collect()
    }

    /// `values` are column by column, each from the lowest frequency, and NaN where unwatched.
    fn map(
        &self,
        band: &Band<'_>,
        values: &[f32],
        color: impl Fn(f32) -> Rgb,
        key: &str,
    ) -> anyhow::Result<String> {
        let turned = (0..self.rows).rev().flat_map(|row| values[row..].iter().step_by(self.rows));
        let pixels = turned.map(|&value| if value.is_nan() { UNWATCHED } else { color(value) });
        let plot = image(pixels.collect(), COLUMNS)?;
        Ok(figure(&self.time, &Axis::frequency(band_hz(band.channels)), self.rows, &plot, key))
    }

    fn columns(&self, seconds: &Range<f64>) -> Range<usize> {
        cover(seconds, &self.time.range, COLUMNS, 1)
    }
}

/// The cells that `part` covers, of the `count` in `whole`. They are at least `min_count`.
fn cover(part: &Range<f64>, whole: &Range<f64>, count: usize, min_count: usize) -> Range<usize> {
    let [start, end] = [part.start, part.end].map(|it| place(it, whole) / 100.0 * count as f64);
    let length = (end.round() - start.round()).max(min_count as f64);
    let first =
        (((start.round() + end.round() - length) / 2.0) as usize).min(count - length as usize);
    first..first + length as usize
}

/// From white at 0, through orange, to dark red at 1. It also works in greyscale.
fn occupancy_color(at: f32) -> Rgb {
    const STOPS: [[f32; 3]; 3] = [[255.0, 255.0, 255.0], [245.0, 140.0, 50.0], [110.0, 0.0, 20.0]];
    let (index, part) = if at < 0.5 { (0, 2.0 * at) } else { (1, 2.0 * at - 1.0) };
    [0, 1, 2].map(|it| (STOPS[index][it] * (1.0 - part) + STOPS[index + 1][it] * part) as u8)
}

fn band_hz(channels: &[ChannelReport]) -> Range<f64> {
    let each = channels.iter().map(ChannelReport::band_hz);
    each.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default()
}

/// Cuts the channels, which are by frequency, at the gaps that would leave a chart mostly blank.
fn split_into_bands(channels: &[ChannelReport]) -> Vec<&[ChannelReport]> {
    let cut = |channels: &[ChannelReport]| {
        let gap_hz = |at: usize| channels[at].band_hz().start - channels[at - 1].band_hz().end;
        let at = (1..channels.len()).max_by(|&a, &b| gap_hz(a).total_cmp(&gap_hz(b)))?;
        let (hz, width_hz) =
            (band_hz(channels), channels[at].width_hz.max(channels[at - 1].width_hz));
        let min_hz = (MIN_GAP_SHARE * (hz.end - hz.start)).max(MIN_GAP_CHANNELS * width_hz as f64);
        (gap_hz(at) > min_hz).then_some(at)
    };
    let mut bands = vec![channels];
    while bands.len() < MAX_BANDS
        && let Some((index, at)) = (0..bands.len()).find_map(|it| Some((it, cut(bands[it])?)))
    {
        let (low, high) = bands[index].split_at(at);
        bands.splice(index..=index, [low, high]);
    }
    bands
}
