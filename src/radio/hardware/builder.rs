//! Builds a [`Profile`] from its tables in `hardware.toml` and a program's overrides, and checks
//! each value against what the radio supports.

use std::error::Error;
use std::ops::RangeInclusive;

use crate::dsp::SampleFormat;
use crate::input::document::{DocumentError, Entry};
use crate::input::names::fold;
use crate::input::units::{self, show_rate};
use crate::radio::{Device, Gain, Profile};

use super::arguments::Arguments;
use super::drivers;
use super::error::ProfileError;
use super::gains::{GainRanges, MAX_STAGES};
use super::limits::LimitTable;
use super::ranges::{parse_frequency_range, parse_ranges};

/// The keys that name the profiles from which a profile inherits.
pub const BASE_KEYS: [&str; 3] = ["extends", "receive_with", "transmit_with"];
/// The keys of a profile's subtables.
const TABLE_KEYS: [&str; 3] = ["receive", "transmit", "limits"];
/// The keys that set one direction of a device. An error for an unknown key suggests these.
const DEVICE_KEYS: [&str; 19] = [
    "args",
    "stream_args",
    "rate",
    "rates",
    "format",
    "range",
    "antenna",
    "bandwidth",
    "gain",
    "initial_gain",
    "gain_ranges",
    "ppm",
    "image_rejection",
    "timestamps",
    "retune",
    "jitter",
    "buffer_samples",
    "lead_buffers",
    "host_delay",
];

/// The sample rates allowed when a profile lists no `rates`, and the bounds on those that it lists.
/// The range is meant to catch a wrong unit, and to exclude no real radio.
const VALID_RATES_HZ: RangeInclusive<f64> = 1e3..=1e9;
/// A bound that catches a wrong unit. No slot is this long.
const MAX_DELAY_SECONDS: f64 = 10.0;

/// A profile that can still be changed, with what is needed to check the changes.
#[derive(Clone, Debug)]
pub struct ProfileBuilder {
    pub name: String,
    /// The name of the profile in the file. It differs from `name` only for a radio given by
    /// SoapySDR arguments, whose `name` is its driver's.
    pub base_name: String,
    pub receive: DirectionBuilder,
    pub transmit: DirectionBuilder,
    pub can_transmit: bool,
    /// Whether this is a built-in profile that has never been run on its driver, and whose `args`
    /// the user has not changed.
    pub is_untested: bool,
    pub limit_table: LimitTable,
}

/// The receive or the transmit settings, with the sample rates and gains that are allowed.
#[derive(Clone, Debug)]
pub struct DirectionBuilder {
    pub device: Device,
    receives: bool,
    rates_hz: Vec<RangeInclusive<f64>>,
    gain_ranges: GainRanges,
}

impl ProfileBuilder {
    /// The starting point of a built-in profile. Its table must then set all that a radio needs.
    pub fn empty(limit_table: LimitTable) -> Self {
        let direction = DirectionBuilder {
            device: Device::new("", 0.0, SampleFormat::F32, 0.0..=0.0),
            receives: false,
            rates_hz: vec![VALID_RATES_HZ],
            gain_ranges: GainRanges::default(),
        };
        Self {
            name: String::new(),
            base_name: String::new(),
            receive: DirectionBuilder { receives: true, ..direction.clone() },
            transmit: direction,
            can_transmit: false,
            is_untested: false,
            limit_table,
        }
    }

    /// Applies one `[radios.NAME]` table. A key in its `receive` or `transmit` subtable overrides
    /// the same key in the table itself.
    pub fn apply(&mut self, table: &Entry) -> Result<(), DocumentError> {
        let other_keys = [BASE_KEYS, TABLE_KEYS].concat();
        self.receive.apply(table, &other_keys)?;
        self.transmit.apply(table, &other_keys)?;
        if let Some(receive) = table.get("receive") {
            self.receive.apply(receive, &[])?;
        }
        // `transmit` is either true or false, or a subtable, which implies true.
        match table.get("transmit") {
            Some(switch) if switch.text().is_ok() => {
                self.can_transmit = switch.parse(units::switch)?;
            }
            Some(transmit) => {
                let automatic = transmit.get("gain").filter(|gain| is_auto(gain));
                if let Some(entry) = transmit.get("initial_gain").or(automatic) {
                    return Err(entry.refuse("only the receive gain can be automatic"));
                }
                self.transmit.apply(transmit, &[])?;
                self.can_transmit = true;
            }
            None => {}
        }
        table.get("limits").map_or(Ok(()), |limits| self.limit_table.apply(limits))
    }

