//! `farch loopback --send`: prints a simulated transfer as it goes.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;

use crate::flow::loopback::{LoopbackError, Node, Observed, Scenario, Transfer};
use crate::flow::{EventKind, Stop};
use crate::hopping::Role;
use crate::input::units::show_hertz;

use serde_json::json;

use super::report;
use super::statistics::fail_on_faults;
use crate::cli::exit::{Exit, Result, bad_input};
use crate::cli::{events, output};

/// When to interrupt an input whose size is not known, such as a pipe: after about two seconds.
const INTERRUPT_BYTES: u64 = 50_000;

pub fn run(
    path: &Path,
    scenario: &Scenario,
    seed: u64,
    json: bool,
    stop: &Stop,
    adjust: impl FnMut(Role, &mut Node) -> Result<(), LoopbackError>,
) -> Result<Exit> {
    let input_error = |error: io::Error| bad_input(format!("--send {}: {error}", path.display()));
    let file = File::open(path).map_err(input_error)?;
    let metadata = file.metadata().map_err(input_error)?;
    if metadata.is_dir() {
        return Err(input_error(io::ErrorKind::IsADirectory.into()));
    }
    let interrupt_bytes = if metadata.is_file() { metadata.len() / 2 } else { INTERRUPT_BYTES };
    if !json {
        output::line(format_args!("{}, seed {seed}\n", report::headline(scenario)))?;
    }
    let (mut printed, mut interruption, mut end_seconds) = (Ok(()), None, 0.0);
    let observe = |observed: &Observed, transfer: &Transfer| {
        let is_new = std::mem::replace(&mut interruption, transfer.interruption).is_none();
        let result = match json {
            true => report::print_event(scenario, observed),
            false => print_text(observed, transfer.interruption.filter(|_| is_new)),
        };
        end_seconds = observed.seconds;
        if result.is_err() {
            printed = result;
            stop.request();
        }
    };
    let input = (BufReader::new(file), interrupt_bytes);
    let transfer =
        scenario.transfer(seed, stop, input, adjust, observe).map_err(|error| match error {
            LoopbackError::Input(error) => input_error(error),
            other => other.into(),
        })?;
    printed?;
    print_summary(&transfer, end_seconds, json)?;
    fail_on_faults(1, transfer.is_late.into(), transfer.collisions)?;
    Ok(match transfer.is_intact {
        true => Exit::Done,
        false if stop.is_requested() => Exit::Interrupted,
        false => Exit::NoRendezvous,
    })
}

/// Prints an `interruption` that has just begun, and the sender's view of the link.
fn print_text(observed: &Observed, interruption: Option<(f64, f64)>) -> io::Result<()> {
    if let Some((hz, seconds)) = interruption {
        output::line(format_args!("{seconds:8.3}  a primary user takes {}", show_hertz(hz)))?;
    }
    match observed.event.kind {
        EventKind::Warning(_) => events::print(&observed.event, false),
        EventKind::Linked { .. }
        | EventKind::Lost { .. }
        | EventKind::Rest { .. }
        | EventKind::Session { .. }
        | EventKind::Carriers { .. }
        | EventKind::Transfer(_)
            if observed.site == 0 =>
        {
            output::line(format_args!("{:8.3}  {}", observed.seconds, observed.event.report))
        }
        _ => Ok(()),
    }
}

fn print_summary(transfer: &Transfer, end_seconds: f64, json: bool) -> io::Result<()> {
    let Transfer { delivered_bytes, is_intact, seconds, links, collisions, .. } = *transfer;
    let kbits = transfer.kbits_per_second();
    if json {
        return output::json(&json!({
            "event": "summary",
            "time": (end_seconds * 1e6).round() / 1e6,
            "trials": 1,
            "linked": u64::from(links > 0),
            "late": u64::from(transfer.is_late),
            "collisions": collisions,
            "delivered_bytes": delivered_bytes,
            "kbits_per_second": (kbits * 10.0).round() / 10.0,
            "is_intact": is_intact,
            "links": links,
        }));
    }
    output::line(format_args!(
        "\nDelivered {delivered_bytes} bytes in {seconds:.2} s, at {kbits:.0} kbit/s: {}.",
        if is_intact { "the whole file, unchanged" } else { "the file is NOT complete" }
    ))?;
    output::line(format_args!("Bursts on a busy channel: {collisions}."))
}
