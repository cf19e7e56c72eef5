//! The real radios that a mock can imitate. docs/reference/radios.md lists their figures.

use std::fmt;
use std::str::FromStr;

use crate::dsp::SampleFormat;
use crate::radio::{Delays, Device, Gain, Limits, Profile};

/// The radio that a mock imitates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RadioModel {
    /// 12 bits, timed bursts and full duplex. It receives its own transmissions.
    #[default]
    Lime,
    /// 8 bits, no timestamps and half duplex. Four buffers of zeros precede every burst.
    HackRf,
    /// 8 bits, receive only, and a poor crystal. It receives nothing for 50 ms at each retune.
    RtlSdr,
}

impl RadioModel {
    /// The mock's profile.
    pub fn profile(self) -> Profile {
        let (rate_hz, format, range_hz) = match self {
            Self::Lime => (2e6, SampleFormat::I16, 100e3..=3.8e9),
            Self::HackRf => (2e6, SampleFormat::I8, 1e6..=6e9),
            Self::RtlSdr => (2.4e6, SampleFormat::I8, 24e6..=1764e6),
        };
        let device = Device {
            has_automatic_gain: true,
            timestamps: Some(self == Self::Lime),
            delays: self.delays(),
            ..Device::new("driver=mock", rate_hz, format, range_hz)
        };
        let gains = vec![Gain { stage: None, db: 0.0 }];
        let transmit = (self != Self::RtlSdr).then(|| Device {
            gains,
            image_rejection_db: Some(35.0),
            ..device.clone()
        });
        Profile {
            name: format!("mock {self}"),
            receive: device,
            transmit,
            limits: Limits::default(),
        }
    }

    fn delays(self) -> Delays {
        let (retune_seconds, jitter_seconds, host_seconds, buffer_samples) = match self {
            // The retune is a LimeSDR's with its cache on. The buffer and the host delay are
            // made short enough for a 20 ms slot.
            Self::Lime => (1.5e-3, 0.5e-3, 20e-6, 316),
            // A tenth of a HackRF's 131,072 samples at a tenth of its 20 MS/s: the same latency
            // for a tenth of the work.
            Self::HackRf => (1.5e-3, 2e-3, 5e-3, 13_107),
            Self::RtlSdr => (50e-3, 3e-3, 5e-3, 8192),
        };
        Delays {
            retune_seconds,
            jitter_seconds,
            host_seconds,
            buffer_samples,
            lead_buffers: if self == Self::HackRf { 4 } else { 0 },
            calibration_seconds: 0.0,
        }
    }

    /// The typical tolerance of this radio's crystal, in either direction.
    pub(crate) fn crystal_ppm(self) -> f64 {
        match self {
            Self::Lime | Self::HackRf => 20.0,
            Self::RtlSdr => 50.0,
        }
    }
}

impl fmt::Display for RadioModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Lime => "lime",
            Self::HackRf => "hackrf",
            Self::RtlSdr => "rtlsdr",
        })
    }
}

impl FromStr for RadioModel {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let mut all = [Self::Lime, Self::HackRf, Self::RtlSdr].into_iter();
        all.find(|model| name.eq_ignore_ascii_case(&model.to_string()))
            .ok_or("it must be lime, hackrf or rtlsdr")
    }
}
