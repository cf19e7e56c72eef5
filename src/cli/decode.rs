//! `farch decode`: runs the FSK decoder on a recording, and prints the frames.

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::dsp::modem::Format;
use crate::flow::blocks::modem::link_format;
use crate::flow::{EventKind, Reporter, Resources, blocks};
use crate::hopping::CHANNELS;
use crate::input::names::quote;
use crate::input::units::{self, show_hertz, show_rate};
use crate::recording::Description;
use crate::{ChannelPlan, Error, Frequency};

use super::exit::{Exit, Result, bad_input, failed};
use super::flags::{ChannelFlags, InputFlags, KeyFlags, RadioFlags};
use super::signals::Signals;
use super::{events, output};

const DEFAULT_RAW_BYTES: usize = 32;

/// Print the frames in a recording: the link's own, or any 2-FSK packets
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch decode run/receiver.sigmf-meta --key-file key.txt
  farch decode run/receiver.sigmf-meta --data
  farch decode capture.sigmf-meta --channels 909M:921M:1M
  farch decode g001_868.3M_1000k.cu8 --bit-rate 10k --sync e9cae9ca --bytes 20")]
#[command(mut_arg("channels", |channels| channels.conflicts_with("offset").help(
    "Read all of these channels in a wide recording: a list of centres, a range or a band"
)))]
#[command(mut_arg("width", |width| width.help(
    "The width of each channel, which also sets the symbol rate of data bursts [default: the \
     recording's, else 400k]"
)))]
pub struct Args {
    /// The recording; - is standard input, and zmq://HOST:PORT is GNU Radio's ZMQ PUB Sink
    file: PathBuf,
    #[command(flatten)]
    input: InputFlags,
    /// The expected carrier frequency, relative to the centre of the recording or of its channel
    #[arg(
        long,
        value_name = "HZ",
        default_value = "0",
        allow_hyphen_values = true,
        value_parser = units::hertz
    )]
    offset: f64,
    /// How far to search on each side of --offset [default: 100k, or less at very low bit rates]
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = units::hertz)]
    max_offset: Option<f64>,
    /// Also print the link's data bursts, and their contents if they are cleartext
    #[arg(long, conflicts_with_all = ["sync", "channels"])]
    data: bool,
    #[command(flatten)]
    channels: ChannelFlags,
    #[command(flatten)]
    key: KeyFlags,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    packet: PacketFlags,
}

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Any 2-FSK packet")]
struct PacketFlags {
    /// The sync word: most significant bit first, with 1 for the upper tone
    #[arg(long, value_name = "HEX")]
    sync: Option<String>,
    /// Bits per second; the transmitter's rate may be 1% off [default: 50k]
    #[arg(
        long,
        value_name = "RATE",
        requires = "sync",
        allow_hyphen_values = true,
        value_parser = units::hertz
    )]
    bit_rate: Option<f64>,
    /// The distance from the carrier to each tone [default: measured in each packet]
    #[arg(
        long,
        value_name = "HZ",
        requires = "sync",
        allow_hyphen_values = true,
        value_parser = units::hertz
    )]
    deviation: Option<f64>,
    /// How many bytes to read after the sync word [default: 32]
    #[arg(
        long,
        value_name = "COUNT",
        requires = "sync",
        value_parser = |text: &str| units::count(text, 1..=Format::MAX_BYTES)
    )]
    bytes: Option<usize>,
}

impl Args {
    /// The link's frame format or, with `--sync`, the packet format that the flags describe.
    fn format(&self) -> Result<Format> {
        let mut format = link_format();
        if let Some(sync) = &self.packet.sync {
            format.sync = Format::parse_sync(sync)
                .map_err(|error| bad_input(format!("--sync {}: {error}", quote(sync))))?;
            format.bit_rate_hz = self.packet.bit_rate.unwrap_or(format.bit_rate_hz);
            format.deviation_hz = self.packet.deviation.unwrap_or(format.bit_rate_hz / 2.0);
            format.bytes = self.packet.bytes.unwrap_or(DEFAULT_RAW_BYTES);
        }
        let default_hz = format.max_offset_hz.min(format.offset_limit_hz());
        Ok(Format { max_offset_hz: self.max_offset.unwrap_or(default_hz), ..format })
    }

    fn finds_deviation(&self) -> bool {
        self.packet.sync.is_some() && self.packet.deviation.is_none()
    }

