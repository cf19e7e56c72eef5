//! `farch loopback --scenario`: runs a scenario file, once or with many seeds.

use std::io;

use serde_json::{Value, json};

use super::record::Recorder;
use super::verdict::Verdict;
use super::{plot, report, seeds};
use crate::cli::exit::{Exit, Result};
use crate::cli::output::{self, escape_controls};
use crate::cli::output_file::PlotFile;
use crate::flow::loopback::{Happening, Results, Scenario, Script, end_name};
use crate::flow::{EventKind, Stop};
use crate::input::units::{rounded, show_hertz, show_seconds};

fn title(script: &Script, scenario: &Scenario, seed: u64) -> String {
    let name = escape_controls(&script.files[0].file_name().unwrap_or_default().to_string_lossy());
    let length = format!(" for {}", show_seconds(script.duration_seconds));
    format!("{name}: {}, seed {seed}", report::describe(scenario, &length))
}

pub fn run_one(
    script: &Script,
    scenario: &Scenario,
    seed: u64,
    recorder: &Recorder,
    plot_file: Option<PlotFile>,
    json: bool,
    stop: &Stop,
) -> Result<Exit> {
    let title = title(script, scenario, seed);
    if !json {
        output::line(format_args!("{title}\n"))?;
    }
    let mut run =
        script.set_up(scenario, seed, |node, restarts| recorder.add_to(node, restarts))?;
    run.timeline.bursts = plot_file.is_some().then(Vec::new);
    let mut printed = Ok(());
    let (results, timeline) = run.finish(stop, |seconds, happening| {
        if let Err(error) = print(script, scenario, seconds, happening, json) {
            printed = Err(error);
            stop.request();
        }
    })?;
    plot_file
        .map(|file| file.write(&plot::draw(&timeline, &title, scenario.has_peers)))
        .transpose()?;
    printed?;
    let users = Some((&timeline.interference, timeline.seconds));
    let verdict = Verdict { results: &results, expectations: &script.expectations, users };
    let summary = json!({"event": "summary", "time": rounded(timeline.seconds, 6), "trials": 1});
    verdict.print(summary, json)?;
    if timeline.seconds < script.duration_seconds { Ok(Exit::Interrupted) } else { verdict.exit() }
}

/// Reports the worst value of each measure in any trial.
pub fn run_many(
    script: &Script,
    scenario: &Scenario,
    (seed, trials): (u64, usize),
    json: bool,
    stop: &Stop,
) -> Result<Exit> {
    let (mut worst, mut count, mut failures, mut failed_seed) = (Results::default(), 0, 0, None);
    let run = |seed| Ok(script.set_up(scenario, seed, |_, _| Ok(()))?.finish(stop, |_, _| {})?.0);
    seeds::run_each((seed, trials), stop, run, |seed, results| {
        if !results.failed(&script.expectations).is_empty() {
            failures += 1;
            failed_seed.get_or_insert(seed);
        }
        (worst, count) = (results.worst(&worst), count + 1);
        Ok(())
    })?;
    if !json {
        output::line(title(script, scenario, seed))?;
        output::line(format_args!(
            "{failures} of {count} trials failed; each result is the worst of any"
        ))?;
        seeds::print_failed(failed_seed)?;
    }
    let summary = json!({
        "event": "summary", "time": count as f64 * script.duration_seconds,
        "trials": count, "failed_trials": failures, "failed_seed": failed_seed,
    });
    let verdict = Verdict { results: &worst, expectations: &script.expectations, users: None };
    verdict.print(summary, json)?;
    if count < trials { Ok(Exit::Interrupted) } else { verdict.exit() }
}

/// As text, an end's events are printed only if they change the link.
fn print(
    script: &Script,
    scenario: &Scenario,
    seconds: f64,
    happening: Happening,
    json: bool,
) -> io::Result<()> {
    let name = |site| end_name(scenario.has_peers, site);
    let time = rounded(seconds, 6);
    let (who, text, object) = match happening {
        Happening::Event(observed) => {
            let text = match observed.event.kind {
                EventKind::Linked { .. } | EventKind::Lost { .. } | EventKind::Rest { .. }
                    if !json =>
                {
                    observed.event.report.to_string()
                }
                EventKind::Warning(_) => return report::print_event(scenario, &observed),
                _ if json => return report::print_event(scenario, &observed),
                _ => return Ok(()),
            };
            (name(observed.site).into(), text, Value::Null)
        }
        Happening::Collision(burst) => (
            name(burst.site).into(),
            format!("collides with a user at {}", show_hertz(rounded(burst.hz, -3))),
            json!({
                "event": "collision", "time": time, "role": name(burst.site), "carrier_hz": burst.hz,
                "start": burst.seconds.start, "end": burst.seconds.end,
            }),
        ),
        Happening::User { index, is_on } => {
            let hz = script.users[index].primary.hz;
            (
                format!("user {}", index + 1),
                format!("{} {}", if is_on { "comes to" } else { "leaves" }, show_hertz(hz)),
                json!({"event": "primary", "time": time, "hz": hz, "is_on": is_on}),
            )
        }
        Happening::Restart(site, off) => (
            name(site).into(),
            if off.is_empty() {
                "restarts".into()
            } else {
                format!("is off for {}", show_seconds(off.end - off.start))
            },
            json!({"event": "restart", "time": time, "role": name(site), "until": off.end}),
        ),
    };
    if json {
        output::json(&object)
    } else {
        output::line(format_args!("{seconds:8.3}  {who:8}  {text}"))
    }
}
