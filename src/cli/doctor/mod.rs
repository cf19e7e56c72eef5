//! `farch doctor`: checks the build and the settings, and compares a radio's measured delays and
//! level with its profile.

mod measure;
mod profile;

use std::io;
use std::time::Instant;

use crate::flow::Resources;
use crate::flow::blocks::radio_timing;
use crate::input::ChannelPlan;
use crate::input::units::show_rate;
use crate::link::{self, SlotLayout};
use crate::radio::Profile;
use crate::{Consent, Error, Frequency};
use serde_json::{Value, json};

use self::measure::Measurements;
use super::exit::{Exit, Result, bad_input};
use super::flags::{ChannelFlags, DEFAULT_SLOT_SECONDS, RadioFlags, values};
use super::output;
use super::signals::Signals;

/// If a larger fraction of the samples clip, the gain is too high. It is stricter than the
/// monitor's warning.
const MAX_CLIPPED_FRACTION: f64 = 1e-4;
/// Below this RMS level, an 8-bit converter's quantization hides the receiver's noise. It is one
/// least significant bit: 20 log10(1/128) = -42 dB.
const MIN_LEVEL_DBFS: f64 = -42.0;

/// Check the build and the settings, and measure a radio without transmitting
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch doctor
  farch doctor --radio hackrf --channels 903M:923M:5M
  farch doctor --radio lime --profile >> hardware.toml")]
pub struct Args {
    #[command(flatten)]
    channels: ChannelFlags,
    /// Print the measurements as a profile for hardware.toml; the checks go to standard error
    #[arg(long, requires = "radio", conflicts_with = "json")]
    profile: bool,
    /// Print one JSON object for each check
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    radio: RadioFlags,
    /// The sample rate [default: the profile's]
    #[arg(long, value_name = "HZ", value_parser = values::width_or_rate, help_heading = "Radio")]
    rate: Option<Frequency>,
}

/// Prints the result of each check as it is made.
struct Checklist {
    json: bool,
    /// Whether the checks go to standard error, which leaves standard output to `--profile`.
    uses_stderr: bool,
    started: Instant,
}

impl Checklist {
    fn add(
        &self,
        check: &str,
        is_ok: bool,
        value: impl Into<Value>,
        text: impl AsRef<str>,
    ) -> io::Result<()> {
        let (value, text): (Value, _) = (value.into(), text.as_ref());
        let time = self.started.elapsed().as_secs_f64();
        let line = format!("{:4}  {check:9} {text}", if is_ok { "ok" } else { "NOTE" });
        if self.json {
            output::json(&json!({
                "event": "check", "time": time, "check": check, "ok": is_ok,
                "value": value, "text": text,
            }))
        } else if self.uses_stderr {
            output::note(line);
            Ok(())
        } else {
            output::line(output::escape_controls(&line))
        }
    }
}

pub fn run(args: Args) -> Result<Exit> {
    let checklist =
        Checklist { json: args.json, uses_stderr: args.profile, started: Instant::now() };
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
        false => {
            "real-time priority is not allowed, so a busy host can cost slots; \
             raise `ulimit -r` to 6"
        }
    };
    checklist.add("priority", is_real_time, is_real_time, text)?;
    if args.radio.radio.is_none() {
        output::note("name a radio with --radio to measure it; `farch devices` lists them");
        return Ok(Exit::Done);
    }

    let radio = args.radio.config(args.rate)?;
    let profile = radio.profile()?;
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
        None => default_channels(&profile, args.channels.width().hz())?,
    };
    let measured = measure::measure(&profile, &plan, &signals.stop).map_err(Error::from)?;
    if !signals.caught() {
        report(&checklist, &profile, &measured)?;
        if args.profile {
            output::line(profile::render(&radio.base_name()?, &profile, &measured))?;
        }
    }
    Ok(Exit::Done)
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

/// Compares the measurements with the profile, and finds the shortest slot that fits the worse of
/// the two.
fn report(checklist: &Checklist, profile: &Profile, measured: &Measurements) -> io::Result<()> {
    let device = &profile.receive;
    let ms = |seconds: f64| format!("{:.1} ms", 1e3 * seconds);
    let text = format!("{} opens and delivers samples", device.args);
    checklist.add("driver", true, device.args.as_str(), text)?;
    let text = format!(
        "{} in buffers of {}, with {} overflows",
        show_rate(device.rate_hz),
        measured.buffer_samples,
        measured.overflows
    );
    checklist.add("rate", measured.overflows == 0, device.rate_hz, text)?;

    let mut timing = radio_timing(profile, true);
    let (hop_seconds, allowed_seconds) = (
        measured.hop_seconds(profile),
        timing.retune_time.seconds() + device.delays.jitter_seconds,
    );
    let breakdown = measured.transmit_retune_seconds.map_or(String::new(), |seconds| {
        format!(" (receiver {}, transmitter {})", ms(measured.retune_seconds), ms(seconds))
    });
    let text = format!(
        "{} at worst{breakdown}; the profile allows {}",
        ms(hop_seconds),
        ms(allowed_seconds)
    );
    checklist.add("retune", hop_seconds <= allowed_seconds, hop_seconds, text)?;
    let overrun = link::Duration::from_seconds((hop_seconds - allowed_seconds).max(0.0));
    timing.retune_time = timing.retune_time + overrun;

    // A link uses the stream's actual buffer size if that is larger than the profile's, so the
    // allowance does too.
    let extra_samples = measured.buffer_samples.saturating_sub(device.delays.buffer_samples);
    let allowed_seconds = timing.latency.seconds() + extra_samples as f64 / device.rate_hz;
    let seconds = measured.latency_seconds;
    let text = format!("{} at worst; the profile allows {}", ms(seconds), ms(allowed_seconds));
    checklist.add("latency", seconds <= allowed_seconds, seconds, text)?;
    timing.latency = link::Duration::from_seconds(allowed_seconds.max(seconds));

    let samples = measured.samples.max(1) as f64;
    let (clipped_fraction, level_dbfs) = (
        measured.clipped_samples as f64 / samples,
        10.0 * (measured.energy / samples).max(1e-20).log10(),
    );
    let is_too_low = level_dbfs < MIN_LEVEL_DBFS && device.format == crate::dsp::SampleFormat::I8;
    let is_clipped = clipped_fraction > MAX_CLIPPED_FRACTION;
    let advice = match (is_clipped, is_too_low, device.has_automatic_gain) {
        (false, false, _) => "",
        (true, _, true) => "; automatic gain will lower that",
        (_, true, true) => "; automatic gain will raise that",
        (true, ..) => "; lower --gain",
        _ => "; raise --gain",
    };
    let percent = 100.0 * clipped_fraction;
    let text = format!("{percent:.3}% of samples, at a level of {level_dbfs:.0} dBFS{advice}");
    checklist.add("clipping", advice.is_empty(), clipped_fraction, text)?;

    let Some(shortest_ms) = SlotLayout::shortest(&timing).map(|layout| layout.slot_ms) else {
        return checklist.add("slot", false, Value::Null, "no slot fits these delays");
    };
    let shortest_seconds = f64::from(shortest_ms) / 1e3;
    let default_fits = shortest_seconds <= DEFAULT_SLOT_SECONDS;
    let text = if default_fits {
        format!(
            "the default suits this radio; the shortest is --slot {shortest_ms}ms, \
             if the other end's fits too"
        )
    } else {
        format!("use --slot {shortest_ms}ms or more, at both ends")
    };
    checklist.add("slot", default_fits, shortest_seconds, text)
}
