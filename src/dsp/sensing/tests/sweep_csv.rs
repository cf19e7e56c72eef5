//! The CSV holds only whole sweeps.

use std::time::Duration;

use crate::ChannelPlan;
use crate::dsp::Iq;
use crate::recording::RtlPowerWriter;

use super::signals::Air;
use super::transmissions::detector;

/// The lower edge of each row, after so many visits of a sweep over three tunings, and whether a
/// sweep was left out.
fn rows_mhz(visits: usize, visit_seconds: f64) -> (Vec<u64>, bool) {
    let plan = ChannelPlan::new(vec![100.2e6, 101.2e6, 102.2e6], 100e3).unwrap();
    let (mut detector, mut air) = (detector(Some(plan.centers_hz().into())), Air::new(1e6, 1));
    let mut text = Vec::new();
    let mut csv = RtlPowerWriter::new(&mut text, Duration::from_secs(1)).with_channels(&plan);
    for visit in 0..visits {
        let iq = Iq::F32(&air.noise(0.01, 0.0).samples);
        detector.start(iq, visit as f64 * visit_seconds, 100e6 + 1e6 * (visit % 3) as f64);
        detector.flush();
        detector.take_detections().spectra.iter().for_each(|spectra| csv.add(spectra).unwrap());
    }
    let is_left_out = csv.has_partial_sweep();
    csv.flush().unwrap();
    let low_mhz = |line: &str| line.split(", ").nth(2).unwrap().parse::<u64>().unwrap() / 1_000_000;
    (String::from_utf8(text).unwrap().lines().map(low_mhz).collect(), is_left_out)
}

#[test]
fn a_sweep_that_the_end_of_the_run_cuts_short_is_left_out() {
    assert_eq!(rows_mhz(6, 0.4), ([99, 100, 101].repeat(2), false));
    assert_eq!(rows_mhz(8, 0.4), ([99, 100, 101].repeat(2), true));
    assert_eq!(rows_mhz(2, 2.0), (vec![], true));
    // Here the last row is the mean of a sweep and a part of one, so it has every tuning.
    assert_eq!(rows_mhz(5, 0.1), (vec![99, 100, 101], false));
}
