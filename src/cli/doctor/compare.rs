//! Compares a radio's measurements with its profile.

use std::io;

use serde_json::Value;

use crate::dsp::sensing::FloorShape;
use crate::flow::blocks::radio_timing;
use crate::input::units::{rounded, show_hertz, show_rate};
use crate::link::{self, SlotLayout};
use crate::radio::Profile;

use super::checklist::Checklist;
use super::measure::Measurements;
use crate::cli::flags::DEFAULT_SLOT_SECONDS;

/// If a larger fraction of the samples clip, the gain is too high. It is stricter than the
/// monitor's warning.
const MAX_CLIPPED_FRACTION: f64 = 1e-4;
/// Below this RMS level, an 8-bit converter's quantization hides the receiver's noise. It is one
/// least significant bit: 20 log10(1/128) = -42 dB.
const MIN_LEVEL_DBFS: f64 = -42.0;
/// In public recordings from HackRFs, the floor varies by under 2 dB over a capture's flat part.
const MAX_RIPPLE_DB: f64 = 3.0;

/// Checks each measurement, and finds the shortest slot that fits the worse of it and the profile.
pub fn compare(
    checklist: &mut Checklist,
    profile: &Profile,
    measured: &Measurements,
) -> io::Result<()> {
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

    check_floor(checklist, measured, device.rate_hz)?;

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

/// Of the kept dwells it takes the flatter, which is the less likely to hold a signal.
fn check_floor(checklist: &mut Checklist, measured: &Measurements, rate_hz: f64) -> io::Result<()> {
    let shapes =
        measured.dwells.iter().filter_map(|it| FloorShape::measure(it.samples.as_iq(), rate_hz));
    let Some(shape) = shapes.min_by(|a, b| a.ripple_db.total_cmp(&b.ripple_db)) else {
        return checklist.add(
            "floor",
            false,
            Value::Null,
            "too few consecutive samples to measure",
        );
    };
    let FloorShape { level_dbfs, ripple_db, edges_db: [low_db, high_db], dc_db, line, .. } = shape;
    let mut text = format!(
        "{level_dbfs:.0} dBFS, flat within {ripple_db:.1} dB; edges {low_db:+.1} and {high_db:+.1} dB, \
         DC spike {dc_db:+.0} dB"
    );
    if let Some((offset_hz, db)) = line {
        text +=
            &format!(", a line of {db:+.0} dB at an offset of {}", show_hertz(offset_hz.round()));
    }
    let is_flat = ripple_db <= MAX_RIPPLE_DB;
    if !is_flat {
        text += "; if it is so without an antenna too, use a calibration";
    }
    checklist.add("floor", is_flat, rounded(ripple_db, 2), text)
}
