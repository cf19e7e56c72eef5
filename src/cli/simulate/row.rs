//! Formats one experiment's results as a line. Column widths are fixed, so that each line can be
//! printed as soon as its experiment ends.

use crate::hopping::{Experiment, NEVER, Scheme, TtrStatistics};
use serde_json::{Value, json};

use crate::cli::table::align;

/// For each field: its name in CSV and JSON, and its heading and width in text.
const FIELDS: [(&str, &str, usize); 14] = [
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
    ("never_met", "Never", 5),
];
/// How many of the fields, from the first, are settings that tell combinations apart.
const SETTINGS: usize = 6;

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
        let results = [
            json!(ttrs.runs()),
            statistic(Some(ttrs.mean()).filter(|mean| mean.is_finite())),
            statistic(ttrs.margin()),
            ttr(ttrs.percentile(50)),
            ttr(ttrs.percentile(90)),
            ttr(ttrs.percentile(99)),
            ttr(ttrs.max()),
            json!(ttrs.never_met()),
        ];
        let values = settings(experiment).into_iter().chain(results);
        match self {
            Self::Text { widths } => {
                align(&Vec::from_iter(values.map(|value| cell(value, "-"))), &widths, " ")
            }
            Self::Csv => csv_row(values),
            Self::Json => {
                Value::from_iter(FIELDS.map(|(name, ..)| name).into_iter().zip(values)).to_string()
            }
        }
    }
}

fn settings(experiment: &Experiment) -> [Value; SETTINGS] {
    let (primaries, activity) = match experiment.channel_activity {
        Some(list) => (list.iter().filter(|&&activity| activity > 0.0).count(), None),
        None => (experiment.primaries, Some(experiment.activity)),
    };
    [
        json!(pair_name(experiment.sequences.scheme())),
        json!(experiment.channels),
        json!(primaries),
        json!(activity),
        json!(experiment.burst_slots),
        json!(experiment.loss),
    ]
}

/// The heading of `--ttr-csv`.
pub fn runs_heading() -> String {
    FIELDS.map(|(name, ..)| name)[..SETTINGS].join(",") + ",run,ttr\n"
}

/// Lines of `--ttr-csv`, for runs that are numbered from `first_run`.
pub fn run_rows(experiment: &Experiment, first_run: u64, ttrs: &[u64]) -> String {
    let settings = csv_row(settings(experiment));
    let row = |(run, &slots)| format!("{settings},{run},{}\n", cell(ttr(slots), ""));
    (first_run..).zip(ttrs).map(row).collect()
}

/// What a table calls a scheme, or a user's own pair.
pub fn pair_name(scheme: Option<Scheme>) -> &'static str {
    scheme.map_or("own", Scheme::name)
}

fn ttr(slots: u64) -> Value {
    json!((slots != NEVER).then_some(slots))
}

/// A row of numbers and fixed names, which need no quotes. A null is an empty cell.
pub fn csv_row(values: impl IntoIterator<Item = Value>) -> String {
    Vec::from_iter(values.into_iter().map(|value| cell(value, ""))).join(",")
}

fn cell(value: Value, absent: &str) -> String {
    match value {
        Value::Null => absent.into(),
        Value::String(text) => text,
        number => number.to_string(),
    }
}
