//! The messages that the built-in blocks exchange. Times are in seconds on the graph's clock, or
//! from the start of the recording.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Message;
use crate::dsp::psk::{ReceivedBurst, Waveform};
use crate::dsp::{Iq, IqBuffer};
use crate::input::Frequency;
use crate::link::data::Datagram;
use crate::link::{DataBurst, DataCarriers, PartnerBurst, SenseRequest, Sensing};
use crate::radio::{BurstStart, Tuning};

/// Consecutive samples from one tuning.
#[derive(Clone, Debug)]
pub struct Samples {
    /// The buffer that holds them, shared with other readers.
    pub buffer: Arc<IqBuffer>,
    /// The part of `buffer` that holds these samples. The rest may belong to another tuning, or be
    /// invalid.
    pub range: Range<usize>,
    /// When the first sample was taken.
    pub start_seconds: f64,
    /// The sample rate.
    pub rate_hz: f64,
    /// The radio frequency that is at 0 Hz in the samples.
    pub center_hz: f64,
    /// The channel that the radio was tuned for, when it was tuned for a single one.
    pub channel_hz: Option<f64>,
    /// How many channels take turns on this port, each with the same span of time. It is 1 unless
    /// the samples come from a channelizer.
    pub channel_count: usize,
    /// Whether a discontinuity precedes these samples: a start, a retune, an overflow or a
    /// transmission.
    pub after_gap: bool,
    /// How far automatic gain has moved the receive gain from the profile's. It is 0 if that is
    /// not known, and no other gain counts.
    pub gain_db: f64,
}

impl Samples {
    /// The index within [`Samples::iq`] that is nearest to a time, from 0 to its length.
    pub(super) fn index_at(&self, seconds: f64) -> usize {
        let index = ((seconds - self.start_seconds) * self.rate_hz).round() as usize;
        index.min(self.range.len())
    }

    /// The samples themselves.
    pub fn iq(&self) -> Iq<'_> {
        self.buffer.as_iq().slice(self.range.clone())
    }

    /// The radio frequency that is at 0 Hz in the samples.
    pub fn center(&self) -> Frequency {
        Frequency::from_hz(self.center_hz)
    }

    /// The channel that the radio was tuned for, when it was tuned for a single one.
    pub fn channel(&self) -> Option<Frequency> {
        self.channel_hz.map(Frequency::from_hz)
    }

    /// When the sample after the last would be taken.
    pub fn end_seconds(&self) -> f64 {
        self.start_seconds + self.range.len() as f64 / self.rate_hz
    }
}

impl Message for Samples {
    const NAME: &'static str = "samples";
    const QUEUE_LENGTH: usize = 32;

    fn mark_gap(&mut self) {
        self.after_gap = true;
    }
}

/// A command that the radio carries out at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RadioCommand {
    Tune(Tuning),
    /// Receive a whole capture with the local oscillator (LO) at `center_hz`, and be ready to
    /// transmit on one channel.
    Wideband {
        center_hz: f64,
        channel_hz: f64,
    },
    /// Calibrate the transmitter on the channel that it is tuned to, which was just found free. The
    /// command is dropped if it cannot start by `latest_seconds`.
    Calibrate {
        hz: f64,
        latest_seconds: f64,
    },
    /// Switch off, which ends the graph.
    Close,
}

impl Message for RadioCommand {
    const NAME: &'static str = "commands";
}

impl Message for SenseRequest {
    const NAME: &'static str = "requests";
}

impl Message for Sensing {
    const NAME: &'static str = "sensings";
}

impl Message for PartnerBurst {
    const NAME: &'static str = "partner";
}

/// A busy interval: a time in which a channel was in use. Ports that carry these are named
/// `stretches`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Busy {
    /// The channel's centre.
    pub channel_hz: f64,
    /// The channel's width.
    pub width_hz: f64,
    /// When it began.
    pub start_seconds: f64,
    /// When it ended.
    pub end_seconds: f64,
    /// The signal-to-noise ratio in the channel's width.
    pub snr_db: f64,
}

impl Message for Busy {
    const NAME: &'static str = "stretches";
}

