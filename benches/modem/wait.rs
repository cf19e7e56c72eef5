//! The longest wait for a rendezvous against the number of busy channels, for three receivers.

use std::io::{self, Write};
use std::process::Command;

use serde_json::Value;

const CHANNELS: usize = 13;

pub fn compute() -> anyhow::Result<()> {
    let (narrow, wide) = (analyze("909M:921M:1M")?, analyze("903M:927M:2M")?);
    let all = &narrow["wideband"]["bound_h"];
    let one = &narrow["pair"]["mttr_h"];
    let some = &wide["wideband"]["bound_h"];
    let row = |busy: usize| format!("{busy},{},{},{}\n", all[busy], one[busy], some[busy]);
    Ok(write!(io::stdout(), "busy,wait,one,some\n{}", String::from_iter((0..CHANNELS).map(row)))?)
}

/// The worst cases of a HackRF on these channels, at the default slot.
fn analyze(channels: &str) -> anyhow::Result<Value> {
    let output = Command::new(env!("CARGO_BIN_EXE_farch"))
        .args(["analyze", "--radio", "hackrf", "--key", "demo", "--json", "--channels", channels])
        .output()?;
    anyhow::ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(serde_json::from_slice(&output.stdout)?)
}
