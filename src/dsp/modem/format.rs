//! The parameters of a 2-FSK packet, their limits, and their values in units of samples.

use crate::input::units::{show_hertz, show_rate};

/// The modulation and framing of a 2-FSK packet.
///
/// Bits are sent most significant first, and 1 is the upper tone.
#[derive(Clone, Debug, PartialEq)]
pub struct Format {
    /// Bits per second.
    pub bit_rate_hz: f64,
    /// The tolerance of the sender's bit rate, as a fraction. With a smaller value, timing recovery
    /// holds through longer runs of equal bits in a distorted signal.
    pub clock_error: f64,
    /// How far each tone is from the carrier.
    pub deviation_hz: f64,
    /// The sync word, which marks the start of a packet.
    pub sync: Vec<u8>,
    /// How many bytes follow the sync word.
    pub bytes: usize,
    /// The largest carrier frequency offset to search, on either side of 0 Hz.
    pub max_offset_hz: f64,
}

/// Why packets of some [`Format`] cannot be demodulated.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct FormatError {
    /// The setting at fault: `bit_rate`, `clock_error`, `deviation`, `sync`, `bytes`, `max_offset`
    /// or `rate`.
    pub setting: &'static str,
    message: String,
}

/// The largest ratio of the bit rate to the deviation, and of the deviation to the bit rate.
const MAX_BIT_RATE_DEVIATIONS: f64 = 10.0;
const MAX_DEVIATION_BIT_RATES: f64 = 1000.0;
/// The largest deviation, in cycles per sample.
const MAX_DEVIATION: f64 = 0.45;

/// The sync detector correlates with at most this many bits, from the end of the sync word. A clock
/// error of 1% adds up to a third of a bit over them, and would smear a longer correlation.
pub(super) const SEARCHED_SYNC_BITS: usize = 32;

const MAX_SYNC_BYTES: usize = 16;
/// Carrier estimation and the Viterbi stage work on half bits, and this gives each two samples.
const MIN_SAMPLES_PER_BIT: f64 = 4.0;
/// This keeps the sync detector's table of phasors under 20 MB at the widest range of offsets.
const MAX_WINDOW_SAMPLES: f64 = 1500.0;

impl Format {
    /// The largest `clock_error`.
    pub const MAX_CLOCK_ERROR: f64 = 0.01;
    /// The most bytes after a sync word.
    pub const MAX_BYTES: usize = 8192;

    /// The width to give a [`ChannelFilter`](super::ChannelFilter). It holds the signal at any
    /// offset in range, and leaves at least eight samples per bit.
    pub fn width_hz(&self) -> f64 {
        // Carson's rule, widened by the range of offsets.
        let occupied_hz = 2.0 * (self.max_offset_hz + self.deviation_hz) + self.bit_rate_hz;
        occupied_hz.max(6.0 * self.bit_rate_hz).max(4.0 * self.deviation_hz)
    }

    /// The largest `max_offset_hz` for this bit rate and deviation.
    pub(crate) fn offset_limit_hz(&self) -> f64 {
        200.0 * self.bit_rate_hz.max(self.deviation_hz)
    }

    /// The largest deviation worth searching for at this bit rate, in samples at `rate_hz`. Slow
    /// transmitters reach 40 times their bit rate, but few of any speed go far beyond 100 kHz.
    pub(crate) fn deviation_search_hz(&self, rate_hz: f64) -> f64 {
        let likely_hz = 100e3f64.clamp(2.0 * self.bit_rate_hz, 40.0 * self.bit_rate_hz);
        likely_hz.min(MAX_DEVIATION * rate_hz)
    }

