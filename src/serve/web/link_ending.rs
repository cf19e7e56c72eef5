//! How a link's run ended, in a word and a reason.

use serde::Serialize;

use crate::link::Outcome;
use crate::link::data::TransferCounts;

#[derive(Serialize)]
pub(super) struct Ending {
    word: &'static str,
    reason: String,
}

impl Ending {
    /// A run that failed may have no `outcome`.
    pub fn new(
        outcome: Option<Outcome>,
        transfer: Option<TransferCounts>,
        error: Option<&str>,
    ) -> Self {
        let stream = transfer.filter(|it| it.is_stream).unwrap_or_default();
        let has_begun = stream.acknowledged_bytes + stream.received_bytes > 0;
        let (word, reason) = match outcome {
            _ if stream.is_complete => ("complete", "every byte has arrived, both ways"),
            _ if stream.is_cut => ("cut", stream.cause_of_cut()),
            Some(Outcome::TimedOut) if has_begun => {
                ("cut", "the partner was lost, and was not found again in time")
            }
            _ if has_begun => ("cut", "this end was stopped before the transfer was complete"),
            _ if error.is_some() => ("failed", ""),
            Some(Outcome::TimedOut) => ("timed out", "no partner was found in time"),
            Some(Outcome::Met) => ("finished", "the two ends met"),
            _ => ("stopped", "this end was stopped"),
        };
        let reason = match error {
            Some(error) if stream.is_complete => format!("{reason}, but {error}"),
            _ => error.unwrap_or(reason).to_owned(),
        };
        Self { word, reason }
    }
}
