//! `farch air`: serves a simulated radio channel over TCP, for mock radios in other processes.

use std::time::Duration;

use crate::flow::loopback::carrier_to_noise_db_hz;
use crate::input::units::{self, show_hertz};
use crate::radio::mock::{Activity, Air, Impairments, Primary, RadiatedBurst};
use crate::radio::remote::{DEFAULT_PORT, Server};
use anyhow::{Context, anyhow, bail};
use serde_json::{Value, json};

use super::exit::{Exit, Result};
use super::output;
use super::signals::Signals;

/// The sleep between polls for a new radio. A longer one delays joining and the reports,
/// and a shorter one wakes the process more often.
const ACCEPT_POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Simulate the air on 127.0.0.1, for `--radio mock` in other terminals
#[derive(clap::Args)]
#[command(after_help = "Example:
  farch air --primary 903M --primary 913M,width=0,level=20 --primary 918M,on=2s,off=5s")]
pub struct Args {
    /// Add a primary user (a transmitter to avoid); may be repeated. Give its centre frequency,
    /// then any of width= (default 200k; 0 is a tone), level= (its SNR; default 15 dB), from= and
    /// until= (when it is on), or on= and off= (mean times on and off, for random traffic). For
    /// packets at a steady rate, give on= and every=
    #[arg(long, value_name = "HZ[,KEY=VALUE]...", value_parser = parse_primary)]
    primary: Vec<Primary>,
    /// The Eb/N0 at which radios receive each other's frames
    #[arg(
        long,
        value_name = "DB",
        default_value = "25",
        value_parser = units::decibels,
        allow_hyphen_values = true
    )]
    snr: f64,
    /// Add local oscillator leakage around each burst, in dB relative to the carrier, such as -30
    #[arg(long, value_name = "DB", value_parser = parse_relative_level, allow_hyphen_values = true)]
    leak: Option<f64>,
    /// Add an I/Q image to each receiver, in dB relative to the signal, such as -30
    #[arg(long, value_name = "DB", value_parser = parse_relative_level, allow_hyphen_values = true)]
    image: Option<f64>,
    /// Add a second path between radios, in dB relative to the first, such as -6
    #[arg(long, value_name = "DB", value_parser = parse_relative_level, allow_hyphen_values = true)]
    echo: Option<f64>,
    /// How much later the echo arrives
    #[arg(long, value_name = "TIME", default_value = "4us", value_parser = parse_echo_delay, requires = "echo")]
    echo_delay: f64,
    /// Make each receiver lose 0.1 to 5 ms of samples, this far apart on average, such as 100ms
    #[arg(long, value_name = "TIME", value_parser = parse_loss_interval)]
    loss: Option<f64>,
    /// Add Rayleigh fading between radios, with this Doppler spread, such as 2Hz
    #[arg(long, value_name = "HZ", value_parser = parse_doppler)]
    fading: Option<f64>,
    /// Make each receiver's gain vary with frequency by up to ±DB, with a period of 100 MHz
    #[arg(long, value_name = "DB", value_parser = parse_ripple, allow_hyphen_values = true)]
    ripple: Option<f64>,
    /// Give each receiver this much more gain than usual; -45 starves its converter
    #[arg(long, value_name = "DB", default_value = "0", value_parser = parse_level, allow_hyphen_values = true)]
    gain_error: f64,
    /// Make each receiver's response fall by this much towards its edges, or rise if negative
    #[arg(long, value_name = "DB", value_parser = parse_level, allow_hyphen_values = true)]
    droop: Option<f64>,
    /// Add a hump of noise, 200 kHz wide and this far over the rest, around each receiver's centre
    #[arg(long, value_name = "DB", value_parser = parse_level, allow_hyphen_values = true)]
    hump: Option<f64>,
    /// Put the noise this far over its usual level from a time on, such as 7@30s; may be repeated
    #[arg(long, value_name = "DB@TIME", value_parser = parse_noise_step, allow_hyphen_values = true)]
    noise: Vec<(f64, f64)>,
    /// Make the noise rise by this much in each hour
    #[arg(long, value_name = "DB", default_value = "0", value_parser = parse_level, allow_hyphen_values = true)]
    drift: f64,
    /// The TCP port, or 0 for any free one; radios select it with --radio driver=mock,port=PORT
    #[arg(long, default_value_t = DEFAULT_PORT)]
    port: u16,
    /// The random seed for the noise, the traffic and the radios' crystal errors
    #[arg(long, default_value_t = 1)]
    seed: u64,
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

fn parse_relative_level(text: &str) -> anyhow::Result<f64> {
    let db = units::decibels(text)?;
    anyhow::ensure!(db <= 0.0, "it is relative to a stronger signal, so it needs a minus sign");
    Ok(db)
}

fn parse_echo_delay(text: &str) -> anyhow::Result<f64> {
    let seconds = units::seconds(text)?;
    anyhow::ensure!((0.0..=1e-3).contains(&seconds), "it must be from 0 to 1 ms");
    Ok(seconds)
}

fn parse_loss_interval(text: &str) -> anyhow::Result<f64> {
    let seconds = units::seconds(text)?;
    anyhow::ensure!(seconds >= 0.01, "it must be at least 10 ms");
    Ok(seconds)
}

fn parse_doppler(text: &str) -> anyhow::Result<f64> {
    let hz = units::hertz(text)?;
    anyhow::ensure!((0.0..=1e3).contains(&hz), "it must be from 0 to 1 kHz");
    Ok(hz)
}

fn parse_ripple(text: &str) -> anyhow::Result<f64> {
    let db = units::decibels(text)?;
    anyhow::ensure!((0.0..=20.0).contains(&db), "it must be from 0 to 20 dB");
    Ok(db)
}

