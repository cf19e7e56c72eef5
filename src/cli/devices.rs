//! `farch devices`: lists the radios that SoapySDR finds.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::Error;
use crate::radio::{self, Hardware, RadioError};
use serde_json::json;

use super::exit::{Exit, Result};
use super::output;

/// List the radios that are plugged in
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  farch devices\n  farch devices --driver bladerf")]
pub struct Args {
    /// Search with this SoapySDR driver; may be repeated [default: only the drivers in
    /// hardware.toml, because others may probe the network]
    #[arg(long, value_name = "NAME")]
    driver: Vec<String>,
    /// The settings file [default: hardware.toml here, else in your configuration folder]
    #[arg(long, value_name = "FILE")]
    hardware: Option<PathBuf>,
    /// Print one JSON object for each radio
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<Exit> {
    let mut drivers = BTreeSet::from_iter(args.driver);
    if drivers.is_empty() {
        let hardware = Hardware::find(args.hardware.as_deref()).map_err(Error::from)?;
        drivers.extend(hardware.drivers().map(String::from));
    }
    let mut count = 0;
    for driver in &drivers {
        let to_error = |fault| Error::Radio(RadioError { radio: driver.clone(), fault });
        for device in radio::list_devices(driver).map_err(to_error)? {
            count += 1;
            let serial =
                device.get("serial").map_or(String::new(), |serial| format!(",serial={serial}"));
            let (radio, label) =
                (format!("driver={driver}{serial}"), device.get("label").unwrap_or(driver));
            match args.json {
                true => output::json(&json!({
                    "event": "device", "time": 0.0, "radio": radio, "label": label, "args": device,
                }))?,
                false => {
                    output::line(output::escape_controls(&format!("{label}: --radio {radio}")))?
                }
            }
        }
    }
    if count == 0 {
        let names = Vec::from_iter(drivers).join(", ");
        output::note(format_args!(
            "no radio found by the drivers {names}; check the cable, \
             and that the radio's SoapySDR module is installed"
        ));
    }
    Ok(Exit::Done)
}
