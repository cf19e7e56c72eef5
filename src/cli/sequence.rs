//! `farch sequence`.

use super::exit::Exit;

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> anyhow::Result<Exit> {
    anyhow::bail!("this command is not written yet")
}

#[derive(clap::Args)]
pub struct KeyFlags {
    /// The key that both ends share
    #[arg(long, env = "FARCH_KEY", hide_env_values = true)]
    key: Option<String>,
}

impl KeyFlags {
    pub fn read(&self) -> anyhow::Result<Option<String>> {
        Ok(self.key.clone())
    }
}
