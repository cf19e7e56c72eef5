//! The emitters of one site or several, and which of them are new.

use std::ops::Range;

use super::error::HistoryError;
use super::reader::HistoryReader;
use super::report::{OccupancyReport, ReportScope};
use super::{Emitter, EmitterGrouper};

/// A live run's first signals can be dated up to this long before it, while its clock settles.
const CLOCK_SETTLING_SECONDS: f64 = 10.0;

/// One station in one history. Sites hear different air, so their occupancy is never added up.
pub(crate) struct Site {
    pub history: HistoryReader,
    pub report: OccupancyReport,
}

impl Site {
    /// The emitters of the time that `scope` leaves out at the start.
    fn earlier_emitters(&self, scope: &ReportScope) -> Result<Vec<Emitter>, HistoryError> {
        let seconds = f64::MIN..scope.whole_periods().start;
        let (runs, mut grouper) = (self.history.runs(&seconds)?, EmitterGrouper::default());
        let parts =
            self.history.fold_signals(&runs, &seconds, &grouper, |part, it| part.add(&it))?;
        parts.into_iter().for_each(|part| grouper.merge(part));
        Ok(grouper.emitters(|_| f64::INFINITY))
    }

    /// The bands of the runs that began before a time.
    fn bands_before_hz(&self, seconds: f64) -> Result<Vec<Range<f64>>, HistoryError> {
        let query = "SELECT DISTINCT low_hz, high_hz FROM runs WHERE start < ? AND station = ?";
        let (station, mut bands) = (self.report.runs.first().map(|run| &run.station), Vec::new());
        self.history.each_row(query, (seconds, station), |row| {
            bands.push(row.get(0)?..row.get(1)?);
            Ok(())
        })?;
        Ok(bands)
    }
}

/// A time just before the latest run of each station, and after the runs that had ended by then.
/// One station's runs may be in several histories.
pub(crate) fn before_last_runs_seconds(sites: &[Site]) -> f64 {
    let runs = sites.iter().flat_map(|site| &site.report.runs);
    let before_last_run = |site: &Site| {
        let station = &site.report.runs.first()?.station;
        let own = runs.clone().filter(|run| run.station == *station).map(|run| &run.seconds);
        let start = own.clone().map(|it| it.start).reduce(f64::max)?;
        let ends = own.map(|it| it.end).filter(|&end| end <= start);
        Some(ends.fold(start - CLOCK_SETTLING_SECONDS, f64::max))
    };
    sites.iter().filter_map(before_last_run).fold(f64::MAX, f64::min)
}

/// An emitter as all sites together heard it. Its duty and its SNR are the highest at any.
pub(crate) struct SurveyedEmitter {
    pub emitter: Emitter,
    /// The indices of the sites that heard it.
    pub sites: Vec<usize>,
    pub is_new: bool,
    /// Whether it may be new only because nobody listened there before.
    pub is_in_new_band: bool,
}

/// The emitters of all sites, by frequency. None is marked as new.
pub(crate) fn join_emitters(sites: &[Site]) -> Vec<SurveyedEmitter> {
    let mut joined: Vec<SurveyedEmitter> = Vec::new();
    for (index, site) in sites.iter().enumerate() {
        let known = Vec::from_iter(joined.iter().map(|it| it.emitter.clone()));
        for emitter in &site.report.emitters {
            match emitter.agreeing(&known).find(|&at| !joined[at].sites.contains(&index)) {
                Some(at) => {
                    joined[at].emitter.join(emitter);
                    joined[at].sites.push(index);
                }
                None => joined.push(SurveyedEmitter {
                    emitter: emitter.clone(),
                    sites: vec![index],
                    is_new: false,
                    is_in_new_band: false,
                }),
            }
        }
        joined.sort_by(|a, b| a.emitter.hz.total_cmp(&b.emitter.hz));
    }
    joined
}

/// Marks the emitters that no site heard before a time, not even outside `scope`.
pub(crate) fn mark_new(
    emitters: &mut [SurveyedEmitter],
    since_seconds: f64,
    sites: &[Site],
    scope: &ReportScope,
) -> Result<(), HistoryError> {
    let (mut old, mut bands_hz) = (Vec::new(), Vec::new());
    for site in sites {
        old.extend(site.earlier_emitters(scope)?);
        bands_hz.extend(site.bands_before_hz(since_seconds)?);
    }
    old.retain(|it| it.first_seen < since_seconds);
    old.sort_by(|a, b| a.hz.total_cmp(&b.hz));
    for SurveyedEmitter { emitter, is_new, is_in_new_band, .. } in emitters {
        *is_new = emitter.first_seen >= since_seconds && emitter.agreeing(&old).next().is_none();
        *is_in_new_band = *is_new && !bands_hz.iter().any(|band| band.contains(&emitter.hz));
    }
    Ok(())
}
