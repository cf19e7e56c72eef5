//! The `fsk_demodulator` block. It runs a [`Demodulator`] on each channel's samples, and gives
//! each packet its time on the graph's clock.
//!
//! The samples may be of one channel at a time, from a `channel_filter`, or of several in turn, from
//! a `channelizer`. Channels that start together after a gap get a demodulator each.

use super::copies::CopyFilter;
use crate::dsp::modem::{DemodulatedPacket, Demodulator, Format};
use crate::flow::blocks::carrier_search::graph_search_hz;
use crate::flow::{
    Block, BlockError, BlockType, Input, Output, Packet, Port, Samples, Setup, Step, TypedSetting,
};
use crate::input::{Frequency, units};

pub const BIT_RATE: TypedSetting<Frequency> =
    TypedSetting::parsed("bit_rate", "The bit rate").or("50k");
const CLOCK_ERROR: TypedSetting<f64> =
    TypedSetting::fraction("clock_error", "How far off the sender's bit rate may be, up to 1%")
        .or("0.02%");
pub const DEVIATION: TypedSetting<Frequency> =
    TypedSetting::parsed("deviation", "The offset of each tone from the carrier").or("25k");
pub const FIND_DEVIATION: TypedSetting<bool> = TypedSetting::switch(
    "find_deviation",
    "Whether to measure each packet's deviation, which may then be anything up to the one given",
);
pub const SYNC: TypedSetting<Vec<u8>> =
    TypedSetting::new("sync", "The sync word, in hexadecimal", |text| {
        Ok(Format::parse_sync(text)?)
    })
    .or("930b51de");
pub const BYTES: TypedSetting<usize> =
    TypedSetting::new("bytes", "How many bytes follow the sync word", |text| {
        Ok(units::count(text, 1..=Format::MAX_BYTES)?)
    })
    .or("15");
pub const MAX_OFFSET: TypedSetting<Frequency> = TypedSetting::parsed(
    "max_offset",
    "The largest carrier frequency offset to search; by default 100k, or more if a link's channels need it",
);
const PARTIAL: TypedSetting<bool> =
    TypedSetting::switch("partial", "Whether to pass on packets that a gap or the end cuts short");
const STRONGEST: TypedSetting<bool> = TypedSetting::switch(
    "strongest",
    "Whether a packet that several channels decode at once is passed on only from the strongest",
);

pub const TYPE: BlockType = BlockType {
    name: "fsk_demodulator",
    about: "Finds 2-FSK packets, by default the link's, at an unknown time and offset",
    inputs: &[Port::of::<Samples>("samples")],
    outputs: &[Port::of::<Packet>("packets")],
    settings: &[
        BIT_RATE.setting,
        CLOCK_ERROR.setting,
        DEVIATION.setting,
        FIND_DEVIATION.setting,
        SYNC.setting,
        BYTES.setting,
        MAX_OFFSET.setting,
        PARTIAL.setting,
        STRONGEST.setting,
    ],
    build,
};

struct FskDemodulator {
    samples: Input<Samples>,
    packets: Output<Packet>,
    format: Format,
    finds_deviation: bool,
    copies: Option<CopyFilter>,
    /// Shorter packets are discarded.
    min_bytes: usize,
    /// The first `active_lanes` are in use. The rest are kept so that they can be used again.
    lanes: Vec<Lane>,
    active_lanes: usize,
    /// How many channels the input carries at present.
    channel_count: usize,
    /// When the lanes that are in use began.
    start_seconds: f64,
}

/// The state for one channel.
struct Lane {
    demodulator: Demodulator,
    rate: Frequency,
    /// The graph's time at which the demodulator's own clock read zero. It is recomputed from each
    /// buffer's timestamp.
    origin_seconds: f64,
    center_hz: f64,
    channel_hz: f64,
}

