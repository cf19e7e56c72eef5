//! Passes over all the signals or the whole waterfall of a span of time. A year has some 50 million
//! signals and 3 million lines, so these keep no row and do little with each.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::error::HistoryError;
use super::reader::{HistoryReader, Run, is_of};
use crate::dsp::sensing::{FrequencyAxis, Signal};
use crate::serve::waterfall::{Line, Raster};

/// It is fixed, so that memory and the order of the sums do not depend on the host.
const THREADS: usize = 4;
/// A row that is found through the index of times costs about this many that are read in order.
const INDEX_COST: f64 = 4.0;
/// Lines are merged before they are drawn, into this many for each row of a picture.
const LINES_PER_ROW: f64 = 4.0;

impl HistoryReader {
    /// Folds the signals of `runs` that were on in a span of time, each cut to that span. Several
    /// threads share the work, and each fills its own copy of `empty`.
    pub(super) fn fold_signals<T: Clone + Send + Sync>(
        &self,
        runs: &[Run],
        seconds: &Range<f64>,
        empty: &T,
        add: impl Fn(&mut T, Signal) + Sync,
    ) -> Result<Vec<T>, HistoryError> {
        let select = "SELECT start, end, hz, width_hz, snr_db, power_dbfs FROM signals";
        let in_order = format!(
            "{select} WHERE run = ?3 AND number BETWEEN ?4 AND ?5 AND +end >= ?1 AND start < ?2"
        );
        let is_wanted = "+run = ?3 AND +number BETWEEN ?4 AND ?5 AND start < ?2";
        let by_index = format!(
            "{select} WHERE end BETWEEN ?1 AND ?2 + 10 AND {is_wanted}
            UNION ALL {select} INDEXED BY long_signals
            WHERE end - start > 10 AND end > ?2 + 10 AND {is_wanted}"
        );
        // Each thread's queries, with the run and the first and last signal's number.
        let mut parts = vec![Vec::new(); THREADS];
        for &Run { id, seconds: ref whole, .. } in runs {
            let wanted_seconds = whole.end.min(seconds.end) - whole.start.max(seconds.start);
            if INDEX_COST * wanted_seconds < whole.end - whole.start {
                parts[0].push((&by_index, id, 0, i64::MAX));
                continue;
            }
            self.each_row("SELECT max(number) FROM signals WHERE run = ?", [id], |row| {
                let count = row.get::<_, Option<i64>>(0)?.unwrap_or(0).max(0) / THREADS as i64 + 1;
                for (part, index) in parts.iter_mut().zip(0..) {
                    part.push((&in_order, id, index * count, index * count + (count - 1)));
                }
                Ok(())
            })?;
        }
        let fold = |part: Vec<(&String, i64, i64, i64)>| {
            let mut totals = empty.clone();
            for (query, run, first, last) in part {
                self.each_row(query, (seconds.start, seconds.end, run, first, last), |row| {
                    let signal = Signal {
                        seconds: seconds.start.max(row.get(0)?)..seconds.end.min(row.get(1)?),
                        center_hz: row.get(2)?,
                        width_hz: row.get(3)?,
                        snr_db: row.get(4)?,
                        power_dbfs: row.get(5)?,
                        ..Signal::default()
                    };
                    add(&mut totals, signal);
                    Ok(())
                })?;
            }
            Ok(totals)
        };
        parts.into_par_iter().map(fold).collect()
    }

    /// A picture of each of `bands` over a span of time, with `times` rows of `bins` levels.
    pub fn waterfalls(
        &self,
        seconds: &Range<f64>,
        bands: &[FrequencyAxis],
        (times, bins): (usize, usize),
    ) -> Result<Vec<Raster>, HistoryError> {
        let mut rasters =
            Vec::from_iter(bands.iter().map(|&it| Raster::new(seconds.clone(), it, bins, times)));
        let span_seconds = seconds.end - seconds.start;
        let max_seconds = span_seconds / times as f64 / LINES_PER_ROW;
        let edge = |part: usize| match part {
            THREADS => f64::MAX,
            _ => seconds.start + span_seconds * part as f64 / THREADS as f64,
        };
        let runs = self.runs(seconds)?;
        let read =
            |part| self.merge_lines(&runs, edge(part)..edge(part + 1), seconds.end, max_seconds);
        let parts = (0..THREADS).into_par_iter().map(read).collect::<Result<Vec<_>, _>>()?;
        for (axis, line) in parts.into_iter().flatten() {
            rasters.iter_mut().for_each(|it| it.draw(&line.seconds, axis, &line.levels));
        }
        Ok(rasters)
    }

    /// The lines that end in `ends` and start before `until_seconds`, merged into ones of up to
    /// `max_seconds`.
    fn merge_lines(
        &self,
        runs: &[Run],
        ends: Range<f64>,
        until_seconds: f64,
        max_seconds: f64,
    ) -> Result<Vec<(FrequencyAxis, Line)>, HistoryError> {
        let (mut whole, mut merged) = (Vec::new(), BTreeMap::<i64, (FrequencyAxis, Line)>::new());
        let query = format!(
            "SELECT run, waterfall.start, waterfall.end, levels, low_hz, high_hz
            FROM waterfall CROSS JOIN runs ON id = run
            WHERE waterfall.end > ? AND waterfall.end <= ? AND waterfall.start < ? AND {}
            ORDER BY waterfall.end",
            is_of(runs)
        );
        self.each_row(&query, [ends.start, ends.end, until_seconds], |row| {
            let (run, end, levels) = (row.get(0)?, row.get(2)?, row.get_ref(3)?.as_blob()?);
            if let Some((_, line)) = merged.get_mut(&run)
                && end - line.seconds.start <= max_seconds
                && line.levels.len() == levels.len()
            {
                line.seconds.end = end;
                line.levels.iter_mut().zip(levels).for_each(|(peak, &it)| *peak = it.max(*peak));
            } else {
                let axis = FrequencyAxis { low_hz: row.get(4)?, high_hz: row.get(5)? };
                let line = Line { seconds: row.get(1)?..end, levels: levels.into() };
                whole.extend(merged.insert(run, (axis, line)));
            }
            Ok(())
        })?;
        whole.extend(merged.into_values());
        Ok(whole)
    }
}
