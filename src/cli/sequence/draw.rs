//! The flags that choose one of a scheme's pairs.

use crate::hopping::{CHANNELS, HoppingError, Pair, Scheme, Seed, parse_channels};
use crate::input::names::quote;
use crate::input::units::{self, UnitError};

use crate::cli::exit::{Result, bad_input};
use crate::cli::flags::KeyFlags;

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct DrawFlags {
    /// farch, tight, a-moch, ach, arch, d-qch, wfm, crseq, drds, js, ejs, sym-ach, ortho-ch, t-ch,
    /// s-qch, hh or random
    #[arg(long, default_value = "farch")]
    pub scheme: Scheme,
    #[command(flatten)]
    key: KeyFlags,
    /// FARCH's permutation, such as 1,4,3,0,2, instead of the key's
    #[arg(long, value_name = "LIST", conflicts_with = "hardest")]
    permutation: Option<String>,
    /// The scheme's slowest pair with H channels busy, instead of the key's
    #[arg(long, value_name = "H", value_parser = busy_count)]
    pub hardest: Option<usize>,
    /// For ejs, ortho-ch and hh: the available channels, such as 0,2,3, or the sender's/the
    /// receiver's
    #[arg(long, value_name = "LIST[/LIST]", conflicts_with_all = ["hardest", "permutation"])]
    available: Option<String>,
}

pub fn channel_count(text: &str) -> Result<usize, UnitError> {
    units::count(text, CHANNELS)
}

/// One channel of the largest plan must stay free.
pub fn busy_count(text: &str) -> Result<usize, UnitError> {
    units::count(text, 0..=CHANNELS.end() - 1)
}

impl DrawFlags {
    /// The seed of the key, or of no key.
    pub fn seed(&self) -> Result<Seed> {
        let key = self.key.read()?.unwrap_or_else(|| "".into());
        Ok(Seed::from_key(key.as_str().as_bytes()))
    }

    /// The pair given by `--permutation` or `--hardest`, or else the one derived from `seed`.
    pub fn pair(&self, n: Option<usize>, seed: &Seed) -> Result<Pair> {
        if let Some(list) = &self.permutation {
            let flag_error = |cause| bad_input(format!("--permutation {}: {cause}", quote(list)));
            return self.pair_from_permutation(list, n).map_err(flag_error);
        }
        let n = n.ok_or_else(|| bad_input("it needs -n, the number of channels"))?;
        self.scheme.check(n).map_err(|error| bad_input(format!("-n {n}: {error}")))?;
        if let Some(busy) = self.hardest {
            let pair = self.scheme.hardest_pair(n, busy);
            return pair.map_err(|error| bad_input(format!("--hardest {busy}: {error}")));
        }
        let Some(lists) = &self.available else {
            return self.scheme.pair(n, seed).map_err(bad_input);
        };
        let pair = self.pair_with_available(n, seed, lists);
        pair.map_err(|cause| bad_input(format!("--available {}: {cause}", quote(lists))))
    }

    fn pair_with_available(
        &self,
        n: usize,
        seed: &Seed,
        lists: &str,
    ) -> Result<Pair, HoppingError> {
        let (sender, receiver) = lists.split_once('/').unwrap_or((lists, lists));
        let (sender, receiver) = (parse_channels(sender)?, parse_channels(receiver)?);
        self.scheme.pair_with_available(n, seed, [&sender, &receiver])
    }

    fn pair_from_permutation(&self, list: &str, n: Option<usize>) -> anyhow::Result<Pair> {
        anyhow::ensure!(self.scheme == Scheme::FARCH, "it is for farch, not {}", self.scheme);
        let permutation = parse_channels(list)?;
        if let Some(n) = n.filter(|&n| n != permutation.len()) {
            anyhow::bail!("with -n {n} it must have {n} entries");
        }
        Ok(Pair::farch(&permutation)?)
    }
}
