//! `farch air`: serves a simulated radio channel over TCP, for mock radios in other processes.

use std::path::PathBuf;
use std::time::Duration;

use crate::flow::loopback::{Interference, Results, Script, carrier_to_noise_db_hz};
use crate::input::names::fold;
use crate::input::units::{self, show_hertz};
use crate::radio::mock::settings::{self, UserSettings};
use crate::radio::mock::{Air, RadiatedBurst, RadioModel, User};
use crate::radio::remote::{DEFAULT_PORT, Server};
use anyhow::{Context, ensure};
use serde_json::{Value, json};

use super::exit::{Exit, Result};
use super::flags::DEFAULT_SLOT_SECONDS;
use super::loopback::settings::{Settings, slot_layout};
use super::loopback::verdict::{Verdict, read_script};
use super::output;
use super::signals::Signals;

/// The sleep between polls for a new radio. A longer one delays joining and the reports,
/// and a shorter one wakes the process more often.
const ACCEPT_POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Simulate the air on 127.0.0.1, for `--radio mock` in other terminals
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch air --primary 903M --primary 913M,width=0,level=20 --primary 918M,on=2s,off=5s
  farch air --scenario scenarios/restart.toml")]
pub struct Args {
    /// Take the primary users, the impairments and the duration from this scenario file, and exit
    /// with 1 if the radios harm the users more than it expects
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// Add a primary user (a transmitter to avoid); may be repeated. Give its centre frequency,
    /// then any of width= (default 200k; 0 is a tone), level= (its SNR; default 15 dB), from= and
    /// until= (when it is on), or on= and off= (mean times on and off, for random traffic). For
    /// packets at a steady rate, give on= and every=
    #[arg(long, value_name = "HZ[,KEY=VALUE]...", value_parser = parse_primary)]
    primary: Vec<User>,
    /// The Eb/N0 at which radios receive each other's frames [default: 25]
    #[arg(long, value_name = "DB", value_parser = units::decibels, allow_hyphen_values = true)]
    snr: Option<f64>,
    /// The radios' slot, which says how long before a burst they sense [default: 300ms]
    #[arg(long, value_name = "TIME", value_parser = units::seconds)]
    slot: Option<f64>,
    /// Add local oscillator leakage around each burst, in dB relative to the carrier, such as -30
    #[arg(long, value_name = "DB", value_parser = settings::relative_level, allow_hyphen_values = true)]
    leak: Option<f64>,
    /// Add an I/Q image to each receiver, in dB relative to the signal, such as -30
    #[arg(long, value_name = "DB", value_parser = settings::relative_level, allow_hyphen_values = true)]
    image: Option<f64>,
    /// Add a second path between radios, in dB relative to the first, such as -6
    #[arg(long, value_name = "DB", value_parser = settings::relative_level, allow_hyphen_values = true)]
    echo: Option<f64>,
    /// How much later the echo arrives [default: 4us]
    #[arg(long, value_name = "TIME", value_parser = settings::echo_delay, requires = "echo")]
    echo_delay: Option<f64>,
    /// Make each receiver lose 0.1 to 5 ms of samples, this far apart on average, such as 100ms
    #[arg(long, value_name = "TIME", value_parser = settings::loss_interval)]
    loss: Option<f64>,
    /// Add Rayleigh fading between radios, with this Doppler spread, such as 2Hz
    #[arg(long, value_name = "HZ", value_parser = settings::doppler)]
    fading: Option<f64>,
    /// Make each receiver's gain vary with frequency by up to ±DB, with a period of 100 MHz
    #[arg(long, value_name = "DB", value_parser = settings::ripple, allow_hyphen_values = true)]
    ripple: Option<f64>,
    /// Give each receiver this much more gain than usual; -45 starves its converter
    #[arg(long, value_name = "DB", value_parser = settings::level, allow_hyphen_values = true)]
    gain_error: Option<f64>,
    /// Make each receiver's response fall by this much towards its edges, or rise if negative
    #[arg(long, value_name = "DB", value_parser = settings::level, allow_hyphen_values = true)]
    droop: Option<f64>,
    /// Add a hump of noise, 200 kHz wide and this far over the rest, around each receiver's centre
    #[arg(long, value_name = "DB", value_parser = settings::level, allow_hyphen_values = true)]
    hump: Option<f64>,
    /// Put the noise this far over its usual level from a time on, such as 7@30s; may be repeated
    #[arg(long, value_name = "DB@TIME", value_parser = settings::noise_step, allow_hyphen_values = true)]
    noise: Vec<(f64, f64)>,
    /// Make the noise rise by this much in each hour
    #[arg(long, value_name = "DB", value_parser = settings::level, allow_hyphen_values = true)]
    drift: Option<f64>,
    /// The TCP port, or 0 for any free one; radios select it with --radio driver=mock,port=PORT
    #[arg(long, default_value_t = DEFAULT_PORT)]
    port: u16,
    /// The random seed for the noise, the traffic and the radios' crystal errors [default: 1]
    #[arg(long)]
    seed: Option<u64>,
    /// Stop after this long
    #[arg(long, value_name = "TIME", value_parser = units::seconds)]
    duration: Option<f64>,
    /// Also report every burst
    #[arg(long)]
    bursts: bool,
    /// Print one JSON object for each event
    #[arg(long)]
    json: bool,
}

