//! The metrics for Prometheus. They are read from the state at each scrape.

use std::fmt;
use std::sync::Arc;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{
    DescriptorEncoder, EncodeMetric, MetricEncoder, prometheus_text, text,
};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use super::link_state::{LinkState, Phase};
use super::state::{Mode, State};
use crate::dsp::sensing::Occupancy;
use crate::serve::{Health, MonitorState};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Whether an `Accept` header names OpenMetrics, and ranks the older text format no higher.
fn prefers_open_metrics(accept: &str) -> bool {
    let quality = |wanted: &str| {
        let ranges = accept.split(',').filter_map(|range| {
            let mut parts = range.split(';').map(str::trim);
            parts.next().filter(|name| name.eq_ignore_ascii_case(wanted))?;
            let weight = parts.find_map(|part| part.strip_prefix(['q', 'Q'])?.strip_prefix('='));
            weight.map_or(Some(1.0), |weight| weight.parse().ok())
        });
        ranges.fold(0.0, f64::max)
    };
    let open_metrics = quality("application/openmetrics-text");
    open_metrics > 0.0 && open_metrics >= quality("text/plain")
}

/// A copy of every metric, so that the state is not locked while they are written out.
#[derive(Debug, Default)]
pub(super) struct Snapshot(Vec<Family>);

#[derive(Debug)]
struct Family {
    kind: MetricType,
    name: String,
    help: &'static str,
    values: Values,
}

