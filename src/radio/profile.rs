//! A radio's profile: its settings, delays and transmit limits, as known before it is opened.

use std::ops::RangeInclusive;

use super::Limits;
use crate::dsp::SampleFormat;
use crate::dsp::sensing::FLAT_SHARE;

/// The HackRF's RF amplifier. One setting serves both directions.
pub(super) const HACKRF_AMPLIFIER: &str = "AMP";
/// The amplifier is either off or has this gain, whatever is asked for.
pub(super) const HACKRF_AMPLIFIER_DB: f64 = 14.0;

/// An image this far down is no stronger than what a slightly compressed amplifier spreads there.
const MIN_IMAGE_REJECTION_DB: f64 = 35.0;

/// A radio as `hardware.toml` describes it: one device, or one for each direction.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// The name that messages use.
    pub name: String,
    /// The device that receives.
    pub receive: Device,
    /// The device that transmits, if any. If its `args` equal those of `receive`, the two are one
    /// physical device.
    pub transmit: Option<Device>,
    /// What may be transmitted.
    pub limits: Limits,
}

/// One direction of a device.
#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    /// SoapySDR arguments such as `driver=hackrf`, or `driver=mock,port=…` to join `farch air`.
    pub args: String,
    /// Arguments for the stream, such as `bufflen=16384`.
    pub stream_args: String,
    /// The sample rate.
    pub rate_hz: f64,
    /// The driver's native sample format, which spares it a conversion.
    pub format: SampleFormat,
    /// The hardware's true tuning range. Drivers advertise a wider one, and fail silently in the
    /// excess.
    pub range_hz: RangeInclusive<f64>,
    /// The antenna port, where the device has several.
    pub antenna: Option<String>,
    /// The analogue filter's width; the driver chooses if there is none.
    pub bandwidth_hz: Option<f64>,
    /// Gains, applied in order.
    pub gains: Vec<Gain>,
    /// Whether farch adjusts the receive gain, starting from `gains`.
    pub has_automatic_gain: bool,
    /// The crystal's known frequency error; positive is fast. The LO frequency is corrected for it.
    pub error_ppm: f64,
    /// How much weaker a transmitted carrier's mirror image is, if that is known.
    pub image_rejection_db: Option<f64>,
    /// Whether the device has hardware timestamps and timed bursts. With `None`, the driver is
    /// asked.
    pub timestamps: Option<bool>,
    /// The device's latencies.
    pub delays: Delays,
}

/// The setting of one amplifier.
#[derive(Clone, Debug, PartialEq)]
pub struct Gain {
    /// The driver's name for the gain stage. `None` is the overall gain, which is divided among the
    /// stages.
    pub stage: Option<String>,
    /// The gain.
    pub db: f64,
}

/// The delays that a slot must make room for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Delays {
    /// How long a retune takes.
    pub retune_seconds: f64,
    /// The largest error in the time of a sample or a burst. Samples within this time of a retune
    /// or a burst are dropped.
    pub jitter_seconds: f64,
    /// Samples in one of the driver's buffers.
    pub buffer_samples: usize,
    /// Whole buffers of silence that the driver sends ahead of every burst.
    pub lead_buffers: usize,
    /// The latency that the bus and the host add to that of the buffers, in either direction.
    pub host_seconds: f64,
    /// How long the transmitter is on while it calibrates, once after it is opened. It is zero for
    /// one that needs no calibration.
    pub calibration_seconds: f64,
}

impl Device {
    /// A device with no delays and no gains, which leaves every other choice to its driver.
    pub(crate) fn new(
        args: &str,
        rate_hz: f64,
        format: SampleFormat,
        range_hz: RangeInclusive<f64>,
    ) -> Self {
        Self {
            args: args.into(),
            stream_args: String::new(),
            rate_hz,
            format,
            range_hz,
            antenna: None,
            bandwidth_hz: None,
            gains: Vec::new(),
            has_automatic_gain: false,
            error_ppm: 0.0,
            image_rejection_db: None,
            timestamps: None,
            delays: Delays::default(),
        }
    }

