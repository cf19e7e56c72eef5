//! What an endpoint asks its caller to do.

use std::ops::Range;

use super::frame::Frame;
use super::{Duration, Event, Instant, SenseRequest};

/// A request from an endpoint. The caller should act on each at once, and in order.
#[derive(Clone, Debug)]
pub enum Action {
    /// Tune to one channel. With `wideband_center_hz`, put the LO there, to hear others as well.
    Tune {
        hz: f64,
        wideband_center_hz: Option<f64>,
    },
    /// Tune to one channel, with the receiver's LO at `center_hz` to take in those bonded to it.
    TuneBonded {
        hz: f64,
        center_hz: f64,
    },
    /// Run a clear-channel assessment (CCA), and pass the result to
    /// [`handle_sensing`](super::Endpoint::handle_sensing).
    Sense(SenseRequest),
    /// In the next CCA, allow for the leakage that follows this burst.
    ExpectLeakage(PartnerBurst),
    /// Look for data bursts on these carriers, and no others.
    ExpectData(DataCarriers),
    /// Send frames back to back, with the first bit at the antenna at `start`. A burst that cannot
    /// start on time must be dropped.
    Transmit {
        hz: f64,
        start: Instant,
        frames: Vec<Frame>,
    },
    /// Send a data burst as soon as the radio can.
    TransmitData(DataBurst),
    /// Calibrate the transmitter, which radiates. It must be dropped if it cannot start by
    /// `latest`, because its CCA would be too old.
    Calibrate {
        hz: f64,
        latest: Instant,
    },
    Report(Event),
    /// Tell the user of a problem that does not end the run.
    Warn(String),
    /// Switch the radio off. The system gave no random numbers, so nonces and keys could be
    /// guessed.
    Fail(getrandom::Error),
}

/// The train to which a receiver is about to reply.
///
/// The sender's local oscillator (LO) may leak for a few milliseconds after the train. The CCA for
/// the reply uses this description to tell that leakage from a primary user.
#[derive(Clone, Debug)]
pub struct PartnerBurst {
    pub carrier: Carrier,
    /// When the decoded beacon was on the air.
    pub frame: Range<Instant>,
    /// When the train's last frame ends.
    pub end: Instant,
}

/// Where the partner transmits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Carrier {
    pub channel_hz: f64,
    /// The carrier frequency offset from the channel's centre.
    pub offset_hz: f64,
}

/// Where the partner's data bursts may come.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DataCarriers {
    /// Their nominal frequencies. There are none while the ends are not linked.
    pub carriers_hz: Vec<f64>,
    /// The partner's carrier frequency offset.
    pub offset_hz: f64,
}

/// A data burst for the modulator.
#[derive(Clone, Debug)]
pub struct DataBurst {
    /// The channel on which the transmitter's LO is.
    pub channel_hz: f64,
    pub carriers_hz: Vec<f64>,
    pub header: Vec<u8>,
    /// They are dealt to the carriers in turn.
    pub blocks: Vec<Vec<u8>>,
    /// The time that the radio needs from being given the burst to its start.
    pub lead_time: Duration,
    /// The burst must be dropped if it cannot start by then, because its CCA would be too old.
    pub latest_start: Instant,
}
