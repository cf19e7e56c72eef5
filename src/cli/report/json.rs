//! The report as one JSON object.

use serde_json::{Value, json};

use super::findings::Findings;
use super::tables::SiteTables;
use crate::input::units::rounded;
use crate::serve::history::{BusyHour, SurveyedEmitter};

/// One site's fields are at the top. With several, each has an object in `sites`.
pub fn report(findings: &Findings) -> Value {
    let clock = &findings.clock;
    let mut object = match Vec::from_iter(findings.site_tables().map(site)) {
        mut sites if sites.len() == 1 => sites.remove(0),
        sites => {
            let reports = findings.sites.iter().map(|site| &site.report);
            let [start, end] = [
                reports.clone().map(|it| it.seconds.start).fold(f64::MAX, f64::min),
                reports.clone().map(|it| it.seconds.end).fold(f64::MIN, f64::max),
            ]
            .map(|at| clock.iso_8601(at));
            let signals: u64 = reports.map(|it| it.total.signals).sum();
            json!({"start": start, "end": end, "signals": signals, "sites": sites})
        }
    };
    let emitters = findings.emitters.iter().map(|surveyed @ SurveyedEmitter { emitter, .. }| {
        let mut object = json!({
            "hz": emitter.hz.round() as i64,
            "width_hz": emitter.width_hz.round() as i64,
            "count": emitter.count,
            "duty": emitter.duty,
            "snr_db": emitter.snr_db,
            "first_seen": clock.iso_8601(emitter.first_seen),
            "last_seen": clock.iso_8601(emitter.last_seen),
            "stations": Value::from_iter(findings.sites_of(surveyed)),
        });
        if findings.new_since_seconds.is_some() {
            object["is_new"] = surveyed.is_new.into();
        }
        object
    });
    object["emitters"] = emitters.collect();
    if let Some(recommendation) = &findings.recommendation {
        object["recommended"] = recommendation.channels.iter().map(|it| it.hz).collect();
        object["recommended_width_hz"] = (recommendation.width_hz.round() as i64).into();
    }
    object
}

fn site(tables: SiteTables<'_>) -> Value {
    let SiteTables { name, report, clock } = tables;
    let busy_hour = |hour: Option<BusyHour>| {
        let BusyHour { start_seconds, tally } = hour?;
        Some(json!({"start": clock.iso_8601(start_seconds), "occupancy": tally.occupancy()}))
    };
    let channels = report.channels.iter().map(|channel| {
        json!({
            "hz": channel.hz,
            "width_hz": channel.width_hz,
            "occupancy": channel.tally.occupancy(),
            "watched_seconds": channel.tally.watched,
            "busy_hour": busy_hour(channel.busy_hour),
            "signals": channel.signals,
            "floor_dbfs": channel.floor_dbfs,
            "threshold_dbfs": channel.threshold_dbfs,
            "revisit_seconds": channel.revisit_seconds,
        })
    });
    let signals = report.latest_signals.iter().map(|signal| {
        json!({
            "hz": signal.center_hz as i64,
            "width_hz": signal.width_hz as i64,
            "start": clock.iso_8601(signal.seconds.start),
            "seconds": rounded(signal.seconds.end - signal.seconds.start, 6),
            "snr_db": signal.snr_db,
            "power_dbfs": signal.power_dbfs,
        })
    });
    json!({
        "station": name,
        "start": clock.iso_8601(report.seconds.start),
        "end": clock.iso_8601(report.seconds.end),
        "band_occupancy": report.total.band.occupancy(),
        "busy_hour": busy_hour(report.busy_hour),
        "busiest_hz": tables.busiest_channel().map(|it| it.hz),
        "signals": report.total.signals,
        "channels": Value::from_iter(channels),
        "latest_signals": Value::from_iter(signals),
    })
}
