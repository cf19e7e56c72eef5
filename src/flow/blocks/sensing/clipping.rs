//! The warning that the receiver is overloaded.

use crate::dsp::Iq;
use crate::dsp::sensing::clipped_share;
use crate::flow::{Event, Output, Warning};

/// Fewer clipped samples than this spread too little power to matter.
const HARMFUL_SHARE: f64 = 1e-3;

/// Warns once in a run.
#[derive(Default)]
pub(super) struct ClippingWatch {
    has_warned: bool,
}

impl ClippingWatch {
    pub fn inspect(&mut self, iq: Iq<'_>, seconds: f64, events: &Output<Event>) {
        if !self.has_warned && events.is_connected() && clipped_share(iq) > HARMFUL_SHARE {
            self.has_warned = true;
            let text = format!(
                "samples are clipping at {seconds:.3} s, so free channels may look busy; lower the receive gain"
            );
            events.send(Event::new(seconds, Warning(text)));
        }
    }
}
