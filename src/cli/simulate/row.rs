//! Formats one experiment's results as a line. Column widths are fixed, so that each line can be
//! printed as soon as its experiment ends.

use crate::hopping::{Experiment, Scheme, TtrStatistics};
use serde_json::{Value, json};

use crate::cli::table::align;

/// For each field: its name in CSV and JSON, and its heading and width in text.
const FIELDS: [(&str, &str, usize); 13] = [
    ("scheme", "Scheme", 6),
    ("n", "N", 4),
    ("primaries", "X", 4),
    ("activity", "p", 5),
    ("burst_slots", "Burst", 5),
    ("loss", "Loss", 5),
    ("runs", "Runs", 7),
    ("mean_ttr", "Mean TTR", 9),
    ("ci95", "±95%", 6),
    ("p50", "p50", 5),
    ("p90", "p90", 5),
    ("p99", "p99", 5),
    ("max_ttr", "Max", 6),
];

#[derive(Clone, Copy)]
pub enum Format {
    Text { widths: [usize; FIELDS.len()] },
    Csv,
    Json,
}

impl Format {
    /// Text whose first column fits the name of each of `schemes`.
    pub fn text(schemes: &[Scheme]) -> Self {
        let mut widths = FIELDS.map(|(.., width)| width);
        widths[0] = schemes.iter().map(|scheme| scheme.name().len()).fold(widths[0], usize::max);
        Self::Text { widths }
    }

    pub fn heading(self) -> Option<String> {
        match self {
            Self::Text { widths } => {
                Some(align(&FIELDS.map(|(_, heading, _)| heading), &widths, " "))
            }
            Self::Csv => Some(FIELDS.map(|(name, ..)| name).join(",")),
            Self::Json => None,
        }
    }

    pub fn row(self, experiment: &Experiment, ttrs: &TtrStatistics) -> String {
        let statistic = |slots: Option<f64>| match self {
            Self::Text { .. } => json!(slots.map(|slots| format!("{slots:.2}"))),
            _ => json!(slots),
        };
        let values = [
            json!(experiment.scheme.name()),
            json!(experiment.channels),
            json!(experiment.primaries),
            json!(experiment.activity),
            json!(experiment.burst_slots),
            json!(experiment.loss),
            json!(ttrs.runs()),
            statistic(Some(ttrs.mean())),
            statistic(ttrs.margin()),
            json!(ttrs.percentile(50)),
            json!(ttrs.percentile(90)),
            json!(ttrs.percentile(99)),
            json!(ttrs.max()),
        ];
        match self {
            Self::Text { widths } => align(&values.map(|value| cell(value, "-")), &widths, " "),
            Self::Csv => values.map(|value| cell(value, "")).join(","),
            Self::Json => {
                Value::from_iter(FIELDS.map(|(name, ..)| name).into_iter().zip(values)).to_string()
            }
        }
    }
}

fn cell(value: Value, absent: &str) -> String {
    match value {
        Value::Null => absent.into(),
        Value::String(text) => text,
        number => number.to_string(),
    }
}
