//! Formats an analysis as text, CSV or JSON.

use std::ops::Range;

use crate::hopping::{Analysis, Pair, Role, WorstCase, proven_lower_bound};
use crate::input::units::show_seconds;
use serde_json::{Value, json};

use crate::cli::simulate::{csv_row, pair_name};
use crate::cli::table::Table;

pub const CSV_HEADING: &str =
    "scheme,n,busy,lower_bound,mttr_h,mttr_h_seconds,is_upper_bound,pair_mttr_h,diversity";

/// The limit on the busy channels listed in one row, to keep the rows short. `--busy` lifts it.
const MAX_LISTED_CHANNELS: usize = 12;

pub struct Report<'a> {
    pair: &'a Pair,
    analysis: &'a Analysis,
    slot_seconds: Option<f64>,
    /// Whether other draws of the scheme can have a larger MTTR_h than this pair.
    depends_on_draw: bool,
    /// Whether `mttr_h` is only an upper bound.
    is_upper_bound: bool,
    /// MTTR_h for each h, as the maximum over all of the scheme's draws.
    mttr_h: Vec<Option<u64>>,
}

impl<'a> Report<'a> {
    pub fn new(pair: &'a Pair, analysis: &'a Analysis, slot_seconds: Option<f64>) -> Self {
        let depends_on_draw = pair.scheme().is_some_and(|scheme| scheme.depends_on_draw());
        let mttr_h = match depends_on_draw {
            true => (0..pair.channels()).map(|busy| pair.mttr(busy)).collect(),
            false => analysis.mttr_h(),
        };
        let is_upper_bound = pair.scheme().is_some_and(|scheme| scheme.has_upper_bound_only());
        Self { pair, analysis, slot_seconds, depends_on_draw, is_upper_bound, mttr_h }
    }

    pub fn json(&self) -> Value {
        let (n, analysis) = (self.pair.channels(), self.analysis);
        let by_role =
            |[sender, receiver]: [Value; 2]| json!({"sender": sender, "receiver": receiver});
        let mut object = json!({
            "scheme": self.pair.scheme().map(|scheme| scheme.name()),
            "n": n,
            "mttr": self.mttr_h[0],
            "mcttr": self.mttr_h[n - 1],
            "mttr_h": self.mttr_h,
            "lower_bound_h": Vec::from_iter((0..n).map(|busy| self.lower_bound(busy))),
            "diversity": analysis.diversity,
            "period": by_role(Role::BOTH.map(|role| json!(self.pair.period(role)))),
            "load": by_role(analysis.load.each_ref().map(|shares| json!(shares))),
            "pair": {
                "mttr": analysis.mttr(),
                "mcttr": analysis.mcttr(),
                "mttr_h": analysis.mttr_h(),
                "worst_cases": analysis.worst,
            },
        });
        if self.is_upper_bound {
            object["is_upper_bound"] = json!(true);
        }
        if let Some(slot_seconds) = self.slot_seconds {
            let times = Vec::from_iter((0..n).map(|busy| self.seconds(busy)));
            object["slot_seconds"] = json!(slot_seconds);
            object["mttr_seconds"] = json!(times[0]);
            object["mcttr_seconds"] = json!(times[n - 1]);
            object["mttr_h_seconds"] = json!(times);
        }
        object
    }

    /// The rows below [`CSV_HEADING`]. `only_busy` limits them to that one h.
    pub fn csv_rows(&self, only_busy: Option<usize>) -> impl Iterator<Item = String> {
        self.busy_counts(only_busy).map(|busy| {
            csv_row([
                json!(pair_name(self.pair.scheme())),
                json!(self.pair.channels()),
                json!(busy),
                json!(self.lower_bound(busy)),
                json!(self.mttr_h[busy]),
                json!(self.seconds(busy)),
                json!(self.is_upper_bound),
                json!(self.analysis.worst[busy].slots),
                json!(self.analysis.diversity),
            ])
        })
    }

    fn busy_counts(&self, only_busy: Option<usize>) -> Range<usize> {
        only_busy.map_or(0..self.pair.channels(), |busy| busy..busy + 1)
    }

    fn lower_bound(&self, busy: usize) -> Option<u64> {
        let n = self.pair.channels();
        proven_lower_bound(n, busy, self.mttr_h[n - 1])
    }

    /// MTTR_h in seconds, if the slot length is known.
    fn seconds(&self, busy: usize) -> Option<f64> {
        Some(self.mttr_h[busy]? as f64 * self.slot_seconds?)
    }

    /// The summary, the table and any notes. `only_busy` limits the table to that one h.
    pub fn text(&self, only_busy: Option<usize>) -> String {
        let mut parts = vec![self.summary(), self.table(only_busy).text()];
        parts.extend(self.notes());
        parts.join("\n\n")
    }

