//! Progress bars for long work.

use crate::hopping::Experiment;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::cli::exit::{Result, bad_input};

/// A progress bar on standard error. It is shown only on a terminal, and cleared when dropped.
pub fn progress_bar(length: u64) -> anyhow::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg}{wide_bar} {percent:>3}%  {eta} left")?;
    Ok(ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear))
}

/// One progress bar for a list of experiments, each weighted by its estimated work.
/// It fails if together they exceed [`Experiment::MAX_STEPS`].
pub fn experiments_bar(experiments: &[Experiment]) -> Result<ProgressBar> {
    let steps: f64 = experiments.iter().map(Experiment::steps).sum();
    if steps > Experiment::MAX_STEPS {
        let (runs, limit) = (experiments[0].runs, Experiment::MAX_STEPS);
        let cause =
            format!("--runs {runs}: in all that is {steps:.1e} steps; the limit is {limit:e}");
        return Err(bad_input(cause));
    }
    Ok(progress_bar(steps as u64)?)
}

/// Moves that bar on by `runs` runs of `experiment`.
pub fn advance(bar: &ProgressBar, experiment: &Experiment, runs: u64) {
    let steps_per_run = experiment.steps() as u64 / experiment.runs;
    bar.inc(runs * steps_per_run);
}