impl Lane {
    fn new(format: &Format, finds_deviation: bool, rate_hz: f64) -> Result<Self, BlockError> {
        let demodulator = match finds_deviation {
            true => Demodulator::finding_deviation(format, rate_hz)?,
            false => Demodulator::new(format, rate_hz)?,
        };
        Ok(Self {
            demodulator,
            rate: Frequency::from_hz(rate_hz),
            origin_seconds: 0.0,
            center_hz: 0.0,
            channel_hz: 0.0,
        })
    }
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let format = Format {
        bit_rate_hz: setup.required(&BIT_RATE)?.hz(),
        clock_error: setup.required(&CLOCK_ERROR)?,
        deviation_hz: setup.required(&DEVIATION)?.hz(),
        sync: setup.required(&SYNC)?,
        bytes: setup.required(&BYTES)?,
        max_offset_hz: setup.value(&MAX_OFFSET)?.map_or(graph_search_hz(setup), Frequency::hz),
    };
    let rate_hz = setup.input_rate_hz("samples")?;
    let finds_deviation = setup.required(&FIND_DEVIATION)?;
    Ok(Box::new(FskDemodulator {
        lanes: vec![Lane::new(&format, finds_deviation, rate_hz)?],
        finds_deviation,
        min_bytes: if setup.required(&PARTIAL)? { 1 } else { format.bytes },
        samples: setup.input("samples")?,
        packets: setup.output("packets")?,
        copies: setup.required(&STRONGEST)?.then(|| CopyFilter::new(format.bit_rate_hz)),
        format,
        active_lanes: 0,
        channel_count: 1,
        start_seconds: f64::NAN,
    }))
}

impl FskDemodulator {
    fn add_packets(&mut self, index: usize, demodulated: Vec<DemodulatedPacket>) {
        let lane = &self.lanes[index];
        for packet in demodulated.into_iter().filter(|it| it.bytes.len() >= self.min_bytes) {
            let packet = Packet {
                bytes: packet.bytes,
                start_seconds: lane.origin_seconds + packet.start_seconds,
                end_seconds: lane.origin_seconds + packet.end_seconds,
                channel_hz: lane.channel_hz,
                offset_hz: lane.center_hz - lane.channel_hz + packet.offset_hz,
                deviation_hz: packet.deviation_hz,
                snr_db: packet.snr_db,
            };
            match self.copies.as_mut().filter(|_| self.channel_count > 1) {
                Some(copies) => copies.push(packet),
                None => self.packets.send(packet),
            }
        }
    }

    /// Sends the packets that were held back, once every lane has reached `seconds`.
    fn release_packets(&mut self, seconds: f64) {
        let released = self.copies.iter_mut().flat_map(|copies| copies.release(seconds));
        released.for_each(|packet| self.packets.send(packet));
    }

    fn flush(&mut self) {
        for index in 0..self.active_lanes {
            let mut demodulated = Vec::new();
            self.lanes[index].demodulator.flush(&mut demodulated);
            self.add_packets(index, demodulated);
        }
        self.release_packets(f64::INFINITY);
        self.active_lanes = 0;
    }

    /// The index of the lane for `samples`. It is a new one if their channel has none.
    fn lane_for(&mut self, samples: &Samples, channel_hz: f64) -> Result<usize, BlockError> {
        let channel = Frequency::from_hz(channel_hz);
        let mut active = self.lanes[..self.active_lanes].iter();
        let found = active.position(|lane| Frequency::from_hz(lane.channel_hz) == channel);
        match found {
            Some(index) if !samples.after_gap => return Ok(index),
            None if !samples.after_gap || samples.start_seconds == self.start_seconds => {}
            _ => self.flush(),
        }
        // A channelizer's rate for a single channel may not be its rate for several.
        let rate = Frequency::from_hz(samples.rate_hz);
        if self.lanes.get(self.active_lanes).is_none_or(|lane| lane.rate != rate) {
            self.lanes.truncate(self.active_lanes);
            self.lanes.push(Lane::new(&self.format, self.finds_deviation, samples.rate_hz)?);
        }
        (self.active_lanes, self.start_seconds) = (self.active_lanes + 1, samples.start_seconds);
        Ok(self.active_lanes - 1)
    }
}

impl Block for FskDemodulator {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let Some(samples) = self.samples.receive() else { return Ok(Step::WaitForInput) };
        let channel_hz = samples.channel_hz.unwrap_or(samples.center_hz);
        let (index, mut demodulated) = (self.lane_for(&samples, channel_hz)?, Vec::new());
        self.channel_count = samples.channel_count;
        let lane = &mut self.lanes[index];
        lane.origin_seconds = samples.start_seconds - lane.demodulator.elapsed_seconds();
        (lane.center_hz, lane.channel_hz) = (samples.center_hz, channel_hz);
        lane.demodulator.process(samples.iq(), &mut demodulated);
        self.add_packets(index, demodulated);
        if index + 1 >= self.channel_count {
            self.release_packets(samples.end_seconds());
        }
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        self.flush();
        Ok(())
    }
}