    /// Checks the format and the offset against the sample rate, with errors that name the flags.
    fn check(&self, format: &Format, rate_hz: f64) -> Result<()> {
        format.check(rate_hz).map_err(|error| {
            bad_input(match (error.setting, &self.packet.sync) {
                ("bit_rate", None) => {
                    format!("{} is too slow for the link's frames: {error}", show_rate(rate_hz))
                }
                (setting, _) => format!("--{}: {error}", setting.replace('_', "-")),
            })
        })?;
        if self.offset.abs() > rate_hz / 2.0 {
            let [offset, max_offset] = [self.offset, rate_hz / 2.0].map(show_hertz);
            return Err(bad_input(format!(
                "--offset {offset}: the recording reaches ±{max_offset}"
            )));
        }
        Ok(())
    }

    fn no_frames_hint(&self, format: &Format) -> String {
        let [deviation, max_offset, offset] =
            [format.deviation_hz, format.max_offset_hz, self.offset].map(show_hertz);
        let bit_rate_hz = format.bit_rate_hz;
        let (target, flags) = match self.packet.sync {
            Some(_) if self.finds_deviation() => (
                format!("sync word at {bit_rate_hz} bit/s and up to ±{deviation}"),
                ", or give --deviation",
            ),
            Some(_) => (format!("sync word at {bit_rate_hz} bit/s and ±{deviation}"), ""),
            None => ("frame of the link".into(), ", or --sync for other packets"),
        };
        format!(
            "no {target} lies within {max_offset} of offset {offset}; \
             see --offset and --max-offset{flags}"
        )
    }
}

pub fn run(args: Args) -> Result<Exit> {
    let mut format = args.format()?;
    let mut resources = Resources::default();
    match (args.key.read()?, &args.packet.sync) {
        (Some(_), Some(_)) => {
            output::warn("the key is not used, because --sync skips authentication")
        }
        (key, _) => resources.key = key,
    }
    let recording = args.input.open(&args.file)?;
    let rate_hz = recording.description().rate_hz;
    args.check(&format, rate_hz)?;
    if args.finds_deviation() {
        format.deviation_hz = format.deviation_search_hz(rate_hz);
    }
    resources.channels = args.channels.plan_in_recording(&RadioFlags::default())?;
    if let Some(plan) = &resources.channels {
        let covered = recording.description().check_coverage(plan);
        covered.map_err(|cause| Error::Channels(cause.to_string()))?;
    }
    let (offset, is_raw) = (Frequency::from_hz(args.offset), args.packet.sync.is_some());
    let Description { channels: recorded, follows_channel, .. } = recording.description().clone();
    let width = args.channels.width.or(recorded.as_ref().map(ChannelPlan::width));
    // A radio that took in several channels at once may have had a frame on any of them.
    let could_be_link = |plan: &ChannelPlan| plan.centers_hz().len() <= *CHANNELS.end();
    if !follows_channel && !is_raw && args.offset == 0.0 {
        resources.channels = resources.channels.or(recorded.filter(could_be_link));
    }
    resources.recording = Some(recording).into();
    let mut flowgraph = blocks::decode_flowgraph(&format, offset, is_raw).map_err(failed)?;
    if args.finds_deviation() {
        blocks::find_deviation(&mut flowgraph).map_err(failed)?;
    }
    if resources.channels.is_some() {
        blocks::decode_all_channels(&mut flowgraph, &format).map_err(failed)?;
    }
    if args.data {
        let width = width.unwrap_or(ChannelPlan::DEFAULT_WIDTH);
        let max_offset = Frequency::from_hz(format.max_offset_hz);
        blocks::add_burst_decoder(&mut flowgraph, width, offset, max_offset).map_err(failed)?;
    }

    let json = args.json;
    // The summary waits until the end, because the two decoders finish at different times.
    let totals = Arc::new(Mutex::new((None, 0)));
    let kept = Arc::clone(&totals);
    resources.reporter = Some(Reporter::new(move |event| {
        let (summary, bursts) = &mut *kept.lock();
        *bursts += u64::from(matches!(event.kind, EventKind::DataBurst));
        match event.kind {
            EventKind::DecodeSummary(counts) => *summary = Some((counts, event.json())),
            _ => events::print(event, json)?,
        }
        Ok(())
    }));
    let graph = blocks::build(&flowgraph, resources).map_err(Error::from)?;
    let result = graph.run_offline(&Signals::catch()?.stop).map_err(Error::from);
    let (summary, bursts) = &mut *totals.lock();
    if let Some((counts, Some(mut object))) = summary.take() {
        if counts.frames + counts.damaged + *bursts == 0 {
            output::note(args.no_frames_hint(&format));
        }
        let mut text = counts.to_string();
        if args.data {
            object["bursts"] = (*bursts).into();
            text += &format!("; {bursts} data bursts");
        }
        if json { output::json(&object) } else { output::line(text) }?;
    }
    Ok(result.map(|()| Exit::Done)?)
}