    /// Whether one device receives and another transmits.
    pub fn is_pair(&self) -> bool {
        self.can_transmit && self.transmit.device.args != self.receive.device.args
    }

    /// The directions that the receiving device serves: both, unless another device transmits.
    pub fn receiving_device_directions(&mut self) -> impl Iterator<Item = &mut DirectionBuilder> {
        let count = if self.is_pair() { 1 } else { 2 };
        [&mut self.receive, &mut self.transmit].into_iter().take(count)
    }

    /// Checks the settings that depend on each other, and returns the profile.
    pub fn finish(mut self) -> Result<Profile, ProfileError> {
        let transmit = self.can_transmit.then_some(self.transmit);
        for direction in [&self.receive].into_iter().chain(&transmit) {
            if direction.device.driver().is_none_or(str::is_empty) {
                return Err(ProfileError::NoDriver);
            }
            direction.check_rate()?;
        }
        // A mock may transmit without consent, and it senses only the simulated air. Neither is
        // safe in a pair with a real radio.
        let is_mock = |direction: &DirectionBuilder| direction.device.driver() == Some("mock");
        if transmit.as_ref().is_some_and(|direction| is_mock(direction) != is_mock(&self.receive)) {
            return Err(ProfileError::Invalid("the mock cannot be paired with a real radio"));
        }
        drivers::correct_receiver(&mut self.receive.device)?;
        Ok(Profile {
            name: self.name,
            receive: self.receive.device,
            transmit: transmit.map(|direction| direction.device),
            limits: self.limit_table.limits,
        })
    }
}

impl DirectionBuilder {
    /// Fails, listing the supported sample rates, if the rate is not among them.
    pub fn check_rate(&self) -> Result<(), ProfileError> {
        let rate_hz = self.device.rate_hz;
        if self.rates_hz.iter().any(|range| range.contains(&rate_hz)) {
            return Ok(());
        }
        let rates = self.rates_hz.iter().map(|range| match range.clone().into_inner() {
            (low, high) if low == high => show_rate(low),
            (low, high) => format!("{} to {}", show_rate(low), show_rate(high)),
        });
        Err(ProfileError::Rate { rate_hz, allowed: Vec::from_iter(rates).join(" and ") })
    }

    /// Fixes the gain at these, if there are any. Stages that are not named keep their values.
    pub fn set_gains(&mut self, gains: &[Gain]) -> Result<(), ProfileError> {
        self.device.has_automatic_gain &= gains.is_empty();
        gains.iter().try_for_each(|gain| self.gain_ranges.set(&mut self.device.gains, gain))
    }

    pub fn set_antenna(&mut self, port: &str) -> Result<(), ProfileError> {
        self.device.antenna = Some(parse_antenna(port)?);
        Ok(())
    }

    /// Applies the device keys in `table`. `other_keys` are left to the caller, and any other key
    /// is an error.
    fn apply(&mut self, table: &Entry, other_keys: &[&str]) -> Result<(), DocumentError> {
        for entry in table.table()? {
            let Self { device, rates_hz, gain_ranges, .. } = self;
            let delays = &mut device.delays;
            match fold(entry.key()).as_str() {
                "args" => {
                    device.args =
                        entry.parse(|text| Arguments::parse(text)?.merge_over(&device.args))?;
                }
                "stream_args" => device.stream_args = entry.parse(Arguments::parse)?.to_string(),
                "rate" => device.rate_hz = entry.parse(units::width_hertz)?,
                "rates" => *rates_hz = parse_ranges(entry, parse_rate_range)?,
                "format" => device.format = entry.parse(parse_format)?,
                "range" => device.range_hz = entry.parse(parse_frequency_range)?,
                "antenna" => device.antenna = Some(entry.parse(parse_antenna)?),
                "bandwidth" => device.bandwidth_hz = Some(entry.parse(units::width_hertz)?),
                "gain_ranges" => *gain_ranges = parse_gain_ranges(entry)?,
                "ppm" => device.error_ppm = entry.parse(units::ppm)?,
                "image_rejection" => {
                    device.image_rejection_db = Some(entry.parse(units::decibels)?)
                }
                "timestamps" => device.timestamps = entry.parse(parse_timestamps)?,
                "retune" => delays.retune_seconds = entry.parse(parse_delay)?,
                "jitter" => delays.jitter_seconds = entry.parse(parse_delay)?,
                "host_delay" => delays.host_seconds = entry.parse(parse_delay)?,
                "buffer_samples" => {
                    delays.buffer_samples = entry.parse(|text| units::count(text, 16..=1 << 22))?;
                }
                "lead_buffers" => {
                    delays.lead_buffers = entry.parse(|text| units::count(text, 0..=64))?;
                }
                // The gains are applied below, because `gain_ranges` may follow them in the table.
                "gain" | "initial_gain" => {}
                key if other_keys.contains(&key) => {}
                _ => return Err(entry.unknown(DEVICE_KEYS.iter().chain(other_keys).copied())),
            }
        }
        if let Some(gain) = table.get("initial_gain").filter(|_| self.receives) {
            self.apply_gain(gain)?;
            self.device.has_automatic_gain = true;
        }
        table.get("gain").map_or(Ok(()), |gain| self.apply_gain(gain))
    }