/// The bytes that followed a sync word. Their CRC has not been checked.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    /// The bytes.
    pub bytes: Vec<u8>,
    /// When the sync word began.
    pub start_seconds: f64,
    /// When the last bit ended.
    pub end_seconds: f64,
    /// The centre of the channel that it came on.
    pub channel_hz: f64,
    /// How far its carrier was from that centre.
    pub offset_hz: f64,
    /// Its estimated deviation, if the demodulator had to find that.
    pub deviation_hz: Option<f64>,
    /// Its Eb/N0: the signal-to-noise ratio in a bandwidth equal to the bit rate.
    pub snr_db: f64,
}

impl Message for Packet {
    const NAME: &'static str = "packets";
}

/// Frames to send back to back, each with its own preamble and sync word.
#[derive(Clone, Debug, PartialEq)]
pub struct TxFrames {
    /// The bytes after each sync word.
    pub frames: Vec<Vec<u8>>,
    /// The channel that was found free.
    pub channel_hz: f64,
    /// When the first bit of the first preamble is due at the antenna.
    pub start_seconds: f64,
}

impl Message for TxFrames {
    const NAME: &'static str = "frames";
}

/// A baseband waveform, at the transmitter's sample rate and in its format. Its last sample is
/// zero.
#[derive(Clone, Debug)]
pub struct Burst {
    pub samples: BurstSamples,
    /// The only channel that the transmitter may be tuned to for it.
    pub channel_hz: f64,
    /// When the first sample is due at the antenna.
    pub start: BurstStart,
}

#[derive(Clone, Debug)]
pub enum BurstSamples {
    Frames(Arc<IqBuffer>),
    /// It is modulated as the radio takes its samples.
    Data(Box<Waveform>),
}

impl Message for Burst {
    const NAME: &'static str = "bursts";
    const QUEUE_LENGTH: usize = 4;
}

/// The user's data.
#[derive(Clone, Debug)]
pub(crate) enum Payload {
    /// A piece of a stream, or a datagram from a file or from the partner. Its reader holds the
    /// receipt until the bytes have been written out.
    Bytes(Vec<u8>, Receipt),
    /// A program's datagram, which waits for room.
    Waiting(Datagram),
    /// A program's datagram, which is dropped if the link has no room.
    Droppable(Datagram),
    /// The stream is complete. A queue that closes without this has been cut.
    End,
}

/// Tells the writer of some payloads whether they have all reached their destination. Each carries
/// a clone, which is dropped with it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Receipt(Arc<AtomicBool>);

impl Receipt {
    /// Records that a payload could not be written out.
    pub fn fail(&self) {
        self.0.store(true, Ordering::SeqCst);
    }

    /// Whether any payload is still on its way, or has failed.
    pub fn is_pending(&mut self) -> bool {
        Arc::get_mut(&mut self.0).is_none_or(|has_failed| *has_failed.get_mut())
    }
}

impl Payload {
    /// Bytes whose writer does not follow them further.
    pub fn new(bytes: Vec<u8>) -> Self {
        Self::Bytes(bytes, Receipt::default())
    }

    /// The bytes and their receipt, unless this is the end.
    pub fn into_bytes(self) -> Option<(Vec<u8>, Receipt)> {
        match self {
            Self::Bytes(bytes, receipt) => Some((bytes, receipt)),
            Self::Waiting(it) | Self::Droppable(it) => Some((it.bytes, Receipt::default())),
            Self::End => None,
        }
    }
}

impl Message for Payload {
    const NAME: &'static str = "bytes";
    const QUEUE_LENGTH: usize = 16;
}

impl Message for DataCarriers {
    const NAME: &'static str = "carrier";
}

impl Message for DataBurst {
    const NAME: &'static str = "data_frames";
}

/// One carrier of a data burst that has been demodulated. Its times are on the graph's clock, and its
/// offset is from `carrier_hz`.
#[derive(Clone, Debug)]
pub(super) struct DataPacket {
    pub carrier_hz: f64,
    pub burst: ReceivedBurst,
}

impl Message for DataPacket {
    const NAME: &'static str = "data_packets";
}
