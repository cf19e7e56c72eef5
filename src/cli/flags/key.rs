//! The shared key. No message repeats it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::flow::blocks::Secret;

use crate::cli::exit::{Result, bad_input};
use crate::cli::output;

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct KeyFlags {
    /// The key that both ends share. Other users of this host can see it; --key-file hides it
    #[arg(long, env = "FARCH_KEY", hide_env_values = true)]
    key: Option<OsString>,
    /// Read the key from a file, instead of --key or FARCH_KEY
    #[arg(long, value_name = "FILE")]
    pub key_file: Option<PathBuf>,
}

impl KeyFlags {
    pub fn read(&self) -> Result<Option<Secret>> {
        let (source, key) = match (&self.key_file, &self.key) {
            // A flag overrides the environment, but two flags are a mistake.
            (Some(_), Some(key)) if std::env::var_os("FARCH_KEY").as_ref() != Some(key) => {
                return Err(bad_input("--key cannot be used with --key-file"));
            }
            (Some(path), _) => {
                let key = Secret::read(path)
                    .map_err(|error| bad_input(format!("--key-file: {error}")))?;

                let source = format!("--key-file {}", path.display());
                if key.as_str().trim() != key.as_str() {
                    output::warn(format_args!(
                        "{source}: spaces or blank lines around the key are part of it"
                    ));
                }
                (source, Some(key))
            }
            (None, Some(key)) if Path::new(key).is_file() => {
                return Err(bad_input(
                    "--key or FARCH_KEY is the name of a file; to read the key from it, use --key-file",
                ));
            }
            (None, Some(key)) => ("--key or FARCH_KEY".into(), key.to_str().map(Secret::from)),
            (None, None) => return Ok(None),
        };
        match key {
            None => Err(bad_input(format!("{source}: the key must be text in UTF-8"))),
            Some(key) if key.as_str().is_empty() => {
                Err(bad_input(format!("{source}: the key is empty; give one, or leave it out")))
            }
            key => Ok(key),
        }
    }
}