fn parse_primary(text: &str) -> anyhow::Result<User> {
    let mut parts = text.split(',');
    let hz = units::radio_hertz(parts.next().unwrap_or_default())?;
    let mut settings = UserSettings::default();
    for part in parts {
        let (key, value) = part.split_once('=').unwrap_or((part, ""));
        ensure!(
            settings.set(&fold(key), value).map_err(|error| anyhow::anyhow!("{key}: {error}"))?,
            "{key:?} is not one of {}; give each user its own --primary",
            UserSettings::KEYS.join(", ")
        );
    }
    Ok(settings.user(hz)?)
}

impl Args {
    /// The scenario, if there is one, with what the flags add or change.
    fn script(&self) -> Result<Script> {
        let mut script =
            self.scenario.as_deref().map_or_else(|| Ok(Script::empty()), read_script)?;
        script.duration_seconds = self.duration.unwrap_or(script.duration_seconds);
        script.users.extend_from_slice(&self.primary);
        script.noise_steps.extend(&self.noise);
        let it = &mut script.impairments;
        it.leak_db = self.leak.or(it.leak_db);
        it.image_db = self.image.or(it.image_db);
        it.echo_db = self.echo.or(it.echo_db);
        it.echo_seconds = self.echo_delay.unwrap_or(it.echo_seconds);
        it.loss_seconds = self.loss.or(it.loss_seconds);
        it.fading_hz = self.fading.or(it.fading_hz);
        it.ripple_db = self.ripple.or(it.ripple_db);
        it.gain_db = self.gain_error.unwrap_or(it.gain_db);
        it.droop_db = self.droop.or(it.droop_db);
        it.hump_db = self.hump.or(it.hump_db);
        it.drift_db_per_hour = self.drift.unwrap_or(it.drift_db_per_hour);
        Ok(script)
    }
}

/// Says which parts of a scenario only `loopback` can carry out.
fn warn_of_unused(script: &Script, measured: &Results) {
    let tables = [("[[restart]]", script.restarts.len()), ("[[send]]", script.sources.len())];
    let tables = tables.into_iter().filter(|it| it.1 > 0).map(|it| it.0);
    let unchecked = script.expectations.iter().filter(|it| measured.get(it.0).is_none());
    let unused = Vec::from_iter(tables.chain(unchecked.map(|it| it.0.key)));
    if !unused.is_empty() {
        output::warn(format_args!("the air runs no ends, so it leaves out {}", unused.join(", ")));
    }
}

