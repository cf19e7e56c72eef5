//! `--demo`: a simulated radio with some traffic to look at.

use crate::radio::mock::{Activity, Air, Primary};
use crate::{ChannelPlan, Frequency, RadioConfig};

pub const NAME: &str = "a simulated radio";

const CHANNELS: &str = "433.1M:434.7M:100k";
const WIDTH_HZ: f64 = 100e3;
const RATE: Frequency = Frequency::from_mhz(2.4);
/// Each transmitter's centre in MHz, its width in kHz, its SNR in dB, and its mean times on and off
/// in seconds. A width of 0 is a bare carrier.
const TRANSMITTERS: [(f64, f64, f64, f64, f64); 9] = [
    (433.175, 25.0, 22.0, 4.0, 7.0),
    (433.3, 125.0, 14.0, 0.9, 6.0),
    (433.5, 12.5, 30.0, 2.5, 3.0),
    (433.66, 0.0, 8.0, 25.0, 5.0),
    (433.79, 40.0, 18.0, 0.06, 1.1),
    (433.92, 30.0, 28.0, 0.25, 2.2),
    (434.15, 200.0, 11.0, 1.5, 9.0),
    (434.42, 60.0, 20.0, 0.4, 3.4),
    (434.65, 15.0, 26.0, 6.0, 8.0),
];

pub fn radio() -> RadioConfig {
    let air = Air::default();
    for (mhz, khz, level_db, on_seconds, off_seconds) in TRANSMITTERS {
        let activity = Activity::Bursty { on_seconds, off_seconds };
        air.add_primary(Primary { activity, ..Primary::new(1e6 * mhz, 1e3 * khz, level_db) });
    }
    RadioConfig::mock(&air).rate(RATE)
}

pub fn plan() -> anyhow::Result<ChannelPlan> {
    Ok(ChannelPlan::parse(CHANNELS, WIDTH_HZ)?)
}
