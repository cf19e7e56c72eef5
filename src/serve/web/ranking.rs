//! The first rows of a list in the order that was asked for, and how many rows there are.

use serde_json::{Value, json};

/// Bounds the size of an answer.
const MAX_ROWS: usize = 20_000;

#[derive(Clone, Copy, Default, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Column {
    #[default]
    Hz,
    Width,
    Start,
    End,
    Length,
    Snr,
    Count,
    Duty,
}

#[derive(Clone, Copy, Default, serde::Deserialize)]
#[serde(default)]
pub(super) struct Order {
    pub sort: Column,
    is_descending: bool,
    limit: Option<usize>,
}

/// Its memory does not grow with the rows that it is given.
pub(super) struct Ranking<T> {
    order: Order,
    rows: Vec<(f64, T)>,
    count: usize,
}

impl<T> Ranking<T> {
    pub fn new(order: Order) -> Self {
        Self { order, rows: Vec::new(), count: 0 }
    }

    /// `key` is the row's value in the column that is sorted by.
    pub fn add(&mut self, key: f64, row: T) {
        self.count += 1;
        self.rows.push((if self.order.is_descending { -key } else { key }, row));
        if self.rows.len() > 2 * self.limit() {
            self.cut();
        }
    }

    fn limit(&self) -> usize {
        self.order.limit.unwrap_or(MAX_ROWS).min(MAX_ROWS)
    }

    fn cut(&mut self) {
        self.rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.rows.truncate(self.limit());
    }

    pub fn json(mut self, row_json: impl Fn(&T) -> Value) -> Value {
        self.cut();
        let rows = self.rows.iter().map(|(_, row)| row_json(row));
        json!({"rows": Value::from_iter(rows), "count": self.count})
    }
}