pub fn run(args: Args) -> Result<Exit> {
    let (script, mut settings) = (args.script()?, Settings::default());
    (settings.seed, settings.snr, settings.slot) = (args.seed, args.snr, args.slot);
    let (seed, mut interference) = settings.with_script(&script, |settings| {
        let slot_seconds = settings.slot.unwrap_or(DEFAULT_SLOT_SECONDS);
        let layout = slot_layout(slot_seconds, &RadioModel::Lime.profile())?;
        let air = Air::new(settings.seed(), carrier_to_noise_db_hz(settings.snr_db()));
        script.prepare(&air);
        Ok((settings.seed(), Interference::new(&air, &settings.plan()?, layout)))
    })?;
    warn_of_unused(&script, &Results::of_air(&interference));
    let (air, signals) = (interference.air.clone(), Signals::catch()?);
    let mut server = Server::bind(air.clone(), args.port, seed)
        .with_context(|| format!("cannot listen on --port {}", args.port))?;
    let (clock, port) = (server.clock().clone(), server.port()?);
    let print_event = |mut object: Value, text: String| {
        object["time"] = clock.now_seconds().into();
        if args.json {
            output::json(&object)
        } else {
            output::line(format_args!("{:10.3}  {text}", clock.now_seconds()))
        }
    };
    let print_burst = |event: &str, verb: &str, RadiatedBurst { site, hz, seconds, .. }| {
        let ms = 1e3 * (seconds.end - seconds.start);
        print_event(
            json!({
                "event": event, "radio": site, "carrier_hz": hz,
                "start": seconds.start, "end": seconds.end,
            }),
            format!("radio {site} {verb} for {ms:.1} ms at {}", show_hertz(hz)),
        )
    };
    let radio =
        if port == DEFAULT_PORT { "mock".into() } else { format!("driver=mock,port={port}") };
    print_event(
        json!({"event": "start", "port": port}),
        format!("the air is on 127.0.0.1:{port}; join it with --radio {radio}"),
    )?;

    let mut judge_bursts = |until_seconds: f64| {
        let mut collisions =
            air.take_ended(until_seconds).into_iter().filter(|it| interference.add(it));
        collisions.try_for_each(|burst| print_burst("collision", "collided with a user", burst))
    };

    let (departure_sender, departures) = crossbeam_channel::unbounded();
    let (mut radios, mut bursts) = (0u64, 0u64);
    while !signals.caught() && clock.now_seconds() < script.duration_seconds {
        let departure_sender = departure_sender.clone();
        match server.accept(move |site, error| drop(departure_sender.send((site.index, error))))? {
            Some(site) => {
                radios += 1;
                let text = format!(
                    "radio {} joined, with a crystal {:+.1} ppm off",
                    site.index, site.crystal_ppm
                );
                print_event(
                    json!({"event": "joined", "radio": site.index, "ppm": site.crystal_ppm}),
                    text,
                )?;
            }
            None => std::thread::sleep(ACCEPT_POLL_INTERVAL),
        }
        for burst in air.take_radiated() {
            bursts += 1;
            if args.bursts {
                print_burst("burst", "sent", burst)?;
            }
        }
        judge_bursts(clock.now_seconds())?;
        for (index, error) in departures.try_iter() {
            error.inspect(|error| output::warn(format_args!("radio {index} was dropped: {error}")));
            print_event(json!({"event": "left", "radio": index}), format!("radio {index} left"))?;
        }
    }
    judge_bursts(f64::INFINITY)?;
    let (seconds, results) = (clock.now_seconds(), Results::of_air(&interference));
    let users = Some((&interference, seconds));
    let verdict = Verdict { results: &results, expectations: &script.expectations, users };
    let summary = json!({"event": "summary", "radios": radios, "bursts": bursts, "time": seconds});
    if !args.json {
        print_event(summary.clone(), format!("summary: {radios} radios, {bursts} bursts"))?;
    }
    if args.json || !script.users.is_empty() {
        verdict.print(summary, args.json)?;
    }
    verdict.exit()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::mock::Primary;

    #[test]
    fn a_primary_user_is_read_from_its_flag() {
        assert_eq!(parse_primary("903M").unwrap().primary, Primary::new(903e6, 200e3, 15.0));
        let late_tone = parse_primary("903M,Width=0,level=20dB,from=2s").unwrap();
        assert_eq!(late_tone.primary, Primary::new(903e6, 0.0, 20.0));
        assert_eq!(late_tone.during, 2.0..f64::INFINITY);
        for (text, cause) in [
            ("903M,908M", "its own --primary"),
            ("903M,on=1s", "either `off` or"),
            ("903M,on=2s,every=1s", "a longer `every`"),
            ("903M,width=-1k", "0 or more"),
        ] {
            assert!(parse_primary(text).err().unwrap().to_string().contains(cause), "{text}");
        }
    }
}
