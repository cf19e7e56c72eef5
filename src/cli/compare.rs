//! `farch compare`: prints every scheme's worst cases and mean waits side by side.

use crate::hopping::{Comparison, Performance, Scheme, TtrRange};
use serde_json::{Value, json};

use super::exit::{Exit, Result, bad_input, failed};
use super::output;
use super::progress::progress_bar;
use super::simulate::{List, channel_list, csv_row, run_count};
use super::table::Table;

const CSV_HEADING: &str = "scheme,n,symmetric,mttr_reached,mttr_bound,mttr_1_reached,mttr_1_bound,\
    mcttr_reached,mcttr_bound,diversity,mean_ttr,mean_ttr_half_busy";

/// Compare the worst cases and mean waits of every hopping scheme
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  farch compare\n  farch compare -n 2:16 --csv")]
pub struct Args {
    /// The numbers of channels, up to 32: values and FIRST:LAST:STEP ranges with commas between
    #[arg(short, value_name = "LIST", default_value = "5,8,11", value_parser = channel_list)]
    n: List<usize>,
    /// Runs for each mean
    #[arg(long, default_value = "10000", value_parser = run_count)]
    runs: u64,
    /// Fixes the means, on any number of cores
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Print CSV, with a row for each number of channels and each scheme
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Print one JSON object for each number of channels
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<Exit> {
    let checked = args.n.iter().try_for_each(|&n| Comparison::check(n));
    checked.map_err(|error| bad_input(format!("-n: {error}")))?;
    // This error starts with "runs", which is the flag's name.
    Comparison::check_work(&args.n, args.runs).map_err(|error| bad_input(format!("--{error}")))?;
    if args.csv {
        output::line(CSV_HEADING)?;
    }
    let progress = progress_bar(args.n.len() as u64)?;
    for n in args.n {
        let comparison = Comparison::measure(n, args.runs, args.seed).map_err(failed)?;
        progress.suspend(|| match (args.json, args.csv) {
            (true, _) => output::json(&json(&comparison)),
            (_, true) => comparison.schemes.iter().try_for_each(|it| output::line(csv(n, it))),
            _ => output::line(format_args!("{}\n", text(&comparison))),
        })?;
        progress.inc(1);
    }
    drop(progress);
    if !args.json && !args.csv {
        output::line(bases().text())?;
    }
    Ok(Exit::Done)
}

fn text(comparison: &Comparison) -> String {
    let n = comparison.channels;
    let (title, half_busy) = (format!("N = {n}"), format!("Mean, {} busy", n / 2));
    let mut table =
        Table::new([&title, "MTTR", "MTTR_1", "MCTTR", "Diversity", "Mean", &half_busy]);
    let range = |range: Option<TtrRange>| match range {
        Some(TtrRange { reached, bound, .. }) if reached == bound => bound.to_string(),
        Some(TtrRange { reached, bound, .. }) => format!("{reached} to {bound}"),
        None => "none".into(),
    };
    let mean = |slots: f64| if slots.is_finite() { format!("{slots:.1}") } else { "none".into() };
    for it in &comparison.schemes {
        table.push([
            it.scheme.to_string(),
            range(it.mttr),
            range(it.mttr_1),
            range(it.mcttr),
            it.diversity.map_or("-".into(), |channels| channels.to_string()),
            mean(it.mean_ttr),
            mean(it.mean_ttr_half_busy),
        ]);
    }
    format!("{}\n{}", table.text_with(&table.widths()), verdict(comparison))
}

/// The check of the paper's statement about asymmetric and symmetric schemes.
fn verdict(comparison: &Comparison) -> String {
    let answer = if comparison.asymmetric_mcttr_is_smaller() { "yes" } else { "no" };
    let figures = comparison.max_asymmetric_mcttr().zip(comparison.min_symmetric_mcttr());
    let figures = figures.map_or(String::new(), |(max, (scheme, min))| {
        format!(", at most {max} against {min} for {scheme}")
    });
    format!("Every asymmetric MCTTR is below every symmetric one: {answer}{figures}")
}

fn bases() -> Table {
    let mut table = Table::new(["Scheme", "Kind", "Rests on"]);
    for scheme in Scheme::EVERY {
        let kind = if scheme.is_symmetric() { "symmetric" } else { "asymmetric" };
        table.push([scheme.name(), kind, scheme.basis()]);
    }
    table
}

fn csv(n: usize, it: &Performance) -> String {
    let names = [json!(it.scheme), json!(n), json!(it.scheme.is_symmetric())];
    let ranges = [it.mttr, it.mttr_1, it.mcttr].into_iter().flat_map(|range| {
        [json!(range.map(|range| range.reached)), json!(range.map(|range| range.bound))]
    });
    let rest = [json!(it.diversity), json!(it.mean_ttr), json!(it.mean_ttr_half_busy)];
    csv_row(names.into_iter().chain(ranges).chain(rest))
}

fn json(comparison: &Comparison) -> Value {
    let scheme = |it: &Performance| {
        json!({
            "scheme": it.scheme.name(),
            "symmetric": it.scheme.is_symmetric(),
            "basis": it.scheme.basis(),
            "mttr": it.mttr,
            "mttr_1": it.mttr_1,
            "mcttr": it.mcttr,
            "diversity": it.diversity,
            "mean_ttr": it.mean_ttr,
            "mean_ttr_half_busy": it.mean_ttr_half_busy,
        })
    };
    json!({
        "n": comparison.channels,
        "schemes": Vec::from_iter(comparison.schemes.iter().map(scheme)),
        "asymmetric_mcttr_is_smaller": comparison.asymmetric_mcttr_is_smaller(),
    })
}
