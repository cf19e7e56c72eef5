//! `farch reproduce`: writes the results of [`crate::hopping::paper`] as figures and a report.

mod figure;
mod means;
mod plot;
mod radio;
mod worst_cases;

use std::fs;
use std::path::{Path, PathBuf};

use crate::files::{WriteMode, write_whole};
use crate::hopping::paper::{self, Claim, Results};
use crate::input::{text, units};
use anyhow::Context;

use self::radio::Comparison;
use super::exit::{Exit, Result, bad_input, failed};
use super::output;
use super::progress::{advance, experiments_bar};
use super::simulate::run_count;
use super::table::Table;

const REPORT: &str = "report.md";
/// The first line of the report. It also identifies a folder of earlier results.
const TITLE: &str = "# arXiv:1603.08179, reproduced by farch";
/// The file names of the figures, in the order in which `run` makes them. Each has an SVG file and
/// a CSV file.
const FIGURES: [&str; 7] = [
    "table-1",
    "mttr-h-11",
    "mttr-h-12",
    "mean-ttr-11",
    "mean-ttr-12",
    "mean-ttr-n",
    "model-and-radio",
];

/// Write the paper's table and figures, and a report that checks each of its claims
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  farch reproduce results\n  farch reproduce results --radio")]
pub struct Args {
    /// The folder to write to. Earlier results in it are replaced
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Runs for each point of the slot-level figures
    #[arg(long, default_value = "10000", value_parser = run_count)]
    runs: u64,
    /// Fixes the results, on any number of cores
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Also set the model beside whole links on mock radios, which takes minutes
    #[arg(long)]
    radio: bool,
    /// Links for each point of that figure
    #[arg(
        long,
        default_value = "200",
        requires = "radio",
        value_parser = |text: &str| units::count(text, 1..=100_000)
    )]
    trials: usize,
}

pub fn run(args: Args) -> Result<Exit> {
    prepare_folder(&args.folder)?;
    let results = measure(args.runs, args.seed)?;
    let radio = args.radio.then(|| Comparison::measure(args.trials, args.runs, args.seed));
    let radio = radio.transpose()?;
    let claims = paper::check_claims(&results).map_err(failed)?;

    let mut figures = vec![
        worst_cases::figure(&results, 11),
        worst_cases::figure(&results, 12),
        means::against_activity(&results, 11),
        means::against_activity(&results, 12),
        means::against_channels(&results),
    ];
    figures.extend(radio.as_ref().map(Comparison::figure));
    let table_1 = worst_cases::table_1(&results);
    let mut rendered =
        vec![(plot::table(&table_1).svg()?, worst_cases::table_1_rows(&results).csv())];
    for figure in &figures {
        rendered.push((plot::figure(figure).svg()?, figure.rows().csv()));
    }

    let Args { runs, seed, .. } = args;
    let differing = claims.iter().filter(|claim| !claim.agrees).count();
    let summary = format!("{} claims agree and {differing} differ", claims.len() - differing);
    let mut report = vec![
        TITLE.to_owned(),
        format!(
            "Of those checked, {summary}. Worst cases are exact, over every shift, both start \
             orders and a scheme's hardest draw. Means are of {runs} runs a point with seed \
             {seed}. All times are in slots.\n\nThe paper does not define its five rivals. They \
             are reconstructions that were fitted to Table I, so their agreement with that table \
             is no independent evidence, and a difference may be theirs and not the paper's."
        ),
        format!("## Claims\n\n{}", claims_table(&claims).markdown()),
        format!("## Table I\n\n{}", table_1.markdown()),
        "## Figures\n\nEach has its numbers in a CSV file of the same name.".into(),
    ];
    let names = figures.iter().zip(&FIGURES[1..]);
    report.extend(names.map(|(figure, name)| format!("![{}]({name}.svg)", figure.title)));
    report.push(match &radio {
        Some(radio) => radio.explanation(),
        None => "`--radio` adds a comparison with whole links on mock radios.".into(),
    });

    let write = |name: &str, text: &str| {
        let path = args.folder.join(name);
        write_whole(&path, text.as_bytes(), WriteMode::Replace)
            .with_context(|| format!("cannot write {}", path.display()))
    };
    write(REPORT, &(report.join("\n\n") + "\n"))?;
    for (name, (svg, csv)) in FIGURES.iter().zip(&rendered) {
        write(&format!("{name}.svg"), svg)?;
        write(&format!("{name}.csv"), csv)?;
    }
    let report = args.folder.join(REPORT);
    output::line(output::escape_controls(&format!("{summary}: see {}", report.display())))?;
    Ok(Exit::Done)
}

/// Creates the folder. Fails if writing to it would replace files that are not earlier results.
fn prepare_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)
        .map_err(|error| bad_input(format!("cannot make {}: {error}", folder.display())))?;
    let report = folder.join(REPORT);
    if report.is_file() && text::read(&report, 1 << 20).is_ok_and(|text| text.starts_with(TITLE)) {
        return Ok(());
    }
    let figures = FIGURES.iter().flat_map(|name| ["svg", "csv"].map(|end| format!("{name}.{end}")));
    match figures.map(|name| folder.join(name)).chain([report]).find(|path| path.exists()) {
        Some(path) => Err(bad_input(format!(
            "{} exists and is not from farch reproduce; name another folder",
            path.display()
        ))),
        None => Ok(()),
    }
}

/// Computes the paper's results behind a progress bar.
fn measure(runs: u64, seed: u64) -> Result<Results> {
    let progress = experiments_bar(&paper::experiments(runs, seed))?;
    Results::measure_with(runs, seed, |experiment, runs| advance(&progress, experiment, runs))
        .map_err(failed)
}

fn claims_table(claims: &[Claim]) -> Table {
    let mut table = Table::new(["Where", "The paper", "Measured", "Verdict"]);
    for Claim { location, stated, measured, agrees, .. } in claims {
        table.push([*location, stated, measured, if *agrees { "agrees" } else { "**differs**" }]);
    }
    table
}