    /// The value of `driver=` in the arguments.
    pub fn driver(&self) -> Option<&str> {
        self.arg("driver")
    }

    /// The value of one of the arguments.
    pub fn arg(&self, key: &str) -> Option<&str> {
        let mut pairs = self.args.split(',').filter_map(|pair| pair.split_once('='));
        pairs.find(|(name, _)| name.trim() == key).map(|(_, value)| value.trim())
    }

    /// Whether this is an RTL-SDR that bypasses its tuner.
    pub(super) fn samples_directly(&self) -> bool {
        self.driver() == Some("rtlsdr") && self.arg("direct_samp").is_some_and(|mode| mode != "0")
    }

    /// The sum of the gains, as the hardware applies them.
    pub(crate) fn total_gain_db(&self) -> f64 {
        let applied_db = |gain: &Gain| {
            let is_amplifier = self.driver() == Some("hackrf")
                && gain
                    .stage
                    .as_deref()
                    .is_some_and(|it| it.eq_ignore_ascii_case(HACKRF_AMPLIFIER));
            if is_amplifier && gain.db > 0.0 { HACKRF_AMPLIFIER_DB } else { gain.db }
        };
        self.gains.iter().map(applied_db).sum()
    }

    /// Whether a carrier may be sent although its mirror image falls on a channel that is not free.
    pub(crate) fn has_weak_image(&self) -> bool {
        self.image_rejection_db.is_some_and(|db| db >= MIN_IMAGE_REJECTION_DB)
    }

    pub(crate) fn buffer_seconds(&self) -> f64 {
        self.delays.buffer_samples as f64 / self.rate_hz
    }

    /// How long the silence lasts that the driver sends ahead of every burst.
    pub(super) fn lead_in_seconds(&self) -> f64 {
        self.delays.lead_buffers as f64 * self.buffer_seconds()
    }

    /// The bandwidth, centred on the LO, in which the device's filters are flat.
    pub(crate) fn usable_hz(&self) -> f64 {
        let flat_hz = FLAT_SHARE * self.rate_hz;
        self.bandwidth_hz.map_or(flat_hz, |filter_hz| filter_hz.min(flat_hz))
    }
}

impl Profile {
    /// The longest time from a sample at the antenna to a decision based on it.
    pub(crate) fn latency_seconds(&self) -> f64 {
        self.receive.buffer_seconds() + self.receive.delays.host_seconds
    }

    /// How long before its first sample a burst must be handed over, if the radio can transmit.
    pub(crate) fn lead_seconds(&self) -> Option<f64> {
        let device = self.transmit.as_ref()?;
        Some(device.lead_in_seconds() + device.delays.host_seconds)
    }

    /// How long the transmitter radiates to calibrate; zero if it does not.
    pub(crate) fn calibration_seconds(&self) -> f64 {
        self.transmit.as_ref().map_or(0.0, |device| device.delays.calibration_seconds)
    }

    /// How long a retune keeps the radio from using the new channel.
    pub(crate) fn retune_seconds(&self) -> f64 {
        let separate_transmitter = self.transmit.as_ref().filter(|_| self.is_pair());
        self.receive.delays.retune_seconds
            + separate_transmitter.map_or(0.0, |device| device.delays.retune_seconds)
    }

    /// The larger of the two directions' timing errors.
    pub(crate) fn jitter_seconds(&self) -> f64 {
        let transmit_seconds =
            self.transmit.as_ref().map_or(0.0, |device| device.delays.jitter_seconds);
        self.receive.delays.jitter_seconds.max(transmit_seconds)
    }

    /// Whether the radio connects to `farch air`, and so radiates nothing.
    pub(crate) fn is_mock(&self) -> bool {
        std::iter::once(&self.receive)
            .chain(&self.transmit)
            .all(|device| device.driver() == Some("mock"))
    }

    /// Whether one device receives and another transmits.
    pub(crate) fn is_pair(&self) -> bool {
        self.transmit.as_ref().is_some_and(|device| device.args != self.receive.args)
    }
}
