//! The flags that give a user's own pair of sequences.

use std::path::PathBuf;

use crate::hopping::{Pair, parse_channels};
use crate::input::names::quote;

use crate::cli::exit::{Result, bad_input};

#[derive(clap::Args, Clone, Default)]
#[command(about = None, long_about = None)]
pub struct OwnPairFlags {
    /// One period of your own sender's sequence, such as 0,0,1,1
    #[arg(long, value_name = "LIST", requires = "receiver")]
    pub sender: Option<String>,
    /// One period of your own receiver's sequence
    #[arg(long, value_name = "LIST", requires = "sender")]
    receiver: Option<String>,
    /// Your own two sequences: two lines, two named CSV columns, or the output of farch sequence
    #[arg(long, visible_alias = "sequences", conflicts_with_all = ["sender", "receiver"])]
    pub file: Option<PathBuf>,
}

impl OwnPairFlags {
    /// The pair from `--file`, or from `--sender` and `--receiver`, if they were given. `counts` are
    /// the values of `-n`.
    pub fn pair(&self, counts: &[usize]) -> Result<Option<Pair>> {
        let n = match counts {
            _ if self.file.is_none() && self.sender.is_none() => return Ok(None),
            [] | [_] => counts.first().copied(),
            _ => return Err(bad_input("-n: your own pair has one number of channels")),
        };
        if let Some(path) = &self.file {
            return Pair::read(path, n).map(Some).map_err(bad_input);
        }
        let parse = |flag: &str, list: &Option<String>| {
            let list = list.as_deref().unwrap_or_default();
            parse_channels(list)
                .map_err(|cause| bad_input(format!("{flag} {}: {cause}", quote(list))))
        };
        let sender = parse("--sender", &self.sender)?;
        let receiver = parse("--receiver", &self.receiver)?;
        let highest = sender.iter().chain(&receiver).copied().fold(1, usize::max);
        Pair::from_sequences(n.unwrap_or(highest + 1), sender, receiver)
            .map(Some)
            .map_err(bad_input)
    }
}
