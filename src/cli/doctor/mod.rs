//! `farch doctor`: checks the build and the settings, and compares a radio's measured delays and
//! level with its profile.

mod checklist;
mod compare;
mod measure;
mod profile;
mod report;

use std::path::PathBuf;

use crate::flow::Resources;
use crate::input::ChannelPlan;
use crate::radio::Profile;
use crate::{Consent, Error, Frequency};

use self::checklist::Checklist;
use self::report::Findings;
use super::exit::{Exit, Result, bad_input, failed, last_error};
use super::flag_names::with_flags;
use super::flags::{ChannelFlags, RadioFlags, values};
use super::output;
use super::output_file::OutputFiles;
use super::signals::Signals;

/// Check the build and the settings, and measure a radio without transmitting
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch doctor
  farch doctor --radio hackrf --channels 903M:923M:5M
  farch doctor --radio hackrf --channels 903M:923M:5M --report report.sigmf
  farch doctor --radio lime --profile >> hardware.toml")]
pub struct Args {
    #[command(flatten)]
    channels: ChannelFlags,
    /// Print the measurements as a profile for hardware.toml; the checks go to standard error
    #[arg(long, requires = "radio", conflicts_with = "json")]
    profile: bool,
    /// Also write a file to send with a bug report: the checks, the versions, the settings, the
    /// noise floor and a short recording. It holds no key
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "report")]
    overwrite: bool,
    /// Print one JSON object for each check
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    radio: RadioFlags,
    /// The sample rate [default: the profile's]
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate, help_heading = "Radio")]
    rate: Option<Frequency>,
}

pub fn run(args: Args) -> Result<Exit> {
    // Without a report, standard output may be the settings file, to which a profile is added.
    let report = match args.report.as_deref() {
        None => None,
        path => OutputFiles::new(args.radio.inputs(), args.overwrite)?.whole("--report", path)?,
    };
    let (mut checklist, mut findings) =
        (Checklist::new(args.json, args.profile), Findings::default());
    let checked = check(&args, &mut checklist, &mut findings);
    // A radio that fails is the one that most needs a report.
    let written = report.zip(args.report).map_or(Ok(()), |(file, path)| {
        let error =
            checked.as_ref().err().map(|failure| with_flags(format_args!("error: {failure}")));
        file.write(&findings.archive([checklist.lines, Vec::from_iter(error)].concat())?)?;
        output::note(format_args!("wrote {}; `tar xf` unpacks it", path.display()));
        Ok::<_, anyhow::Error>(())
    });
    last_error([written.map_err(failed), checked]).map(|()| Exit::Done)
}

fn check(args: &Args, checklist: &mut Checklist, findings: &mut Findings) -> Result<()> {
    let signals = Signals::catch()?;
    let has_soapy = cfg!(feature = "soapy");
    let radios = if has_soapy {
        "with SoapySDR"
    } else {
        "for the mock radio only; real ones need --features soapy"
    };
    let text = format!("farch {}, {radios}", env!("CARGO_PKG_VERSION"));
    checklist.add("build", has_soapy, has_soapy, text)?;
    let path = args.radio.hardware()?.path().map(|path| path.display().to_string());
    let text = path.as_deref().unwrap_or("built in; `farch init` writes a copy to edit");
    checklist.add("settings", true, path.clone(), text)?;
    let is_real_time = crate::flow::may_run_in_real_time();
    let text = match is_real_time {
        true => "the radio's threads get real-time priority",
        false if !cfg!(target_os = "linux") => {
            "the radio's threads get no real-time priority, so a busy host can cost slots"
        }
        false => {
            "real-time priority is not allowed, so a busy host can cost slots; \
             raise `ulimit -r` to 6"
        }
    };
    checklist.add("priority", is_real_time, is_real_time, text)?;
    if args.radio.radio.is_none() {
        output::note("name a radio with --radio to measure it; `farch devices` lists them");
        return Ok(());
    }

    let radio = args.radio.config(args.rate)?;
    let profile = &*findings.profile.insert(radio.profile()?);
    let plan = match args.channels.plan(&args.radio)? {
        Some(plan) => {
            let mut resources = Resources::default();
            resources.channels = Some(plan.clone());
            radio.attach(&mut resources, Consent::Withheld)?;
            if profile.transmit.is_some() {
                // This only tests whether a permit would be granted. No radio is opened with it.
                let refusal = radio.attach(&mut resources, Consent::Given).err();
                let is_allowed = refusal.is_none();
                let text = refusal.map_or("the limits allow these channels".into(), |refusal| {
                    refusal.to_string()
                });
                checklist.add("limits", is_allowed, is_allowed, text)?;
            }
            plan
        }
        None => default_channels(profile, args.channels.width().hz())?,
    };
    let (plan, measured) = (findings.plan.insert(plan), &mut findings.measured);
    measure::measure(profile, plan, &signals.stop, measured).map_err(Error::from)?;
    if !signals.caught() {
        compare::compare(checklist, profile, measured)?;
        if args.profile {
            output::line(profile::render(&radio.base_name()?, profile, measured))?;
        }
    }
    Ok(())
}

/// Two channels to measure on: near 915 MHz if the radio covers that band, or else in the middle of
/// its range.
fn default_channels(profile: &Profile, width_hz: f64) -> Result<ChannelPlan> {
    let range_hz = &profile.receive.range_hz;
    let hz = if range_hz.contains(&900e6) && range_hz.contains(&930e6) {
        915e6
    } else {
        range_hz.start().midpoint(*range_hz.end())
    };
    ChannelPlan::new(vec![hz, hz + 5.0 * width_hz], width_hz).map_err(bad_input)
}
