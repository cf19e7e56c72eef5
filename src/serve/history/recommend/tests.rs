//! Each thing that a link suffers from moves a channel down the list.

use super::*;
use crate::serve::history::{BusyHour, Tally};

/// An hour of quiet channels, with their centres and their width in kHz.
fn site(centers_khz: impl IntoIterator<Item = i64>, width_khz: i64) -> OccupancyReport {
    let channels = centers_khz.into_iter().map(|khz| ChannelReport {
        hz: 1000 * khz,
        width_hz: 1000 * width_khz,
        tally: Tally { watched: 3600.0, busy: 0.0 },
        monitored_seconds: 3600.0,
        floor_dbfs: Some(-60.0),
        ..Default::default()
    });
    let max_width_hz = 1e3 * width_khz as f64;
    OccupancyReport { channels: channels.collect(), max_width_hz, ..Default::default() }
}

fn emitter(khz: f64, count: u64, duty: f64) -> Vec<Emitter> {
    let (first_seen, last_seen) = (0.0, 3600.0);
    vec![Emitter {
        hz: 1e3 * khz,
        width_hz: 50e3,
        first_seen,
        last_seen,
        count,
        duty,
        snr_db: 40.0,
    }]
}

/// The centres and the width in kHz.
fn chosen(sites: &[&OccupancyReport], count: usize) -> (Vec<i64>, f64) {
    let Recommendation { width_hz, channels } = recommend(sites, count, None);
    (channels.iter().map(|it| it.hz / 1000).collect(), width_hz / 1e3)
}

#[test]
fn every_trouble_makes_the_first_of_equal_channels_the_last() {
    let troubles: [fn(&mut OccupancyReport); 6] = [
        |it| it.channels[0].tally.busy = 36.0,
        |it| {
            let tally = Tally { watched: 1.0, busy: 1.0 };
            it.channels[0].busy_hour = Some(BusyHour { start_seconds: 0.0, tally });
        },
        |it| it.emitters = emitter(1100.0, 120, 0.0),
        |it| it.emitters = emitter(1300.0, 1, 1.0),
        |it| it.channels[0].floor_dbfs = Some(-55.0),
        |it| it.channels[0].tally.watched = 1.0,
    ];
    let quiet = site([1000, 5000, 9000], 400);
    assert_eq!(chosen(&[&quiet], 3).0[0], 1000);
    for (index, trouble) in troubles.into_iter().enumerate() {
        let mut troubled = quiet.clone();
        trouble(&mut troubled);
        for sites in [&[&troubled][..], &[&quiet, &troubled], &[&troubled, &quiet]] {
            assert_eq!(chosen(sites, 3).0[2], 1000, "trouble {index}");
        }
    }
}

#[test]
fn frequent_short_packets_are_worse_than_one_longer_transmission() {
    let mut report = site([1000, 5000], 400);
    report.emitters = [emitter(1000.0, 360, 0.001), emitter(5000.0, 1, 0.02)].concat();
    (report.channels[0].tally.busy, report.channels[1].tally.busy) = (3.6, 72.0);
    assert_eq!(chosen(&[&report], 2).0, [5000, 1000]);
}

#[test]
fn what_one_site_did_not_watch_is_never_chosen() {
    let (wide, mut narrow) = (site([1000, 2000, 3000], 400), site((1900..3200).step_by(100), 100));
    narrow.channels.iter_mut().for_each(|it| it.tally.busy = 1800.0);
    // Of the first, the second site saw nothing. Of the others, it saw only 300 kHz.
    assert_eq!(chosen(&[&wide, &narrow], 2), (vec![2000, 3000], 200.0));
    assert!(recommend(&[&wide, &narrow], 3, Some(400e3)).channels.is_empty());
    assert!(chosen(&[&wide, &site([7000], 400)], 1).0.is_empty());
}

#[test]
fn a_span_gives_channels_of_a_links_width_that_lie_far_apart() {
    let report = site((902_100..928_000).step_by(200), 200);
    assert_eq!(chosen(&[&report], 3), (vec![902_300, 927_700, 914_900], 400.0));
}

#[test]
fn the_width_falls_only_where_the_gaps_are_narrow() {
    let mut report = site((1000..2700).step_by(100), 100);
    report.channels.iter_mut().step_by(4).for_each(|it| it.tally.busy = 3000.0);
    assert_eq!(chosen(&[&report], 2), (vec![1200, 2400], 200.0));
    assert_eq!(chosen(&[&site([1000, 2000], 25)], 2), (vec![1000, 2000], 25.0));
}