    fn summary(&self) -> String {
        let (n, analysis) = (self.pair.channels(), self.analysis);
        let name =
            self.pair.scheme().map_or("Your pair".into(), |scheme| scheme.name().to_uppercase());
        let period = match Role::BOTH.map(|role| self.pair.period(role).unwrap_or_default()) {
            [sender, receiver] if sender == receiver => format!("period {sender}"),
            [sender, receiver] => format!("periods {sender} and {receiver}"),
        };
        let ttr_line = |busy: usize, theorem: u8| {
            let slots = self.mttr_h[busy].map_or("none".into(), |slots| {
                let time = self.time(busy).map_or(String::new(), |time| format!(", {time}"));
                let prefix = if self.is_upper_bound { "at most " } else { "" };
                let unit = if slots == 1 { "slot" } else { "slots" };
                format!("{prefix}{slots} {unit}{time}")
            });
            match self.lower_bound(busy) {
                Some(bound) => format!("{slots} (lower bound {bound}, Theorem {theorem})"),
                None => slots,
            }
        };
        let [sender, receiver] = analysis.load.each_ref().map(|shares| {
            let min = 100.0 * shares.iter().copied().fold(1.0, f64::min);
            let max = 100.0 * shares.iter().copied().fold(0.0, f64::max);
            match min == max {
                true => format!("{max:.2}% on each channel"),
                false => format!("{min:.2}% to {max:.2}%"),
            }
        });
        [
            format!("{name} on {n} channels, {period}"),
            format!("MTTR       {}", ttr_line(0, 3)),
            format!("MCTTR      {}", ttr_line(n - 1, 2)),
            format!("Diversity  {} of {n} channels", analysis.diversity),
            format!("Load       sender {sender}; receiver {receiver}"),
        ]
        .join("\n")
    }

    fn table(&self, only_busy: Option<usize>) -> Table {
        let n = self.pair.channels();
        let has_bound = self.lower_bound(n - 1).is_some();
        let is_shown =
            [true, has_bound, true, self.slot_seconds.is_some(), self.depends_on_draw, true];
        let shown = |cells: [String; 6]| {
            cells.into_iter().zip(is_shown).filter_map(|(cell, is_shown)| is_shown.then_some(cell))
        };
        let heading = ["Busy", "Lower bound", "MTTR_h", "Time", "This draw", "Reached with"];
        let mut table = Table::new(shown(heading.map(String::from)));
        let count = |slots: Option<u64>| slots.map_or("never".into(), |slots| slots.to_string());
        for busy in self.busy_counts(only_busy) {
            let (slots, case) = (self.mttr_h[busy], &self.analysis.worst[busy]);
            table.push(shown([
                busy.to_string(),
                self.lower_bound(busy).map_or("-".into(), |slots| slots.to_string()),
                count(slots),
                self.time(busy).unwrap_or("never".into()),
                count(case.slots),
                describe(case, if only_busy.is_some() { n } else { MAX_LISTED_CHANNELS }),
            ]));
        }
        table
    }

    fn notes(&self) -> Vec<String> {
        let (n, analysis) = (self.pair.channels(), self.analysis);
        let mut notes = Vec::new();
        if let Some(case) = analysis.worst.get(analysis.diversity) {
            notes.push(format!("They can fail to meet: {}.", describe(case, MAX_LISTED_CHANNELS)));
        }
        if self.pair.scheme().is_some_and(|scheme| scheme.needs_replacement()) {
            notes.push(
                "With some draws the ends meet on only one channel. This scheme relies on replacing\n\
                 the busy channels, which --available does."
                    .into(),
            );
        }
        if self.is_upper_bound {
            notes.push(
                "MTTR_h is an upper bound for all of the scheme's draws; the diversity and the last\n\
                 two columns are for this draw alone."
                    .into(),
            );
        } else if self.depends_on_draw {
            notes.push(
                "MTTR_h is the worst over all of the scheme's draws; the last two columns are for\n\
                 this draw alone. --hardest H takes a draw that reaches the worst."
                    .into(),
            );
        }
        if self.lower_bound(n - 1).is_none() {
            notes.push(
                "The paper's lower bounds apply only to pairs that meet on every channel.".into(),
            );
        } else if self.lower_bound(0).is_none() {
            notes.push(
                "The lower bounds of Theorems 3 and 7 apply only to pairs whose MCTTR is N²."
                    .into(),
            );
        }
        notes
    }

    fn time(&self, busy: usize) -> Option<String> {
        self.seconds(busy).map(show_seconds)
    }
}

/// The conditions of a worst case, such as "sender 3 ahead, 0,2 busy".
fn describe(case: &WorstCase, max_listed: usize) -> String {
    let listed = Vec::from_iter(case.busy.iter().take(max_listed).map(usize::to_string));
    let busy = match case.busy.len() {
        0 => "none".into(),
        count if count > max_listed => listed.join(",") + ",...",
        _ => listed.join(","),
    };
    format!("{} {} ahead, {busy} busy", case.ahead, case.shift)
}
