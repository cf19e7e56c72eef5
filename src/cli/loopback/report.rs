//! Prints one trial, either as a chart and a handshake log that fit one screen, or as JSON events.

use std::collections::HashSet;
use std::io;

use crate::flow::loopback::{Observed, Scenario, Traffic, Trial, end_name};
use crate::flow::{Event, EventKind};
use crate::input::units::{show_rate, show_seconds};
use crate::link::HANDSHAKE_SLOTS;
use crate::link::frame::FrameKind;

use crate::cli::channel_rows::channel_rows;
use crate::cli::{events, output};

// These keep the report to about one screen. Each slot takes three columns.
const MAX_ROWS: usize = 16;
const MAX_SLOTS: usize = 21;
const MAX_HANDSHAKE_LINES: usize = 6;

pub fn headline(scenario: &Scenario) -> String {
    let (Traffic::Steady { busy } | Traffic::Slotted { primaries: busy, .. }) = scenario.traffic;
    describe(scenario, &format!(", {busy} busy"))
}

/// The pair and its radios. `detail` follows the number of channels.
pub fn describe(scenario: &Scenario, detail: &str) -> String {
    let scheme = match scenario.own_pair {
        Some(_) => "Your pair".into(),
        None => scenario.scheme.to_string().to_uppercase(),
    };
    let slot = show_seconds(scenario.slot_seconds);
    let rate = scenario.receive_rate.map(|rate| format!("; receiving {}", show_rate(rate.hz())));
    let (rate, ends) =
        (rate.unwrap_or_default(), if scenario.has_peers { "peers" } else { "radios" });
    format!(
        "{scheme} on {} channels{detail}; two mock {} {ends}, {slot} slots{rate}",
        scenario.channels, scenario.model
    )
}

/// Prints an end's event as JSON, in shared time, with its `role` added.
pub fn print_event(
    scenario: &Scenario,
    Observed { site, seconds, event }: &Observed,
) -> io::Result<()> {
    let event = Event { time_seconds: *seconds, ..event.clone() };
    match event.json() {
        Some(_) if matches!(event.kind, EventKind::LinkSummary { .. }) => Ok(()),
        Some(mut object) => {
            object["role"] = end_name(scenario.has_peers, *site).into();
            output::json(&object)
        }
        None => events::print(&event, true),
    }
}

/// Prints the chart, the handshake, and the time to rendezvous (TTR) beside its bound.
pub fn print_text(scenario: &Scenario, seed: u64, trial: &Trial) -> io::Result<()> {
    let (later, start_seconds) = trial.later;
    let (has_peers, later) = (scenario.has_peers, end_name(scenario.has_peers, later as usize));
    output::line(format_args!("{}, seed {seed}", headline(scenario)))?;
    output::line(format_args!(
        "They share no clock. Time counts from the start of the {later}, which came later.\n"
    ))?;
    let events: Vec<_> = trial
        .observed
        .iter()
        .map(|observed| (observed.site, observed.seconds - start_seconds, &observed.event))
        .collect();
    print_warnings(trial);
    print_chart(trial, &events, scenario)?;
    print_handshake(&events, has_peers)?;
    let Some(meeting) = trial.meeting else { return output::line("\nThey did not meet.") };
    let (ttr_bound, link_bound) = match trial.bound_slots {
        Some(bound) => {
            (format!("of at most {bound}"), format!("of at most {}", bound + HANDSHAKE_SLOTS))
        }
        None => ("with no bound".into(), "with no bound".into()),
    };
    let (ttr_slots, linked_slots) = (meeting.ttr_slots, meeting.linked_slots);
    output::line(format_args!(
        "\nHeard in slot {ttr_slots} {ttr_bound}; \
         linked after {linked_slots:.1} slots {link_bound}."
    ))?;
    output::line(format_args!("Bursts on a busy channel: {}.", trial.collisions))
}

/// The site that reported an event, the seconds since the later end started, and the event.
type TimedEvent<'a> = (usize, f64, &'a Event);

