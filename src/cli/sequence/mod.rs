//! `farch sequence`: prints a pair of hopping sequences.

mod draw;
mod own;

use crate::hopping::Role;
use crate::input::units;

pub use self::draw::{DrawFlags, busy_count, channel_count};
pub use self::own::OwnPairFlags;
use super::exit::{Exit, Result, bad_input};
use super::output;

/// The limit on `--slots`. Only JS, Sym-ACH and S-QCH can have a longer period.
const MAX_SLOTS: usize = 10_000_000;

/// Print the channels that a sender and a receiver visit, slot by slot
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  farch sequence -n 5 --key-file link.key\n  farch sequence --permutation 1,4,3,0,2 --json"
)]
pub struct Args {
    /// The number of channels
    #[arg(short, value_parser = channel_count)]
    n: Option<usize>,
    #[command(flatten)]
    draw: DrawFlags,
    /// How many slots to print [default: one period, or N² for random hopping]
    #[arg(long, value_parser = |text: &str| units::count(text, 1..=MAX_SLOTS))]
    slots: Option<usize>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// The output of `--json`.
#[derive(serde::Serialize)]
struct Sequences {
    sender: Vec<usize>,
    receiver: Vec<usize>,
}

pub fn run(args: Args) -> Result<Exit> {
    let pair = args.draw.pair(args.n, &args.draw.seed()?)?;
    let n = pair.channels();
    let slots = |role| args.slots.or(pair.period(role)).unwrap_or(n * n);
    if let Some(slots) = Role::BOTH.map(slots).into_iter().find(|&slots| slots > MAX_SLOTS) {
        return Err(bad_input(format!(
            "one period is {slots} slots, too many to print; give --slots, up to {MAX_SLOTS}"
        )));
    }
    let visited = |role| pair.slots(role).take(slots(role));
    if args.json {
        let [sender, receiver] = Role::BOTH.map(|role| visited(role).collect());
        output::json(&Sequences { sender, receiver })?;
    } else {
        let width = (n - 1).to_string().len();
        for role in Role::BOTH {
            let entries = visited(role).map(|channel| format!(" {channel:width$}"));
            output::line(format_args!("{role:9}{}", String::from_iter(entries)))?;
        }
    }
    Ok(Exit::Done)
}
