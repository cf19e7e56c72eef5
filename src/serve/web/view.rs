//! The part of the waterfall that a request is about.

use std::ops::Range;

use super::ranking::Order;
use crate::dsp::sensing::{FrequencyAxis, Signal};

/// Bounds on the work and the memory of one request.
const MAX_COLUMNS: usize = 2048;
const MAX_ROWS: usize = 512;

/// Unix seconds, hertz and counts. Each has a default that shows all.
#[derive(serde::Deserialize)]
pub(super) struct ViewQuery {
    from: Option<f64>,
    to: Option<f64>,
    low: Option<f64>,
    high: Option<f64>,
    columns: Option<usize>,
    rows: Option<usize>,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum ViewError {
    #[error("columns must be from 1 to {MAX_COLUMNS}, and rows from 1 to {MAX_ROWS}")]
    Size,
    #[error("from must be a number before to, and low must be a number under high")]
    Span,
}

pub(super) struct View {
    pub seconds: Range<f64>,
    pub band: FrequencyAxis,
    pub columns: usize,
    pub rows: usize,
    /// The order of a list's rows.
    pub order: Order,
    /// Without an end, it follows the run.
    pub has_end: bool,
}

impl View {
    pub fn new(query: ViewQuery, order: Order, axis: FrequencyAxis) -> Result<Self, ViewError> {
        let (columns, rows) =
            (query.columns.unwrap_or(MAX_COLUMNS), query.rows.unwrap_or(MAX_ROWS));
        if !(1..=MAX_COLUMNS).contains(&columns) || !(1..=MAX_ROWS).contains(&rows) {
            return Err(ViewError::Size);
        }
        let seconds = query.from.unwrap_or(0.0)..query.to.unwrap_or(f64::MAX);
        let hz = query.low.unwrap_or(axis.low_hz)..query.high.unwrap_or(axis.high_hz);
        let is_span =
            |it: &Range<f64>| it.start.is_finite() && it.end.is_finite() && !it.is_empty();
        if !is_span(&seconds) || !is_span(&hz) {
            return Err(ViewError::Span);
        }
        let band = FrequencyAxis { low_hz: hz.start, high_hz: hz.end };
        Ok(Self { seconds, band, columns, rows, order, has_end: query.to.is_some() })
    }

    /// Whether any of the band with this centre and width is in view.
    pub fn overlaps(&self, hz: f64, width_hz: f64) -> bool {
        hz + width_hz / 2.0 > self.band.low_hz && hz - width_hz / 2.0 < self.band.high_hz
    }

    /// One that follows the run also lists the signals that have scrolled out of it.
    pub fn lists(&self, signal: &Signal) -> bool {
        self.overlaps(signal.center_hz, signal.width_hz)
            && (signal.seconds.end >= self.seconds.start || !self.has_end)
            && signal.seconds.start <= self.seconds.end
    }
}