/// Charts the channel that each end is on. The ends' slots are not aligned, so both are sampled in
/// the middle of each slot of the end that started later.
fn print_chart(trial: &Trial, events: &[TimedEvent<'_>], scenario: &Scenario) -> io::Result<()> {
    let slot_seconds = scenario.slot_seconds;
    let (letters, key) = match scenario.has_peers {
        true => (['A', 'B'], "A peer-a  B peer-b  ░ primary user  a b silent there\n"),
        false => (['S', 'R'], "S sender  R receiver  ░ primary user  s r silent there\n"),
    };
    let slots = events.last().map_or(0, |(_, seconds, _)| (seconds / slot_seconds).ceil() as usize);
    let shown = slots.saturating_sub(MAX_SLOTS)..slots;
    let channel_of = |site: usize, slot: usize| {
        let mut before = events.iter().rev().filter(|(event_site, seconds, _)| {
            *event_site == site && *seconds < (slot as f64 + 0.5) * slot_seconds
        });
        before.find_map(|(.., event)| {
            if let EventKind::Hop { index, .. } = event.kind { Some(index) } else { None }
        })
    };
    let is_busy = |channel: usize| {
        trial.primaries.iter().any(|user| {
            (user.hz - trial.plan.centers_hz()[channel]).abs() < trial.plan.width_hz() / 2.0
        })
    };
    let rows = channel_rows(&trial.plan, MAX_ROWS);
    let label_width = rows.first().map_or(0, |(label, _)| label.len());
    let step = if slots < 100 { 1 } else { 3 };
    let numbers: String =
        shown.clone().step_by(step).map(|slot| format!("{:<1$}", slot + 1, 3 * step)).collect();
    output::line(format_args!("{:>label_width$}   {}", "slot", numbers.trim_end()))?;
    for (label, channels) in rows {
        let background = if channels.clone().all(is_busy) { '░' } else { ' ' };
        let mark = |site: usize, slot: usize| match channel_of(site, slot)
            .filter(|channel| channels.contains(channel))
        {
            Some(channel) if is_busy(channel) => letters[site].to_ascii_lowercase(),
            Some(_) => letters[site],
            None => background,
        };
        let cells: String =
            shown.clone().flat_map(|slot| [mark(0, slot), mark(1, slot), background]).collect();
        output::line(format!("{label} │{background}{cells}").trim_end())?;
    }
    output::line(key)
}

/// Prints the steps of the handshake, from the last beacon that was received.
fn print_handshake(events: &[TimedEvent<'_>], has_peers: bool) -> io::Result<()> {
    let last_beacon = events
        .iter()
        .rposition(|(.., event)| matches!(event.kind, EventKind::Heard { .. }))
        .unwrap_or(events.len());
    let receiver = events.get(last_beacon).map(|&(site, ..)| site);
    let steps = events[last_beacon..].iter().filter_map(|&(site, seconds, event)| {
        let step = match event.kind {
            EventKind::Heard { channel, snr_db, offset } => format!(
                "hears a beacon on {channel}: SNR {snr_db:.0} dB, {:+.1} kHz off",
                offset.hz() / 1e3
            ),
            EventKind::Sent { kind: FrameKind::Reply, .. } => {
                "finds the channel free, and replies".into()
            }
            EventKind::Sent { kind: FrameKind::Confirm, .. } => {
                "finds it still free, and confirms".into()
            }
            EventKind::Linked { .. } if Some(site) == receiver => {
                "has the confirmation: linked".into()
            }
            EventKind::Linked { .. } => "has the reply: linked".into(),
            _ => return None,
        };
        Some(format!("{:8.1} ms  {:8} {step}", 1e3 * seconds, end_name(has_peers, site)))
    });
    steps.take(MAX_HANDSHAKE_LINES).try_for_each(output::line)
}

/// Prints each of a trial's warnings once, though both ends may give it.
pub fn print_warnings(trial: &Trial) {
    let mut printed = HashSet::new();
    for observed in &trial.observed {
        if let EventKind::Warning(text) = &observed.event.kind
            && printed.insert(text)
        {
            output::warn(text);
        }
    }
}
