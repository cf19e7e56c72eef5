//! Plain `farch loopback`: one random rendezvous, or the statistics of many.

use std::io::Write;

use super::record::Recorder;
use super::statistics::Statistics;
use super::{plot, report, seeds};
use crate::cli::exit::{Exit, Result};
use crate::cli::output_file::{LineFile, PlotFile};
use crate::flow::Stop;
use crate::flow::loopback::{Scenario, Trial};

const CSV_HEADING: &str = "seed,ttr_slots,linked_slots,bound_slots,collisions\n";

/// A cell is empty where the trial has no such value.
fn csv_row(seed: u64, trial: &Trial) -> String {
    let meeting = trial.meeting.map(|it| format!("{},{:.2}", it.ttr_slots, it.linked_slots));
    let bound = trial.bound_slots.map(|slots| slots.to_string()).unwrap_or_default();
    format!("{seed},{},{bound},{}\n", meeting.as_deref().unwrap_or(","), trial.collisions)
}

fn append(csv: &mut Option<LineFile>, lines: &str) -> Result<()> {
    Ok(csv.as_mut().map_or(Ok(()), |file| file.write_all(lines.as_bytes()))?)
}

pub fn run_one(
    scenario: &Scenario,
    seed: u64,
    recorder: &Recorder,
    (plot_file, mut csv): (Option<PlotFile>, Option<LineFile>),
    json: bool,
    stop: &Stop,
) -> Result<Exit> {
    let trial = scenario.run_with(seed, stop, |_, node| recorder.add_to(node, 0))?;
    let mut statistics = Statistics::default();
    if trial.meeting.is_some() || !stop.is_requested() {
        statistics = Statistics::of_trial(seed, &trial);
        append(&mut csv, &(CSV_HEADING.to_owned() + &csv_row(seed, &trial)))?;
    }
    if let Some(file) = plot_file {
        let title = format!("{}, seed {seed}", report::headline(scenario));
        file.write(&plot::draw(&trial.timeline, &title, scenario.has_peers))?;
    }
    if json {
        trial.observed.iter().try_for_each(|it| report::print_event(scenario, it))?;
        statistics.print(scenario, json)?;
    } else {
        report::print_text(scenario, seed, &trial)?;
    }
    statistics.exit()
}

pub fn run_many(
    scenario: &Scenario,
    trials: (u64, usize),
    mut csv: Option<LineFile>,
    json: bool,
    stop: &Stop,
) -> Result<Exit> {
    let mut statistics = Statistics::default();
    let run = |seed| {
        let trial = scenario.run_with(seed, stop, |_, _| Ok(()))?;
        if seed == trials.0 && scenario.cca != Default::default() {
            report::print_warnings(&trial);
        }
        Ok((Statistics::of_trial(seed, &trial), csv_row(seed, &trial)))
    };
    seeds::run_each(trials, stop, run, |_, (of_trial, row)| {
        let heading = if statistics.trials == 0 { CSV_HEADING } else { "" };
        statistics = statistics.merge(of_trial);
        append(&mut csv, &(heading.to_owned() + &row))
    })?;
    statistics.print(scenario, json)?;
    statistics.exit()
}