    fn apply_gain(&mut self, gain: &Entry) -> Result<(), DocumentError> {
        if is_auto(gain) {
            self.device.has_automatic_gain = self.receives;
            return Ok(());
        }
        let Ok(stages) = gain.table() else {
            let gains = gain.parse(Gain::parse_list)?;
            return self.set_gains(&gains).map_err(|cause| gain.refuse(cause));
        };
        stages.iter().try_for_each(|stage| {
            let db = stage.parse(units::decibels)?;
            let gain = Gain { stage: Some(stage.key().into()), db };
            self.set_gains(&[gain]).map_err(|cause| stage.refuse(cause))
        })
    }
}

fn is_auto(gain: &Entry) -> bool {
    gain.text().is_ok_and(|text| fold(text) == "auto")
}

fn parse_gain_ranges(entry: &Entry) -> Result<GainRanges, DocumentError> {
    if entry.table()?.len() > MAX_STAGES {
        return Err(entry.refuse(ProfileError::TooMany { what: "stages", max: MAX_STAGES }));
    }
    let stages = entry.table()?.iter().map(|stage| {
        Ok((stage.key().into(), stage.parse(|text| units::range(text, units::decibels))?))
    });
    stages.collect::<Result<_, _>>().map(GainRanges)
}

/// Parses one rate, such as `2.5M`, or a range, such as `1M:20M`.
fn parse_rate_range(text: &str) -> Result<RangeInclusive<f64>, Box<dyn Error>> {
    let rates_hz = match text.contains(':') {
        true => units::range(text, units::width_hertz)?,
        false => units::width_hertz(text).map(|rate_hz| rate_hz..=rate_hz)?,
    };
    let (low, high) = VALID_RATES_HZ.into_inner();
    let fits = *rates_hz.start() >= low && *rates_hz.end() <= high;
    if !fits {
        return Err(format!("rates lie from {} to {}", show_rate(low), show_rate(high)).into());
    }
    Ok(rates_hz)
}

fn parse_antenna(text: &str) -> Result<String, ProfileError> {
    match text.trim() {
        "" => Err(ProfileError::Invalid("name a port, such as RX")),
        port => Ok(port.into()),
    }
}

fn parse_format(text: &str) -> Result<SampleFormat, &'static str> {
    match fold(text).as_str() {
        "i8" | "cs8" => Ok(SampleFormat::I8),
        "i16" | "cs16" => Ok(SampleFormat::I16),
        "f32" | "cf32" => Ok(SampleFormat::F32),
        _ => Err("write i8, i16 or f32"),
    }
}

/// `"auto"` gives `None`, which means that the driver is asked.
fn parse_timestamps(text: &str) -> Result<Option<bool>, &'static str> {
    match fold(text).as_str() {
        "auto" => Ok(None),
        text => units::switch(text).map(Some).or(Err("write true, false or \"auto\"")),
    }
}

fn parse_delay(text: &str) -> Result<f64, Box<dyn Error>> {
    let seconds = units::seconds(text)?;
    if seconds > MAX_DELAY_SECONDS {
        return Err(format!("it must be at most {MAX_DELAY_SECONDS} s").into());
    }
    Ok(seconds)
}
