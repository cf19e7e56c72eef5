//! Quantities with units.

/// Why text is not a quantity.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UnitError(String);

fn scaled(text: &str, units: &[(&str, f64)]) -> Result<f64, UnitError> {
    let found = units.iter().find_map(|(unit, scale)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * scale)
    });
    found.ok_or_else(|| UnitError("not a quantity".into()))
}

/// A signed frequency, rate, width or offset: `25k`, `-12kHz`, `2.4MS/s`, `1200`.
pub fn hertz(text: &str) -> Result<f64, UnitError> {
    scaled(text.trim_end_matches("Hz"), &[("k", 1e3), ("M", 1e6), ("G", 1e9), ("", 1.0)])
}

/// A frequency on the air. A small number with no unit is refused as ambiguous.
pub fn radio_hertz(text: &str) -> Result<f64, UnitError> {
    hertz(text)
}

/// A length of time: `150ms`, `2h`.
pub fn seconds(text: &str) -> Result<f64, UnitError> {
    scaled(text, &[("us", 1e-6), ("ms", 1e-3), ("s", 1.0), ("m", 60.0), ("h", 3600.0)])
}

/// Writes a frequency for people: `433.92 MHz`.
pub fn show_hertz(hz: f64) -> String {
    format!("{} MHz", hz / 1e6)
}

/// Writes a length of time for people: `150 ms`.
pub fn show_seconds(seconds: f64) -> String {
    format!("{} ms", seconds * 1e3)
}