fn parse_level(text: &str) -> anyhow::Result<f64> {
    let db = units::decibels(text)?;
    anyhow::ensure!(db.abs() <= 100.0, "it must be from -100 to 100 dB");
    Ok(db)
}

/// Gives the time and the level.
fn parse_noise_step(text: &str) -> anyhow::Result<(f64, f64)> {
    let (level, time) = text.split_once('@').context("write a level and a time, such as 7@30s")?;
    Ok((units::seconds(time)?, parse_level(level)?))
}

fn parse_primary(text: &str) -> anyhow::Result<Primary> {
    let mut parts = text.split(',');
    let hz = units::radio_hertz(parts.next().unwrap_or_default())?;
    let [mut width, mut level, mut from, mut until, mut on, mut off, mut every] = [None; 7];
    for part in parts {
        let (key, value) = part.split_once('=').unwrap_or((part, ""));
        let (setting, parsed) = match key.trim().to_ascii_lowercase().as_str() {
            "width" => (&mut width, units::hertz(value)),
            "level" => (&mut level, units::decibels(value)),
            "from" => (&mut from, units::seconds(value)),
            "until" => (&mut until, units::seconds(value)),
            "on" => (&mut on, units::seconds(value)),
            "off" => (&mut off, units::seconds(value)),
            "every" => (&mut every, units::seconds(value)),
            _ => bail!(
                "{key:?} is not one of width, level, from, until, on, off and every; \
                 give each user its own --primary"
            ),
        };
        *setting = Some(parsed.map_err(|error| anyhow!("{key}: {error}"))?);
    }
    let during = from.unwrap_or(0.0)..until.unwrap_or(f64::INFINITY);
    let activity = match (from, until, on, off) {
        _ if every.is_some() => match (on, every, off) {
            (Some(on_seconds @ 1e-3..), Some(period_seconds), None)
                if on_seconds < period_seconds =>
            {
                Activity::Periodic { during, period_seconds, on_seconds }
            }
            _ => bail!("every= needs a shorter on= of at least 1ms, and excludes off="),
        },
        (None, None, None, None) => Activity::Always,
        (_, _, None, None) => Activity::During(during),
        (None, None, Some(on_seconds @ 1e-3..), Some(off_seconds @ 1e-3..)) => {
            Activity::Bursty { on_seconds, off_seconds }
        }
        _ => bail!("on= and off= go together, are at least 1ms, and exclude from= and until="),
    };
    match width.unwrap_or(200e3) {
        ..0.0 => bail!("width: it must not be negative"),
        width_hz => Ok(Primary { activity, ..Primary::new(hz, width_hz, level.unwrap_or(15.0)) }),
    }
}

pub fn run(args: Args) -> Result<Exit> {
    let signals = Signals::catch()?;
    let air = Air::new(args.seed, carrier_to_noise_db_hz(args.snr));
    air.set_impairments(Impairments {
        leak_db: args.leak,
        image_db: args.image,
        alias_db: None,
        echo_db: args.echo,
        echo_seconds: args.echo_delay,
        loss_seconds: args.loss,
        fading_hz: args.fading,
        ripple_db: args.ripple,
        gain_db: args.gain_error,
        droop_db: args.droop,
        hump_db: args.hump,
        drift_db_per_hour: args.drift,
    });
    args.noise.iter().for_each(|&(seconds, db)| air.add_noise_step(seconds, db));
    args.primary.iter().for_each(|primary| air.add_primary(primary.clone()));
    let mut server = Server::bind(air.clone(), args.port, args.seed)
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
    let radio =
        if port == DEFAULT_PORT { "mock".into() } else { format!("driver=mock,port={port}") };
    print_event(
        json!({"event": "start", "port": port}),
        format!("the air is on 127.0.0.1:{port}; join it with --radio {radio}"),
    )?;

    let (departure_sender, departures) = crossbeam_channel::unbounded();
    let (mut radios, mut bursts) = (0u64, 0u64);
    while !signals.caught() && args.duration.is_none_or(|seconds| clock.now_seconds() < seconds) {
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
        for RadiatedBurst { site, hz, seconds } in air.take_radiated() {
            bursts += 1;
            if args.bursts {
                let text = format!(
                    "radio {site} sent for {:.1} ms at {}",
                    1e3 * (seconds.end - seconds.start),
                    show_hertz(hz)
                );
                print_event(
                    json!({
                        "event": "burst", "radio": site, "carrier_hz": hz,
                        "start": seconds.start, "end": seconds.end,
                    }),
                    text,
                )?;
            }
        }
        for (index, error) in departures.try_iter() {
            error.inspect(|error| output::warn(format_args!("radio {index} was dropped: {error}")));
            print_event(json!({"event": "left", "radio": index}), format!("radio {index} left"))?;
        }
    }
    print_event(
        json!({"event": "summary", "radios": radios, "bursts": bursts}),
        format!("summary: {radios} radios, {bursts} bursts"),
    )?;
    Ok(Exit::Done)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_primary_user_is_read_from_its_flag() {
        assert_eq!(parse_primary("903M").unwrap(), Primary::new(903e6, 200e3, 15.0));
        let late_tone = Primary {
            activity: Activity::During(2.0..f64::INFINITY),
            ..Primary::new(903e6, 0.0, 20.0)
        };
        assert_eq!(parse_primary("903M,Width=0,level=20dB,from=2s").unwrap(), late_tone);
        for (text, cause) in [
            ("903M,908M", "its own --primary"),
            ("903M,on=1s", "go together"),
            ("903M,on=2s,every=1s", "a shorter on="),
            ("903M,width=-1k", "negative"),
        ] {
            assert!(parse_primary(text).unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
