//! Events, by which a graph reports to the program that runs it.

use std::any::Any;
use std::fmt::{self, Debug, Display};
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value};

use super::event_kind::duration;
use super::{BlockError, Dropped, EventKind, Message};

/// The content of an [`Event`]. Any block can define its own. `Display` gives one line of text.
pub trait Report: Any + Debug + Display + Send + Sync {
    /// The report as a JSON object with the field `event`, or `None` if it has no JSON form.
    fn json(&self) -> Option<Value> {
        None
    }

    /// The report as [`Event::kind`] gives it.
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::Other
    }
}

/// Something that happened, and when. `Display` gives a line for people.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// The time since the start of the run or the recording.
    pub time: Duration,
    /// The same in seconds, as blocks count it.
    pub time_seconds: f64,
    /// What happened.
    pub kind: EventKind,
    /// What the block reported. `Display` gives its line without the time.
    pub report: Arc<dyn Report>,
}

impl Event {
    /// Stamps a report with its time.
    pub fn new(time_seconds: f64, report: impl Report) -> Self {
        let report = Arc::new(report);
        Self {
            time: duration(time_seconds),
            time_seconds,
            kind: Arc::clone(&report).kind(),
            report,
        }
    }

    /// The report, if it is a `T`. This is for your own blocks' reports, which have no kind.
    pub fn get<T: Report>(&self) -> Option<&T> {
        (&*self.report as &dyn Any).downcast_ref()
    }

    /// The event as a JSON object, with the fields `event` and `time` first, if it has such a form.
    pub fn json(&self) -> Option<Value> {
        let Value::Object(fields) = self.report.json()? else { return None };
        let mut object = Map::new();
        object.insert("event".into(), Value::Null);
        object.insert("time".into(), ((self.time_seconds * 1e6).round() / 1e6).into());
        object.extend(fields);
        Some(object.into())
    }
}

impl Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:10.3}  {}", self.time_seconds, self.report)
    }
}

impl Message for Event {
    const NAME: &'static str = "events";
    const QUEUE_LENGTH: usize = 1024;
}

/// A problem that the user should know of, but that does not end the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(pub String);

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Report for Warning {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::Warning(self.0.clone())
    }
}

impl Report for Dropped {
    fn kind(self: Arc<Self>) -> EventKind {
        EventKind::Dropped(Self::clone(&self))
    }
}

type Callback = dyn Fn(&Event) -> Result<(), BlockError> + Send + Sync;

/// The callback to which the `report` block passes events. An error from it ends the graph.
#[derive(Clone)]
pub struct Reporter(Arc<Callback>);

impl Reporter {
    /// Calls `callback` with each event, on the `report` block's thread.
    pub fn new(
        callback: impl Fn(&Event) -> Result<(), BlockError> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(callback))
    }

    /// Passes one event to the callback.
    pub fn report(&self, event: &Event) -> Result<(), BlockError> {
        (self.0)(event)
    }
}
