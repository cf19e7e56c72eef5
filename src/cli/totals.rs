//! What a run lost on the way, which every command adds to its summary.

use std::io;

use farch::flow::blocks::sensing::Summary;
use farch::flow::{Dropped, Event};
use farch::link;
use farch::radio::RadioCounts;
use serde_json::{Map, Value};

use super::output;

/// The name under which lost lines of standard output are counted.
const OUTPUT: &str = "output";

#[derive(Default)]
pub struct Totals {
    /// `None` for a recording.
    pub radio: Option<RadioCounts>,
    dropped: Map<String, Value>,
}

impl Totals {
    pub fn observe(&mut self, event: &Event) {
        self.radio = event.get().copied().or(self.radio);
        if let Some(Dropped { reader, count, .. }) = event.get() {
            self.dropped.insert(reader.clone(), (*count).into());
        }
    }

    /// Warns of each reader that lost data.
    pub fn warn_of_slow_readers(&self) {
        for (reader, count) in self.all_dropped() {
            let unit = if reader == OUTPUT { "lines" } else { "messages" };
            output::warn(format_args!("{reader} was read too slowly, and lost {count} {unit}"));
        }
    }

    /// The same, and of overflows, for a summary that does not show them.
    pub fn warn(&self) {
        self.warn_of_slow_readers();
        if let Some(count @ 1..) = self.radio.map(|counts| counts.overflows) {
            output::warn(format_args!(
                "the radio lost samples {count} times; a lower --rate may help"
            ));
        }
    }

    /// Prints a summary's object, with the radio's counts and `dropped` added.
    pub fn print_json(&self, summary: &Event) -> io::Result<()> {
        let Some(Value::Object(mut fields)) = summary.json() else { return Ok(()) };
        // A monitor's summary has the same fields live and from a recording.
        let is_monitor = summary.get::<Summary>().is_some();
        let Some(radio) = self.radio.or(is_monitor.then(RadioCounts::default)) else {
            return output::last_line(Value::Object(fields));
        };
        match serde_json::to_value(radio)? {
            Value::Object(counts) if summary.get::<link::Event>().is_some() => {
                fields.extend(counts)
            }
            _ => _ = fields.insert("overflows".into(), radio.overflows.into()),
        }
        fields.insert("dropped".into(), self.all_dropped().into());
        output::last_line(Value::Object(fields))
    }

    fn all_dropped(&self) -> Map<String, Value> {
        let lines = Some(output::dropped_lines()).filter(|&lines| lines > 0);
        self.dropped.clone().into_iter().chain(lines.map(|it| (OUTPUT.into(), it.into()))).collect()
    }
}
