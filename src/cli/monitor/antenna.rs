//! Makes sure that a real radio is calibrated with its antenna off. Any signal that it received would
//! count as noise from then on.

use std::io::{self, IsTerminal, Write};

use crate::cli::exit::bad_input;

/// Asks the user, if there is a terminal to ask on.
pub fn confirm_off() -> anyhow::Result<()> {
    let mut answer = String::new();
    if io::stdin().is_terminal() && io::stderr().is_terminal() {
        write!(io::stderr(), "Is the antenna off, or the port terminated? [y/N] ")?;
        io::stdin().read_line(&mut answer)?;
    }
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(bad_input(
            "--save-calibration would take any signal for noise; take the antenna off, and add \
             --antenna-off",
        )),
    }
}
