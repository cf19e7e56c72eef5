//! What a packet looks like on the air.

use crate::input::units::{show_hertz, show_rate};

/// A kind of 2-FSK packet. Bits go most significant first, and 1 is the upper tone.
#[derive(Clone, Debug, PartialEq)]
pub struct Format {
    /// Bits a second.
    pub bit_rate_hz: f64,
    /// The share by which the sender's bit rate may be off. The less, the longer the runs of one
    /// bit that are counted right in a distorted signal.
    pub clock_error: f64,
    /// How far each tone is from the carrier.
    pub deviation_hz: f64,
    /// What marks the start of a packet.
    pub sync: Vec<u8>,
    /// How many bytes follow the sync word.
    pub bytes: usize,
    /// How far the carrier may be from 0 Hz.
    pub max_offset_hz: f64,
}

/// Why packets of some [`Format`] cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct FormatError {
    /// What is at fault: `bit_rate`, `clock_error`, `deviation`, `sync`, `bytes`, `max_offset` or `rate`.
    pub setting: &'static str,
    message: String,
}

const MAX_SYNC_BYTES: usize = 16;
const MIN_SAMPLES_PER_BIT: f64 = 4.0;
/// With the widest search, this keeps the search's table under 20 MB.
const MAX_WINDOW_SAMPLES: f64 = 1500.0;

impl Format {
    /// The largest `clock_error`.
    pub const MAX_CLOCK_ERROR: f64 = 0.01;
    /// The most bytes after a sync word.
    pub const MAX_BYTES: usize = 8192;

    /// The width that holds the signal at any offset, and leaves eight samples a bit when it is
    /// given to a [`ChannelFilter`](super::ChannelFilter).
    pub fn width_hz(&self) -> f64 {
        let occupied_hz = 2.0 * (self.max_offset_hz + self.deviation_hz) + self.bit_rate_hz;
        occupied_hz.max(6.0 * self.bit_rate_hz).max(4.0 * self.deviation_hz)
    }

    /// The largest `max_offset_hz` for this bit rate and deviation.
    pub fn offset_limit_hz(&self) -> f64 {
        200.0 * self.bit_rate_hz.max(self.deviation_hz)
    }

    /// Checks that such packets can be read from samples at `rate_hz`, with a filter if need be.
    pub fn check(&self, rate_hz: f64) -> Result<(), FormatError> {
        let within = |setting: &'static str, hz: f64, low_hz: f64, high_hz: f64, when: &str| {
            if (low_hz..=high_hz).contains(&hz) {
                return Ok(());
            }
            let (name, [hz, low, high]) =
                (setting.replace('_', " "), [hz, low_hz, high_hz].map(show_hertz));
            let message = format!("the {name} is {hz}; {when} it must be from {low} to {high}");
            Err(FormatError { setting, message })
        };
        let Self { bit_rate_hz, deviation_hz, max_offset_hz, bytes, .. } = *self;
        let when = format!("at {}", show_rate(rate_hz));
        within("bit_rate", bit_rate_hz, 1.0, rate_hz / MIN_SAMPLES_PER_BIT, &when)?;
        let when = format!("{when} and {bit_rate_hz} bit/s");
        let widest_hz = (0.45 * rate_hz).min(1000.0 * bit_rate_hz);
        within("deviation", deviation_hz, bit_rate_hz / 10.0, widest_hz, &when)?;
        let when = "at this bit rate and deviation";
        within("max_offset", max_offset_hz, 0.0, self.offset_limit_hz(), when)?;
        if !(1..=Self::MAX_BYTES).contains(&bytes) {
            let message = format!("a packet has 1 to {} bytes, not {bytes}", Self::MAX_BYTES);
            return Err(FormatError { setting: "bytes", message });
        }
        if !(0.0..=Self::MAX_CLOCK_ERROR).contains(&self.clock_error) {
            let [given, most] =
                [self.clock_error, Self::MAX_CLOCK_ERROR].map(|share| 100.0 * share);
            let message = format!("the clock error is {given}%; it must be from 0 to {most}%");
            return Err(FormatError { setting: "clock_error", message });
        }
        Self::check_sync(&self.sync)
    }

    /// Reads a sync word written in hexadecimal, such as `2dd4` or `0x2D 0xD4`.
    pub fn parse_sync(text: &str) -> Result<Vec<u8>, FormatError> {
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
        let tail = &sync[sync.len().saturating_sub(Scale::SEARCHED_BITS / 8)..];
        let is_one_tone = [0x00, 0xFF].iter().any(|tone| tail.iter().all(|byte| byte == tone));
        if is_one_tone || sync.len() > MAX_SYNC_BYTES {
            let message = format!(
                "a sync word has 1 to {MAX_SYNC_BYTES} bytes, with both 0 and 1 bits in the last {}",
                Scale::SEARCHED_BITS / 8
            );
            return Err(FormatError { setting: "sync", message });
        }
        Ok(())
    }
}

/// A [`Format`] measured in samples. Frequencies are in cycles a sample.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub bit_samples: f64,
    pub clock_error: f64,
    pub deviation: f64,
    /// How far from the carrier each tone is listened for. Tones that lie closer than the bit rate
    /// are told apart best from a little further out.
    pub spread: f64,
    pub max_offset: f64,
    /// A bit is heard in this many windows. Several short ones tolerate the tones of a wide signal
    /// being further from their nominal places.
    pub windows: usize,
}

impl Scale {
    /// How much of a sync word's end is searched for. Over more, a clock 1% off would blur it.
    pub const SEARCHED_BITS: usize = 32;

    pub fn new(format: &Format, rate_hz: f64) -> Result<Self, FormatError> {
        format.check(rate_hz)?;
        let spread = format.deviation_hz.max(format.bit_rate_hz / 2.0) / rate_hz;
        let scale = Self {
            bit_samples: rate_hz / format.bit_rate_hz,
            clock_error: format.clock_error,
            deviation: format.deviation_hz / rate_hz,
            spread,
            max_offset: (format.max_offset_hz / rate_hz).min(0.5 - spread),
            windows: (format.deviation_hz / format.bit_rate_hz).ceil() as usize,
        };
        if scale.window_samples() > MAX_WINDOW_SAMPLES {
            let message = format!(
                "{} is too fast for this signal; filter it to a width of {} first",
                show_rate(rate_hz),
                show_hertz(format.width_hz())
            );
            return Err(FormatError { setting: "rate", message });
        }
        Ok(scale)
    }

    pub fn window_samples(&self) -> f64 {
        self.bit_samples / self.windows as f64
    }

    /// Where each window begins, for the bit that is centred on `center`.
    pub fn window_starts(&self, center: f64) -> impl Iterator<Item = f64> + use<> {
        let (start, length) = (center - self.bit_samples / 2.0, self.window_samples());
        (0..self.windows).map(move |index| start + index as f64 * length)
    }
}

/// The cosine between `bits` soft decisions and a sync word that noise exceeds with a probability
/// somewhat under `exp(-nats)`.
pub(super) fn likeness_threshold(bits: usize, nats: f32) -> f32 {
    (1.0 - (-2.0 * nats / (bits - 1) as f32).exp()).sqrt()
}