/// Each value, with its label's name and text if it has one.
type Values = Vec<(Option<(&'static str, String)>, f64)>;

impl Snapshot {
    /// `services` are those that queue their work, by name.
    pub fn of(state: &State, services: &[(&str, Arc<Health>)]) -> Self {
        let mut snapshot = Self::default();
        match &state.mode {
            Mode::Monitor(monitor) => snapshot.add_monitor(monitor),
            Mode::Link(link) => {
                snapshot.add_link(link);
                snapshot.add_faults(link);
            }
        }
        for (name, health) in services {
            let (is_up, dropped) = (health.is_up().into(), health.dropped());
            snapshot.gauge(&format!("{name}_up"), "Whether its last delivery succeeded", is_up);
            let help = "Events or rows lost from a full queue";
            snapshot.counter(&format!("{name}_dropped"), help, dropped);
        }
        snapshot
    }

    /// The content type and the text, for a client whose `Accept` header is `accept`.
    pub fn encode(self, accept: &str) -> Result<(&'static str, String), fmt::Error> {
        let (mut registry, mut output) = (Registry::default(), String::new());
        registry.register_collector(Box::new(self));
        if prefers_open_metrics(accept) {
            text::encode(&mut output, &registry).map(|()| (OPEN_METRICS, output))
        } else {
            prometheus_text::encode(&mut output, &registry)?;
            Ok((prometheus_text::CONTENT_TYPE, output))
        }
    }

    fn add(&mut self, kind: MetricType, name: &str, help: &'static str, values: Values) {
        self.0.push(Family { kind, name: format!("farch_{name}"), help, values });
    }

    fn counter(&mut self, name: &str, help: &'static str, count: u64) {
        self.add(Counter, name, help, vec![(None, count as f64)]);
    }

    fn gauge(&mut self, name: &str, help: &'static str, value: f64) {
        self.add(Gauge, name, help, vec![(None, value)]);
    }

    fn counter_by_reason(&mut self, name: &str, help: &'static str, counts: &[(&str, u64)]) {
        let values = counts.iter().map(|&(it, count)| (Some(("reason", it.into())), count as f64));
        self.add(Counter, name, help, values.collect());
    }

    fn add_monitor(&mut self, monitor: &MonitorState) {
        let each = |value: fn(&Occupancy) -> Option<f64>| -> Values {
            let channels = monitor.channels.iter();
            channels
                .filter_map(|(hz, it)| Some((Some(("hz", hz.to_string())), value(it)?)))
                .collect()
        };
        let busy = each(|it| Some(it.busy_seconds));
        self.add(Counter, "channel_busy_seconds", "Time in which the channel was busy", busy);
        let watched = each(|it| Some(it.watched_seconds));
        let help = "Time in which the channel was watched";
        self.add(Counter, "channel_watched_seconds", help, watched);
        let floors = each(|it| Some(it.latest_floor_and_threshold_dbfs()?[0]));
        self.add(Gauge, "channel_floor_dbfs", "The noise floor in the channel's width", floors);
        self.counter("signals", "Signals that have ended", monitor.signals_so_far);
        self.gauge("signals_ongoing", "Signals that are on now", monitor.ongoing.len() as f64);
        self.counter("sample_gaps", "Times that samples were lost", monitor.gaps);
    }

    fn add_link(&mut self, link: &LinkState) {
        self.gauge("link_up", "Whether the two ends are linked", link.is_up().into());
        self.gauge(
            "link_hung",
            "Whether its events have stopped",
            (link.phase() == Phase::Hung).into(),
        );
        self.gauge("link_channel_hertz", "The channel of this slot", link.channel_hz);
        self.counter("link_handshakes", "Links made", link.links);
        self.counter("link_slots", "Slots begun", link.slots);
        self.counter("link_busy_slots", "Slots in which the channel was busy", link.busy_slots);
        if let Some(snr_db) = link.last_snr_db() {
            self.gauge("link_snr_db", "The SNR of the partner's last frame", snr_db);
        }
        if let Some(quality) = link.quality() {
            let help = "The weaker direction's SNR over the lowest that works";
            self.gauge("link_margin_db", help, quality.margin_db);
            if let Some(snr_db) = quality.far_snr_db {
                self.gauge("link_far_snr_db", "This end's SNR at the partner", snr_db);
            }
        }
        let Some(data) = link.transfer else { return };
        let (acknowledged, dropped) = (data.acknowledged_bytes, data.dropped_datagrams);
        self.counter("link_acknowledged_bytes", "Bytes that the partner has taken", acknowledged);
        self.counter("link_received_bytes", "Bytes from the partner", data.received_bytes);
        self.counter("link_retries", "Blocks that were sent again", data.retries);
        self.counter("link_dropped_datagrams", "Datagrams that were dropped", dropped);
        self.counter(
            "link_rejected_blocks",
            "Blocks that were not authentic",
            data.rejected_blocks,
        );
        let queued = data.queued_bytes as f64;
        self.gauge("link_queued_bytes", "Bytes that wait to be acknowledged", queued);
    }

    fn add_faults(&mut self, link: &LinkState) {
        let (rejected, radio) = (link.counts.rejected, link.radio);
        self.counter("link_late_slots", "Slots lost to a late host", link.counts.late_slots);
        self.counter_by_reason("link_losses", "Links that were lost", &link.losses());
        let frames = [
            ("damaged", rejected.damaged),
            ("foreign", rejected.foreign),
            ("replayed", rejected.replayed),
            ("mismatched", rejected.mismatched),
            ("unknown_format", rejected.unknown_format),
        ];
        self.counter_by_reason("link_rejected_frames", "Frames that were not used", &frames);
        self.gauge("radio_up", "Whether the radio is connected", (!link.is_radio_lost).into());
        self.counter("radio_overflows", "Times that samples were lost", radio.overflows);
        self.counter("radio_late_bursts", "Bursts dropped for being late", radio.late_bursts);
        self.counter("radio_refused_bursts", "Bursts that a limit refused", radio.refused_bursts);
        self.counter("radio_reconnects", "Times that it was opened again", radio.reconnects);
    }
}

impl Collector for Snapshot {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        for Family { kind, name, help, values } in &self.0 {
            let mut family = encoder.encode_descriptor(name, help, None, *kind)?;
            let encode = |encoder: MetricEncoder<'_>, value: f64| match kind {
                Counter => ConstCounter::new(value).encode(encoder),
                _ => ConstGauge::new(value).encode(encoder),
            };
            if let [(None, value)] = values[..] {
                encode(family, value)?;
                continue;
            }
            for (label, value) in values {
                let labels = Vec::from_iter(label.clone());
                encode(family.encode_family(&labels)?, *value)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn open_metrics_goes_only_to_a_client_that_prefers_it() {
        for (accept, is_open_metrics) in [
            ("", false),
            ("text/html, */*;q=0.8", false),
            ("Application/OpenMetrics-Text", true),
            ("application/openmetrics-text;version=1.0.0;q=0.5,text/plain;q=0.3,*/*;q=0.1", true),
            ("application/openmetrics-text; q=0.5, text/plain", false),
            ("application/openmetrics-text;q=0", false),
        ] {
            let mut snapshot = Snapshot::default();
            snapshot.counter("slots", "Slots", 3);
            let (content_type, text) = snapshot.encode(accept).unwrap();
            assert_eq!(content_type == OPEN_METRICS, is_open_metrics, "{accept}");
            assert_eq!(text.ends_with("# EOF\n"), is_open_metrics, "{accept}");
            assert!(text.contains("\nfarch_slots_total 3"), "{text}");
        }
    }
}
