//! Decides whether a track is a transmission of its own, or belongs to a stronger track.
//!
//! What a transmission causes is on only while it is. So a track can belong to another only if it
//! lies within that one's time. The further tests tell it from a second transmitter that happens
//! to do so. Their limits are heuristics: looser ones lose such transmitters, and tighter ones
//! report splatter.

use super::track::Track;

/// From this power (-5 dBFS) a receiver is taken to be overloaded. Clipped samples cannot exceed
/// the upper limit, so floats that do are on some other scale.
const OVERLOAD_POWERS: std::ops::Range<f64> = 0.3..2.1;
/// A receiver's distortion products are this far under their cause: 25 dB, or 8 dB when it is
/// overloaded. Hard clipping puts the third harmonic at -9.5 dB.
const PRODUCT_RATIO: f64 = 300.0;
const OVERLOAD_PRODUCT_RATIO: f64 = 6.0;
/// Splatter is at least this far (6 dB) under its cause.
const SPLATTER_RATIO: f64 = 4.0;
/// The edges of two tracks coincide if they are within this many windows. In a long signal they may
/// differ by this share of its length, up to the gap.
pub(super) const EDGE_WINDOWS: f64 = 3.0;
const EDGE_SHARE: f64 = 0.1;
/// A second transmitter seldom fits inside a burst as short as this. So whatever does, and is this
/// far (15 dB) under it, is taken for its splatter.
const SHORT_BURST_SECONDS: f64 = 0.05;
const SHORT_BURST_RATIO: f64 = 30.0;
/// The two lobes of a weak FSK burst have only noise between them, but lie within this many of
/// their standard deviations.
const BESIDE_SPREADS: f64 = 4.0;
/// Splatter is diffuse: this many times as wide as its cause.
const DIFFUSE_SPREADS: f64 = 3.0;
/// What lies in the band of a wider signal is a fragment of it, unless it stands 3 dB above it.
const FRAGMENT_RATIO: f64 = 2.0;
/// The powers of the two tones of FSK add up to a constant, so their correlation is near -1. It
/// must be under this, and under zero by this many standard errors.
const FSK_CORRELATION: f64 = -0.4;
const FSK_SIGMAS: f64 = 2.5;
/// Their mean powers are within this ratio (10 dB).
const FSK_MAX_RATIO: f64 = 10.0;

/// How a track belongs to a stronger one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Association {
    /// It is part of the transmission, and counts towards its centre and width.
    Part,
    /// It is splatter or a distortion product, and does not.
    Product,
}

pub(super) fn is_overload(power: f64) -> bool {
    OVERLOAD_POWERS.contains(&power)
}

/// The least ratio of a signal of this power to its distortion products.
pub(super) fn product_ratio(power: f64) -> f64 {
    if is_overload(power) { OVERLOAD_PRODUCT_RATIO } else { PRODUCT_RATIO }
}

/// How `track` belongs to `host`, if it does.
pub(super) fn associate(
    track: &Track,
    host: &Track,
    window_seconds: f64,
    gap_seconds: f64,
) -> Option<Association> {
    let energy = |track: &Track| track.power() * track.hits as f64;
    let (late_seconds, early_seconds) =
        (track.seconds.start - host.seconds.start, host.seconds.end - track.seconds.end);
    let edge_seconds = EDGE_WINDOWS * window_seconds;
    let host_seconds = host.seconds.end - host.seconds.start;
    let slack_seconds = (EDGE_SHARE * host_seconds).min(gap_seconds).max(edge_seconds);
    if energy(track) >= energy(host) || late_seconds.min(early_seconds) < -slack_seconds {
        return None;
    }
    let ratio = host.power() / track.power();
    let is_weak = ratio >= product_ratio(host.peak_power);
    let contact_share = track.contact_share(host);
    let apart_hz = (track.center_hz - host.center_hz).abs();
    let is_inside = apart_hz <= host.gate_hz();
    let is_short = host.has_observed_start && host_seconds <= SHORT_BURST_SECONDS;

    if late_seconds.max(early_seconds) <= slack_seconds {
        // Two signals that were both on all along are not known to be keyed together.
        let is_keyed_together = (track.has_observed_start && host.has_observed_start)
            || (track.has_observed_end && host.has_observed_end);
        if is_keyed_together && is_weak {
            return Some(Association::Product);
        }
        let is_beside = apart_hz <= BESIDE_SPREADS * (track.spread_hz + host.spread_hz);
        let touches = is_keyed_together && (contact_share >= 0.5 || (is_short && is_beside));
        // The test for FSK is slow and not certain, so it is kept for likely pairs.
        let may_be_fsk = (is_keyed_together || contact_share >= 0.5) && ratio <= FSK_MAX_RATIO;
        if touches || is_inside || (may_be_fsk && are_tones_of_fsk(track, host)) {
            return Some(Association::Part);
        }
    }

    let is_diffuse = is_weak && track.spread_hz >= DIFFUSE_SPREADS * host.spread_hz;
    let is_key_click = track.is_brief() && late_seconds.min(early_seconds) <= edge_seconds;
    let is_in_short_burst = is_short && ratio >= SHORT_BURST_RATIO;
    let is_splatter = is_key_click
        || is_in_short_burst
        || (contact_share >= 0.5 && (track.is_sporadic() || is_diffuse));
    let is_fragment = is_inside && track.peak_bin_power <= FRAGMENT_RATIO * host.peak_bin_power;
    ((is_splatter && ratio >= SPLATTER_RATIO) || is_fragment).then_some(Association::Product)
}

/// Whether one track is strong when the other is weak, in the recent windows.
fn are_tones_of_fsk(one: &Track, other: &Track) -> bool {
    let windows = |track: &Track| Some(track.recent.front()?.0..=track.last_window()?);
    let Some((first, second)) = windows(one).zip(windows(other)) else { return false };
    let shared = *first.start().max(second.start())..=*first.end().min(second.end());
    let mut numbers = Vec::from_iter(one.recent.iter().chain(&other.recent).map(|hit| hit.0));
    numbers.retain(|number| shared.contains(number));
    numbers.sort_unstable();
    numbers.dedup();
    let power = |track: &Track, number: u64| {
        let found = track.recent.binary_search_by_key(&number, |hit| hit.0);
        found.map_or(0.0, |index| track.recent[index].1)
    };
    let mut pairs = Vec::from_iter(numbers.iter().map(|&n| [power(one, n), power(other, n)]));
    // In a window that the transmission only partly fills, both tones are weak together.
    pairs.sort_by(|a, b| (a[0] + a[1]).total_cmp(&(b[0] + b[1])));
    let Some(median) = pairs.get(pairs.len() / 2).map(|[a, b]| a + b) else { return false };
    pairs.retain(|[a, b]| a + b >= 0.75 * median);

    let count = pairs.len() as f64;
    let means = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).sum::<f64>() / count);
    let covariance = |a: usize, b: usize| {
        pairs.iter().map(|pair| (pair[a] - means[a]) * (pair[b] - means[b])).sum::<f64>()
    };
    let correlation = covariance(0, 1) / (covariance(0, 0) * covariance(1, 1)).sqrt();
    // Fisher's transform of a correlation has a standard error of 1 / sqrt(n - 3).
    correlation <= FSK_CORRELATION
        && correlation.max(-0.999).atanh() * (count - 3.0).sqrt() <= -FSK_SIGMAS
}
