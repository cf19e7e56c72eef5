//! Runs many trials on all cores, each with a seed that repeats it alone.

use std::io;

use indicatif::ProgressBar;
use rayon::prelude::*;

use crate::cli::exit::Result;
use crate::cli::output;
use crate::flow::Stop;

/// A bound on bad input. It must stay below 2³², where the seeds of the trials would repeat.
pub const MAX_TRIALS: usize = 100_000_000;
/// The most trials whose results are held at once.
const BATCH_TRIALS: usize = 4096;

/// Gives `take` each trial's result in order, until `stop`. One that `stop` may have cut short is
/// left out.
pub fn run_each<T: Send>(
    (first_seed, trials): (u64, usize),
    stop: &Stop,
    run: impl Fn(u64) -> Result<T> + Sync,
    mut take: impl FnMut(u64, T) -> Result<()>,
) -> Result<()> {
    let progress = ProgressBar::new(trials as u64);
    for first in (0..trials).step_by(BATCH_TRIALS).take_while(|_| !stop.is_requested()) {
        let batch = (first..trials.min(first + BATCH_TRIALS)).into_par_iter();
        let results = batch.take_any_while(|_| !stop.is_requested()).map(|index| {
            // The seeds are 2³² apart, so that runs with nearby seeds have no trial in common.
            let seed = first_seed.wrapping_add((index as u64) << 32);
            let result = run(seed)?;
            progress.inc(1);
            Ok((!stop.is_requested()).then_some((seed, result)))
        });
        let results = results.collect::<Result<Vec<_>>>()?;
        results.into_iter().flatten().try_for_each(|(seed, result)| take(seed, result))?;
    }
    Ok(())
}

pub fn print_failed(seed: Option<u64>) -> io::Result<()> {
    let Some(seed) = seed else { return Ok(()) };
    output::line(format_args!("To see a trial that failed, run it alone with --seed {seed}"))
}
