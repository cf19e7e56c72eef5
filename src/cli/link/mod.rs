//! `farch sender`, `receiver` and `peer`: build one end of a link from the flags, and print its
//! events.

mod data;
mod meter;
mod printer;
mod view;

use std::path::PathBuf;

use crate::flow::blocks::Secret;
use crate::link::Callsign;
use crate::radio::{Permit, Profile};
use crate::serve::{Pipe, Station};
use crate::{ChannelPlan, Frequency, Link, LinkBuilder};

use self::data::{DataFlags, DataPort};
use self::printer::Printer;
use super::exit::{Exit, Result, bad_input, failed};
use super::flags::{LinkFlags, RecordFlags, SensingFlags};
use super::output;
use super::output_file::OutputFiles;
use super::services::ServiceFlags;
use super::signals::Signals;

#[derive(clap::Subcommand)]
pub enum End {
    /// Hop, send beacons on free channels, and link with a receiver
    #[command(after_help = "Examples:
  farch sender --radio mock --key demo
  farch sender --radio hackrf --channels 903M:923M:5M --key-file link.key --transmit
  farch sender --radio mock --key-file link.key --pipe < photo.jpg")]
    Sender(EndpointFlags),
    /// Hop, listen for a sender's beacon, and link with it
    #[command(after_help = "Examples:
  farch receiver --radio mock --key demo
  farch receiver --radio hackrf --channels 903M:923M:5M --key-file link.key --transmit
  farch receiver --radio rtlsdr --channels 903M:923M:5M --key-file link.key --once
  farch receiver --radio mock --key-file link.key --pipe < /dev/null > photo.jpg")]
    Receiver(EndpointFlags),
    /// Link with another host that runs the same command, or with a sender or a receiver
    #[command(after_help = "Examples:
  farch peer --radio mock --key demo
  farch peer --radio hackrf --channels 903M:923M:5M --key-file link.key --transmit
  farch peer --radio hackrf --channels ism915 --key-file link.key --transmit --pty /tmp/radio")]
    Peer(EndpointFlags),
}

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct EndpointFlags {
    #[command(flatten)]
    link: LinkFlags,
    /// Never use these of the --channels at this end. They count as busy, so the bound holds
    #[arg(long, value_name = "LIST", value_parser = ChannelPlan::parse_centers)]
    avoid: Option<std::vec::Vec<Frequency>>,
    /// Also keep off any channel that is above this noise floor, from `farch monitor
    /// --save-calibration`
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    #[command(flatten)]
    sensing: SensingFlags,
    /// Send this call sign in clear, every ten minutes and at the end
    #[arg(long, value_name = "CALL", conflicts_with = "listen")]
    callsign: Option<Callsign>,
    #[command(flatten)]
    record: RecordFlags,
    /// Print one JSON object for each event
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    data: DataFlags,
    #[command(flatten)]
    services: ServiceFlags,
}

/// Says which limits a transmitter is under. That a mock has none is not worth a line.
pub fn note_limits(permit: &Permit, profile: &Profile) {
    if permit.has_limits() || !profile.is_mock() {
        output::note(format_args!("transmit limits: {permit}"));
    }
}

pub fn run(end: End) -> Result<Exit> {
    match end {
        End::Sender(flags) => run_as("sender", Link::sender, flags),
        End::Receiver(flags) => run_as("receiver", Link::receiver, flags),
        End::Peer(flags) => run_as("peer", Link::peer, flags),
    }
}

fn run_as(
    role: &'static str,
    new_link: fn(ChannelPlan) -> LinkBuilder,
    flags: EndpointFlags,
) -> Result<Exit> {
    let signals = Signals::catch()?;
    let radio = flags.link.radio()?;
    let profile = radio.profile()?;
    let plan = flags.link.plan(profile.is_mock())?.ok_or_else(|| {
        bad_input(
            "--channels is needed, the same at both ends: a list, a range such as 903M:923M:5M, \
             or a band",
        )
    })?;
    let max_age = flags.data.max_age(flags.link.slot);
    let cca = flags.sensing.settings();
    let mut builder = new_link(plan.clone())
        .radio(radio)
        .consent(flags.link.consent())
        .slot(flags.link.slot)
        .scheme(flags.link.scheme)
        .hear(flags.link.hear)
        .sensing_time(cca.sensing_time)
        .false_alarm(cca.false_alarm)
        .margin_db(cca.margin_db)
        .once(flags.link.once)
        .timeout(flags.link.timeout)
        .data(flags.data.service())
        .packet_type(flags.data.packet_type())
        .max_age(max_age)
        .bond(flags.data.bond)
        .avoid(flags.avoid.iter().flatten().copied())
        .callsign(flags.callsign)
        .cleartext(flags.link.cleartext)
        .overwrite(flags.record.overwrite)
        .stop_flag(signals.stop.clone())
        .close_on_signals();
    let key = flags.link.key.read()?;
    let fingerprint = key.as_ref().map(Secret::fingerprint);
    if let Some(key) = key {
        builder = builder.key(key);
    }
    if let Some(path) = &flags.calibration {
        builder = builder.calibration(path);
    }
    if let Some(path) = &flags.record.record {
        builder = builder.record(path);
    }

    let mut station =
        Station::link(&flags.services.name(), &format!("{role} on {}", profile.name), plan.clone());
    station.input_bytes = data::input_file_bytes().filter(|_| flags.data.pipe);
    let inputs = flags.link.inputs().chain(flags.services.inputs()).chain(flags.calibration);
    let mut files = OutputFiles::new(inputs, flags.record.overwrite)?;
    files.reserve_recording(flags.record.record.as_deref())?;
    let services = flags.services.prepare(station, &mut files)?;
    let port = flags.data.open(max_age)?;
    if flags.data.pipe {
        output::divert_results();
    }
    output::write_in_background(true, Some(&signals.stop))?;
    let link = builder.start()?;
    match link.permit() {
        Some(permit) => note_limits(permit, &profile),
        None => {
            output::note("only listening: answering a sender takes --transmit and a radio that can")
        }
    }
    fingerprint.inspect(|digits| output::note(format_args!("key fingerprint: {digits}")));
    let mut printer = Printer::new(role, plan, flags.json, services.start()?);
    let result = follow(link, port, &mut printer, &signals, flags.link.once);
    printer.services.finish_page(result.as_ref().err());
    result
}

/// Passes the link's data and prints its events, until it ends.
fn follow(
    link: Link,
    port: Option<DataPort>,
    printer: &mut Printer,
    signals: &Signals,
    is_once: bool,
) -> Result<Exit> {
    let port = port.map(|port| port.serve(&link, &signals.stop)).transpose()?.unwrap_or_default();
    link.events().try_for_each(|event| printer.print(&event))?;
    let outcome = link.join();
    let copied = port.pipe.map_or(Ok(()), Pipe::join);
    let printed = printer.finish();
    let exit = printer.summaries.exit(is_once && signals.caught());
    outcome?;
    copied.map_err(failed)?;
    printed?;
    exit
}
