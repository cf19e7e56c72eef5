//! Writes the measured delays as a profile for `hardware.toml`.

use crate::radio::Profile;

use super::measure::Measurements;

/// Multiplies each measured delay, because a short test does not show a host's worst case. A
/// larger one lengthens the shortest slot, and a smaller one risks late slots.
const SAFETY_FACTOR: f64 = 1.25;

/// The TOML text of a profile that extends `base`, the profile with which the radio was opened.
pub fn render(base: &str, profile: &Profile, measured: &Measurements) -> String {
    let device = &profile.receive;
    let quoted = |text: &str| toml::Value::from(text).to_string();
    // Times are rounded up to 0.1 ms.
    let quoted_ms = |seconds: f64| format!("\"{:.1}ms\"", (1e4 * seconds).ceil() / 10.0);
    let buffer_seconds = measured.buffer_samples as f64 / device.rate_hz;
    // The measurement leaves out the bus's fixed delay, so it may raise the profile's value but
    // never lower it.
    let host_seconds =
        device.delays.host_seconds.max(SAFETY_FACTOR * (measured.latency_seconds - buffer_seconds));
    let (receive_seconds, transmit_seconds) = match profile.is_pair() {
        true => (measured.retune_seconds, measured.transmit_retune_seconds),
        false => (measured.hop_seconds(profile), None),
    };
    let mut lines = vec!["[radios.measured]".into(), format!("extends = {}", quoted(base))];
    // The two directions of one device must have the same arguments and rate, so those keys have no
    // prefix unless another device transmits.
    let prefix = if profile.is_pair() { "receive." } else { "" };
    lines.extend([
        format!("{prefix}args = {}", quoted(&device.args)),
        format!("{prefix}rate = \"{}Hz\"", device.rate_hz),
        format!("receive.retune = {}", quoted_ms(SAFETY_FACTOR * receive_seconds)),
        format!("receive.buffer_samples = {}", measured.buffer_samples.max(16)),
        format!("receive.host_delay = {}", quoted_ms(host_seconds)),
    ]);
    lines.extend(
        transmit_seconds
            .map(|seconds| format!("transmit.retune = {}", quoted_ms(SAFETY_FACTOR * seconds))),
    );
    lines.join("\n")
}
