//! Collects the summaries that end a run, and prints them with the counts of lost samples and
//! dropped output.

use std::io;

use crate::link::Outcome;
use crate::radio::RadioCounts;
use crate::{Error, Event, EventKind};
use serde_json::{Map, Value};

use super::exit::{Exit, Result};
use super::output;

/// The key in `dropped` for lines that standard output lost.
const STDOUT_READER: &str = "output";

#[derive(Default)]
pub struct Summaries {
    /// The summary events. They are printed last, because the counts to add to them arrive later.
    pub events: Vec<Event>,
    /// The radio's counters, or `None` if the samples came from a recording.
    pub radio: Option<RadioCounts>,
    /// For each slow reader, by name, the number of messages that it lost.
    dropped: Map<String, Value>,
}

impl Summaries {
    /// Stores `event` if it is a summary or a final count. Returns whether it was stored; if not,
    /// the caller must print it.
    pub fn collect(&mut self, event: &Event) -> bool {
        match &event.kind {
            EventKind::RadioClosed(counts) => self.radio = Some(*counts),
            EventKind::Dropped(lost) => {
                _ = self.dropped.insert(lost.reader.clone(), lost.count.into())
            }
            _ if is_summary(event) => self.events.push(event.clone()),
            _ => return false,
        }
        true
    }

    /// Why the link ended, if the run had one.
    pub fn outcome(&self) -> Option<Outcome> {
        self.events.iter().find_map(|summary| match summary.kind {
            EventKind::LinkSummary { outcome, .. } => Some(outcome),
            _ => None,
        })
    }

    /// The exit code of a run that did not fail. A signal is the normal way to end a run, unless
    /// it had an end to reach, as with `--once` or a stream. For a stream that is not complete,
    /// this says how far it got.
    pub fn exit(&self, was_once_interrupted: bool) -> Result<Exit> {
        let data = self.events.iter().find_map(|summary| match summary.kind {
            EventKind::LinkSummary { counts, .. } => counts.data,
            _ => None,
        });
        let unfinished_stream = data.filter(|counts| counts.is_stream && !counts.is_complete);
        if let Some(counts) = unfinished_stream {
            if counts.is_cut {
                return Err(Error::StreamCut(counts).into());
            }
            output::note(format_args!("the stream is cut: {}", counts.delivery()));
        }
        let is_unfinished = was_once_interrupted || unfinished_stream.is_some();
        Ok(match self.outcome() {
            Some(Outcome::TimedOut) => Exit::NoRendezvous,
            Some(Outcome::Stopped) | None if is_unfinished => Exit::Interrupted,
            _ => Exit::Done,
        })
    }

    pub fn warn_of_dropped_output(&self) {
        for (reader, count) in self.all_dropped() {
            let unit = if reader == STDOUT_READER { "lines" } else { "messages" };
            output::warn(format_args!("{reader} was read too slowly, and lost {count} {unit}"));
        }
    }

    /// Warns of slow readers and of the radio's overflows. It is for summaries whose text does not
    /// show the overflows.
    pub fn warn_of_all_losses(&self) {
        self.warn_of_dropped_output();
        if let Some(count @ 1..) = self.radio.map(|counts| counts.overflows) {
            output::warn(format_args!(
                "the radio lost samples {count} times; a lower --rate may help"
            ));
        }
    }

    pub fn print_json(&self, summary: &Event) -> io::Result<()> {
        self.json(summary).map_or(Ok(()), output::summary_line)
    }

    /// For a link or a monitor, which has one summary.
    pub fn last_json(&self) -> Option<Value> {
        self.json(self.events.last()?)
    }

    /// A summary as JSON, with the radio's counters and `dropped` added.
    fn json(&self, summary: &Event) -> Option<Value> {
        let Value::Object(mut fields) = summary.json()? else { return None };
        // A recording gets counters of zero, so that a monitor's summary always has the same
        // fields.
        let is_monitor = matches!(summary.kind, EventKind::MonitorSummary(_));
        let Some(radio) = self.radio.or(is_monitor.then(RadioCounts::default)) else {
            return Some(fields.into());
        };
        match serde_json::to_value(radio).ok()? {
            Value::Object(counts) if matches!(summary.kind, EventKind::LinkSummary { .. }) => {
                fields.extend(counts)
            }
            _ => _ = fields.insert("overflows".into(), radio.overflows.into()),
        }
        fields.insert("dropped".into(), self.all_dropped().into());
        Some(fields.into())
    }

    /// `dropped`, with the lines that standard output lost.
    fn all_dropped(&self) -> Map<String, Value> {
        let mut dropped = self.dropped.clone();
        if let lines @ 1.. = output::dropped_lines() {
            dropped.insert(STDOUT_READER.into(), lines.into());
        }
        dropped
    }
}

fn is_summary(event: &Event) -> bool {
    match event.kind {
        EventKind::LinkSummary { .. } | EventKind::MonitorSummary(_) => true,
        EventKind::Other => event.json().is_some_and(|object| object["event"] == "summary"),
        _ => false,
    }
}
