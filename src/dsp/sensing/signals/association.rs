//! Decides whether a track is a transmission of its own, or belongs to a stronger track.
//!
//! What a transmission causes is on only while it is. So a track can belong to another only if it
//! lies within that one's time. The further tests tell it from a second transmitter that happens
//! to do so. Their limits are heuristics: looser ones lose such transmitters, and tighter ones
//! report splatter.

use super::track::{Stage, Track};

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
pub(super) const EDGE_WINDOWS: f64 = 3.5;
const EDGE_SHARE: f64 = 0.1;
/// A second transmitter seldom fits inside a packet, which is a burst within both of these limits.
const MAX_PACKET_WINDOWS: f64 = 100.0;
const MAX_PACKET_SECONDS: f64 = 2.0;
/// Two tracks overlap if their centres are within this many times the sum of their standard
/// deviations. Flat bands that only meet are at 1.73. A brief track may be one swing of FM, further
/// out.
const OVERLAP_SPREADS: f64 = 1.5;
const BRIEF_OVERLAP_SPREADS: f64 = 2.0;
/// A transmission's side lobes, and the other lobe of weak FSK, lie within this many.
const BESIDE_SPREADS: f64 = 4.0;
/// Neighbouring stations are alike in width. A side lobe is this many times narrower than its
/// transmission, and splatter as many times wider.
const UNLIKE_SPREADS: f64 = 4.0;
/// A side lobe whose density is this far (15 dB) under its host's adds nothing to the host's width.
const FAINT_LOBE_RATIO: f64 = 30.0;
/// What lies in the band of another signal is a fragment of it, unless it stands 3 dB above it.
const FRAGMENT_RATIO: f64 = 2.0;
/// The powers of the two tones of FSK add up to a constant, so their correlation is near -1. It
/// must be under this, and under zero by this many standard errors.
const FSK_CORRELATION: f64 = -0.4;
const FSK_SIGMAS: f64 = 2.5;
/// Their mean powers are within this ratio (15 dB).
const FSK_MAX_RATIO: f64 = 30.0;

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
    let (late_seconds, early_seconds) =
        (track.seconds.start - host.seconds.start, host.seconds.end - track.seconds.end);
    let edge_seconds = EDGE_WINDOWS * window_seconds;
    let host_seconds = host.seconds.end - host.seconds.start;
    let slack_seconds = (EDGE_SHARE * host_seconds).min(gap_seconds).max(edge_seconds);
    if track.stage == Stage::Announced
        || track.rank() >= host.rank()
        || late_seconds.min(early_seconds) < -slack_seconds
    {
        return None;
    }
    // How the two lie in time. Two that were both on all along are not known to be keyed together.
    let [starts_alike, ends_alike] = [late_seconds, early_seconds].map(|it| it <= slack_seconds);
    let is_as_long = starts_alike && ends_alike;
    let is_keyed_together = (starts_alike && track.has_observed_start && host.has_observed_start)
        || (ends_alike && track.has_observed_end && host.has_observed_end);
    let is_click = is_keyed_together && track.is_brief();
    let is_in_packet = host.has_observed_start
        && host_seconds <= MAX_PACKET_SECONDS.min(MAX_PACKET_WINDOWS * window_seconds);
    // How they lie in frequency.
    let apart_hz = (track.center_hz - host.center_hz).abs();
    let spreads_hz = track.spread_hz + host.spread_hz;
    let max_spreads = if track.is_brief() { BRIEF_OVERLAP_SPREADS } else { OVERLAP_SPREADS };
    let overlaps = apart_hz <= host.gate_hz().max(max_spreads * spreads_hz);
    let is_beside = apart_hz <= BESIDE_SPREADS * spreads_hz;
    let touches = track.contact_share(host) >= 0.5;
    let width_ratio = track.gate_hz() / host.gate_hz();
    let is_narrow = width_ratio * UNLIKE_SPREADS <= 1.0;
    let (ratio, min_product_ratio) = (host.power() / track.power(), product_ratio(host.peak_power));

    // What is far weaker is a product if it comes with the host.
    let density_ratio = ratio * width_ratio;
    let comes_with_host = is_click
        || (is_keyed_together && is_as_long)
        || (touches && track.spread_hz >= UNLIKE_SPREADS * host.spread_hz);
    let is_side_lobe = is_as_long && is_beside && is_narrow;
    if (comes_with_host && ratio >= min_product_ratio)
        || (is_in_packet && density_ratio >= min_product_ratio)
        || (is_side_lobe && density_ratio >= FAINT_LOBE_RATIO)
    {
        return Some(Association::Product);
    }
    // A narrow burst and then half a window's pause are not the host's lead-in.
    let lead_seconds = window_seconds * (0.5 - host.first_power / host.peak_power);
    if is_narrow && track.seconds.end < host.seconds.start + lead_seconds {
        return None;
    }
    // What is on at the same times, and touches the host or takes turns with it, is part of it.
    let is_part = match is_as_long {
        true => {
            let is_alike = ratio < SPLATTER_RATIO && (0.5..2.0).contains(&width_ratio);
            let is_other_lobe = is_alike && (touches || (is_in_packet && is_beside));
            // Bursts of a window or two seem keyed together by chance.
            let is_joined = touches && !host.is_brief();
            let may_be_fsk =
                (is_keyed_together || touches || is_side_lobe) && ratio <= FSK_MAX_RATIO;
            overlaps
                || (touches && is_side_lobe)
                || (is_keyed_together && (is_other_lobe || is_joined))
                || (may_be_fsk && are_tones_of_fsk(track, host))
        }
        false if track.is_sporadic() => {
            is_click && starts_alike && overlaps && ratio < SPLATTER_RATIO
        }
        false => is_keyed_together && touches && is_beside,
    };
    if is_part {
        return Some(Association::Part);
    }
    let is_splatter = touches && track.is_sporadic() && ratio >= SPLATTER_RATIO;
    let blends_in = track.peak_bin_power <= FRAGMENT_RATIO * host.peak_bin_power;
    let is_fragment = overlaps && (blends_in || is_click);
    (is_splatter || is_fragment).then_some(Association::Product)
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
