//! The warning that the receiver is overloaded.

use crate::dsp::Iq;
use crate::dsp::sensing::clipped_share;
use crate::flow::{Event, Output, Setup, Warning};

/// The fraction of clipped samples above which the user is warned. Less clipping than this spreads
/// too little power into other channels to matter.
const MAX_CLIPPED_SHARE: f64 = 1e-3;

/// Checks samples for clipping, and warns at most once in a run.
pub(super) struct ClippingDetector {
    is_silent: bool,
}

/// Whether the radio chooses its own gain. It then warns by itself if no gain works.
pub(super) fn has_automatic_gain(setup: &Setup<'_>) -> bool {
    let radio = setup.resources().radio.as_ref().filter(|_| !setup.wiring.radios.is_empty());
    radio.is_some_and(|radio| radio.receive.has_automatic_gain)
        && setup.wiring.calibrated_gains.get().is_none()
}

impl ClippingDetector {
    pub fn new(setup: &Setup<'_>) -> Self {
        Self { is_silent: has_automatic_gain(setup) }
    }

    pub fn inspect(&mut self, iq: Iq<'_>, seconds: f64, events: &Output<Event>) {
        if !self.is_silent && events.is_connected() && clipped_share(iq) > MAX_CLIPPED_SHARE {
            self.is_silent = true;
            let text = format!(
                "samples are clipping at {seconds:.3} s, so free channels may look busy; \
                 lower the receive gain"
            );
            events.send(Event::new(seconds, Warning(text)));
        }
    }
}
