//! Corrects a device's settings to what its driver will do with them. This is done before the device
//! is opened, because tunings are planned and calibrations are checked by then.

use std::ops::RangeInclusive;

use super::error::ProfileError;
use crate::radio::profile::{HACKRF_AMPLIFIER, HACKRF_AMPLIFIER_DB};
use crate::radio::{Device, Gain};

/// SoapyHackRF switches the amplifier on for an overall gain above these, and so does farch.
const HACKRF_TX_AMPLIFIER_THRESHOLD_DB: f64 = 23.0;
const HACKRF_RX_AMPLIFIER_THRESHOLD_DB: f64 = 51.0;
/// libhackrf rounds the receive stages down to these steps.
const HACKRF_LNA_STEP_DB: f64 = 8.0;
const HACKRF_VGA_STEP_DB: f64 = 2.0;
const HACKRF_MAX_LNA_DB: f64 = 40.0;
const HACKRF_MAX_VGA_DB: f64 = 62.0;
/// In direct sampling an RTL-SDR bypasses its tuner, and reaches up to its converter's clock.
const DIRECT_SAMPLING_HZ: RangeInclusive<f64> = 100e3..=28.8e6;
/// An SDRplay's filters. Its driver takes the widest that is within the bandwidth or the rate.
const SDRPLAY_FILTERS_HZ: [f64; 8] = [200e3, 300e3, 600e3, 1.536e6, 5e6, 6e6, 7e6, 8e6];
/// The range of an SDRplay's IF gain reduction.
const SDRPLAY_REDUCTION_DB: RangeInclusive<f64> = 20.0..=59.0;

pub fn correct_receiver(device: &mut Device) -> Result<(), ProfileError> {
    if device.samples_directly() {
        device.range_hz = DIRECT_SAMPLING_HZ;
    }
    if device.driver() == Some("sdrplay") {
        let wanted_hz = device.bandwidth_hz.unwrap_or(device.rate_hz);
        let filter_hz = SDRPLAY_FILTERS_HZ.into_iter().rfind(|&hz| hz <= wanted_hz);
        device.bandwidth_hz = filter_hz.or(Some(SDRPLAY_FILTERS_HZ[0]));
    }
    split_overall_gain(device, false)
}

impl Device {
    /// The gains that a calibration was really made at, given those that it names. One that names a
    /// HackRF's overall gain was made with the driver's own split.
    pub(crate) fn calibrated_gains(&self, named: Vec<Gain>) -> Vec<Gain> {
        let ([Gain { stage: None, db }], Some("hackrf")) = (&named[..], self.driver()) else {
            return named;
        };
        let has_amplifier = db.floor() > HACKRF_RX_AMPLIFIER_THRESHOLD_DB;
        let amplifier_db = if has_amplifier { HACKRF_AMPLIFIER_DB } else { 0.0 };
        let rest_db = db.floor() - amplifier_db;
        let is_high = rest_db > HACKRF_RX_AMPLIFIER_THRESHOLD_DB;
        let vga_db = match is_high {
            true => (rest_db * HACKRF_MAX_LNA_DB / HACKRF_MAX_VGA_DB).floor(),
            false => round_down(rest_db / 3.0, HACKRF_VGA_STEP_DB),
        };
        let lna_db = round_down(rest_db - vga_db, HACKRF_LNA_STEP_DB);
        let vga_db = round_down(vga_db, HACKRF_VGA_STEP_DB);
        stages(vec![("LNA", lna_db), ("VGA", vga_db), (HACKRF_AMPLIFIER, amplifier_db)])
    }
}

fn stages(named: Vec<(&str, f64)>) -> Vec<Gain> {
    named.into_iter().map(|(stage, db)| Gain { stage: Some(stage.into()), db }).collect()
}

fn round_down(db: f64, step_db: f64) -> f64 {
    (db / step_db).floor() * step_db
}

/// A HackRF's LNA and VGA gains that are nearest to `offset_db` above these. The two share the
/// change, in the LNA's whole steps.
#[cfg(any(test, feature = "soapy"))]
pub fn offset_hackrf_stages([lna_db, vga_db]: [f64; 2], offset_db: f64) -> [f64; 2] {
    let total_db = lna_db + vga_db + offset_db;
    let half_offset_db = (offset_db / 2.0 / HACKRF_LNA_STEP_DB).trunc() * HACKRF_LNA_STEP_DB;
    let lna_db = (lna_db + half_offset_db).max(total_db - HACKRF_MAX_VGA_DB).min(total_db);
    let lna_db = round_down(lna_db.clamp(0.0, HACKRF_MAX_LNA_DB), HACKRF_LNA_STEP_DB);
    [lna_db, round_down((total_db - lna_db).clamp(0.0, HACKRF_MAX_VGA_DB), HACKRF_VGA_STEP_DB)]
}

