//! A profile for `hardware.toml`, from what was measured.

use farch::radio::Profile;

use super::measure::Measured;

/// A dozen retunes do not show the worst that a host can do.
const MARGIN: f64 = 1.25;

/// `base` is the name of the profile that the radio started from.
pub fn render(base: &str, profile: &Profile, measured: &Measured) -> String {
    let device = &profile.receive;
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let time = |seconds: f64| format!("\"{:.1}ms\"", (1e4 * seconds).ceil() / 10.0);
    let buffer_seconds = measured.buffer_samples as f64 / device.rate_hz;
    // The bus's fixed delay cannot be seen from the host, so the profile's figure is only ever raised.
    let host_seconds =
        device.delays.host_seconds.max(MARGIN * (measured.latency_seconds - buffer_seconds));
    let (receive_seconds, transmit_seconds) = match profile.is_pair() {
        true => (measured.retune_seconds, measured.transmit_retune_seconds),
        false => (measured.hop_seconds(profile), None),
    };
    let mut lines = vec!["[radios.measured]".into(), format!("extends = {}", quoted(base))];
    // The two directions of one device must have the same arguments and rate.
    let both = if profile.is_pair() { "receive." } else { "" };
    lines.extend([
        format!("{both}args = {}", quoted(&device.args)),
        format!("{both}rate = \"{}Hz\"", device.rate_hz),
        format!("receive.retune = {}", time(MARGIN * receive_seconds)),
        format!("receive.buffer_samples = {}", measured.buffer_samples.max(16)),
        format!("receive.host_delay = {}", time(host_seconds)),
    ]);
    lines.extend(transmit_seconds.map(|it| format!("transmit.retune = {}", time(MARGIN * it))));
    lines.join("\n")
}