    /// Checks that such packets can be demodulated from samples at `rate_hz`, filtered if need be.
    pub(crate) fn check(&self, rate_hz: f64) -> Result<(), FormatError> {
        let check_range =
            |setting: &'static str, hz: f64, low_hz: f64, high_hz: f64, condition: &str| {
                if (low_hz..=high_hz).contains(&hz) {
                    return Ok(());
                }
                let (name, [hz, low, high]) =
                    (setting.replace('_', " "), [hz, low_hz, high_hz].map(show_hertz));
                let message =
                    format!("the {name} is {hz}; {condition} it must be from {low} to {high}");
                Err(FormatError { setting, message })
            };
        let Self { bit_rate_hz, deviation_hz, max_offset_hz, bytes, .. } = *self;
        let condition = format!("at {}", show_rate(rate_hz));
        check_range("bit_rate", bit_rate_hz, 1.0, rate_hz / MIN_SAMPLES_PER_BIT, &condition)?;
        let condition = format!("{condition} and {bit_rate_hz} bit/s");
        let max_deviation_hz = (MAX_DEVIATION * rate_hz).min(MAX_DEVIATION_BIT_RATES * bit_rate_hz);
        let min_deviation_hz = bit_rate_hz / MAX_BIT_RATE_DEVIATIONS;
        check_range("deviation", deviation_hz, min_deviation_hz, max_deviation_hz, &condition)?;
        let condition = "at this bit rate and deviation";
        check_range("max_offset", max_offset_hz, 0.0, self.offset_limit_hz(), condition)?;
        if !(1..=Self::MAX_BYTES).contains(&bytes) {
            let message = format!("a packet has 1 to {} bytes, not {bytes}", Self::MAX_BYTES);
            return Err(FormatError { setting: "bytes", message });
        }
        if !(0.0..=Self::MAX_CLOCK_ERROR).contains(&self.clock_error) {
            let [given, max] =
                [self.clock_error, Self::MAX_CLOCK_ERROR].map(|fraction| 100.0 * fraction);
            let message = format!("the clock error is {given}%; it must be from 0 to {max}%");
            return Err(FormatError { setting: "clock_error", message });
        }
        Self::check_sync(&self.sync)
    }

    /// Reads a sync word written in hexadecimal, such as `2dd4` or `0x2D 0xD4`.
    pub(crate) fn parse_sync(text: &str) -> Result<Vec<u8>, FormatError> {
        let text = text.to_lowercase();
        let groups = text.split(|c: char| c.is_whitespace() || "_:,".contains(c));
        let digits = groups.flat_map(|group| group.strip_prefix("0x").unwrap_or(group).chars());
        let digits: Option<Vec<u32>> = digits.map(|digit| digit.to_digit(16)).collect();
        let digits = digits.filter(|digits| digits.len() % 2 == 0).ok_or_else(|| FormatError {
            setting: "sync",
            message: "write whole bytes in hexadecimal, such as aaaa2dd4".into(),
        })?;
        let sync = Vec::from_iter(digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8));
        Self::check_sync(&sync).map(|()| sync)
    }

    fn check_sync(sync: &[u8]) -> Result<(), FormatError> {
        let tail = &sync[sync.len().saturating_sub(SEARCHED_SYNC_BITS / 8)..];
        let is_one_tone = [0x00, 0xFF].iter().any(|tone| tail.iter().all(|byte| byte == tone));
        if is_one_tone || sync.len() > MAX_SYNC_BYTES {
            let message = format!(
                "a sync word has 1 to {MAX_SYNC_BYTES} bytes, \
                 with both 0 and 1 bits in the last {}",
                SEARCHED_SYNC_BITS / 8
            );
            return Err(FormatError { setting: "sync", message });
        }
        Ok(())
    }
}

/// A [`Format`] normalised to the sample rate. Frequencies are in cycles per sample.
#[derive(Clone, Copy, Debug)]
pub(super) struct NormalizedFormat {
    pub samples_per_bit: f64,
    pub clock_error: f64,
    pub deviation: f64,
    /// How far each tone's correlator is from the carrier: the deviation, but at least half the bit
    /// rate. Below a modulation index of 1, that wider spacing separates the tones better.
    pub correlator_offset: f64,
    pub max_offset: f64,
    /// Each bit is correlated in this many windows, whose energies are added. A shorter window has
    /// a wider passband, which tolerates the larger errors in the tones of a wide deviation.
    pub windows_per_bit: usize,
    /// Whether `deviation` is only an estimate, which each packet's receiver refines.
    pub is_deviation_estimated: bool,
}

impl NormalizedFormat {
    pub fn new(format: &Format, rate_hz: f64) -> Result<Self, FormatError> {
        format.check(rate_hz)?;
        let correlator_offset = format.deviation_hz.max(format.bit_rate_hz / 2.0) / rate_hz;
        let normalized = Self {
            samples_per_bit: rate_hz / format.bit_rate_hz,
            clock_error: format.clock_error,
            deviation: format.deviation_hz / rate_hz,
            correlator_offset,
            max_offset: (format.max_offset_hz / rate_hz).min(0.5 - correlator_offset),
            windows_per_bit: (format.deviation_hz / format.bit_rate_hz).ceil() as usize,
            is_deviation_estimated: false,
        };
        if normalized.window_samples() > MAX_WINDOW_SAMPLES {
            let message = format!(
                "{} is too fast for this signal; filter it to a width of {} first",
                show_rate(rate_hz),
                show_hertz(format.width_hz())
            );
            return Err(FormatError { setting: "rate", message });
        }
        Ok(normalized)
    }

    /// The same format for tones that were measured at `tone_offset` from the carrier. The pulse's
    /// shaping is taken to have left that `share` of the deviation.
    pub fn with_measured_tones(self, tone_offset: f64, share: f64) -> Self {
        let bit_rate = self.samples_per_bit.recip();
        let tone_offset = tone_offset.max(bit_rate / MAX_BIT_RATE_DEVIATIONS).min(MAX_DEVIATION);
        Self {
            deviation: tone_offset / share,
            correlator_offset: tone_offset.max(bit_rate / 2.0),
            windows_per_bit: (tone_offset / bit_rate).ceil() as usize,
            ..self
        }
    }

    /// The length of one correlation window.
    pub fn window_samples(&self) -> f64 {
        self.samples_per_bit / self.windows_per_bit as f64
    }

    /// Where each window begins, in samples, for the bit centred on `center`.
    pub fn window_starts(&self, center: f64) -> impl Iterator<Item = f64> + use<> {
        let (start, length) = (center - self.samples_per_bit / 2.0, self.window_samples());
        (0..self.windows_per_bit).map(move |index| start + index as f64 * length)
    }
}