/// Replaces an overall gain with a gain for each stage, where the driver's own split is wrong.
pub fn split_overall_gain(device: &mut Device, transmits: bool) -> Result<(), ProfileError> {
    let mut gains: Vec<Gain> = Vec::new();
    for gain in &device.gains {
        match (&gain.stage, device.driver()) {
            (None, Some("hackrf")) => gains = stages(hackrf_stages(gain.db, transmits)),
            (None, Some("sdrplay")) => gains = stages(sdrplay_stages(gain.db)?),
            _ => {
                gains.retain(|earlier| earlier.stage != gain.stage);
                gains.push(gain.clone());
            }
        }
    }
    device.gains = gains;
    Ok(())
}

/// The driver's split ignores the stages' steps, and loses up to 8 dB to them.
fn hackrf_stages(overall_db: f64, transmits: bool) -> Vec<(&'static str, f64)> {
    let threshold_db =
        if transmits { HACKRF_TX_AMPLIFIER_THRESHOLD_DB } else { HACKRF_RX_AMPLIFIER_THRESHOLD_DB };
    let amplifier_db = if overall_db.floor() > threshold_db { HACKRF_AMPLIFIER_DB } else { 0.0 };
    let rest_db = overall_db.floor() - amplifier_db;
    if transmits {
        return vec![("VGA", rest_db), (HACKRF_AMPLIFIER, amplifier_db)];
    }
    // The LNA gets about two thirds, as it does from the driver.
    let lna_db = round_down(rest_db * 2.0 / 3.0, HACKRF_LNA_STEP_DB).min(HACKRF_MAX_LNA_DB);
    let vga_db = round_down(rest_db - lna_db, HACKRF_VGA_STEP_DB);
    vec![("LNA", lna_db), ("VGA", vga_db), (HACKRF_AMPLIFIER, amplifier_db)]
}

/// Both stages are reductions, so the driver's split gives less gain for a higher number. `RFGR` is
/// left out of the sum, because its steps differ with the model and the band.
fn sdrplay_stages(overall_db: f64) -> Result<Vec<(&'static str, f64)>, ProfileError> {
    let (least_db, most_db) = SDRPLAY_REDUCTION_DB.into_inner();
    let allowed_db = 0.0..=most_db - least_db;
    if !allowed_db.contains(&overall_db) {
        return Err(ProfileError::Gain { stage: None, db: overall_db, allowed_db });
    }
    Ok(vec![("IFGR", most_db - overall_db), ("RFGR", 0.0)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_keeps_a_hackrfs_stages_on_their_steps_and_within_their_ranges() {
        for offset_db in (-40..=70).step_by(2).map(f64::from) {
            let [lna_db, vga_db] = offset_hackrf_stages([16.0, 20.0], offset_db);
            assert_eq!(lna_db + vga_db, (36.0 + offset_db).clamp(0.0, 102.0));
            assert!(lna_db % 8.0 == 0.0 && vga_db % 2.0 == 0.0 && lna_db <= 40.0 && vga_db <= 62.0);
        }
    }

    #[test]
    fn a_hackrfs_stages_are_on_their_steps_and_add_up_to_the_overall_gain() {
        // Each stage's step and its highest gain.
        let receive = [(8.0, 40.0), (2.0, 62.0), (14.0, 14.0)];
        let transmit = [(1.0, 47.0), (14.0, 14.0)];
        for (transmits, limits, max_db) in [(false, &receive[..], 116), (true, &transmit, 61)] {
            for db in (0..=max_db).map(f64::from) {
                let stages = hackrf_stages(db, transmits);
                let odd_db = if transmits { 0.0 } else { db % 2.0 };
                assert_eq!(stages.iter().map(|stage| stage.1).sum::<f64>(), db - odd_db);
                for ((_, db), (step_db, max_db)) in stages.iter().zip(limits) {
                    assert!(db % step_db == 0.0 && (0.0..=*max_db).contains(db), "{stages:?}");
                }
            }
        }
    }
}
