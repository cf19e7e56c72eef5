//! `farch sequence`.

mod draw;
mod key;

use farch::hopping::Role;
use farch::input::names::quote;
use farch::input::units;

pub use self::draw::{DrawFlags, channel_count, channel_index};
pub use self::key::KeyFlags;
use super::exit::Exit;
use super::output;

const MAX_SLOTS: usize = 10_000_000;

/// Print the channels that a sender and a receiver visit, slot by slot
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  farch sequence -n 5 --key-file link.key\n  farch sequence --permutation 1,4,3,0,2 --json"
)]
pub struct Args {
    #[command(flatten)]
    draw: DrawFlags,
    /// How many slots to print [default: one period, or N² for random hopping]
    #[arg(long, value_parser = |text: &str| units::count(text, 1..=MAX_SLOTS))]
    slots: Option<usize>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
pub struct Sequences {
    pub sender: Vec<usize>,
    pub receiver: Vec<usize>,
}

pub fn run(args: Args) -> anyhow::Result<Exit> {
    let pair = args.draw.pair()?;
    let n = pair.channels();
    let visited = |role| pair.slots(role).take(args.slots.or(pair.period(role)).unwrap_or(n * n));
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

/// A list of channels, with commas, semicolons or spaces between them.
pub fn entries(list: &str) -> Result<Vec<usize>, String> {
    const DELIMITERS: [char; 3] = [',', ';', '|'];
    let is_padding = |character: char| character.is_whitespace() || "[]\"".contains(character);
    let mut channels = Vec::new();
    // A spreadsheet pads the shorter row with empty cells, but one in the middle is a lost entry.
    let list = list.trim_end_matches(|c| is_padding(c) || DELIMITERS.contains(&c));
    for cell in list.split_terminator(DELIMITERS) {
        if cell.chars().all(is_padding) {
            return Err(format!("entry {} is empty", channels.len() + 1));
        }
        for word in cell.split(is_padding).filter(|word| !word.is_empty()) {
            channels
                .push(channel_index(word).map_err(|error| format!("{}: {error}", quote(word)))?);
        }
    }
    Ok(channels)
}
