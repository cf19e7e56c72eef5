//! A link's state, as its page and its metrics show it.

use std::collections::VecDeque;
use std::time::{Duration, Instant, SystemTime};

use serde::Serialize;
use serde_json::{Value, json};

use super::link_charts::{Activity, LinkCharts};
use super::link_ending::Ending;
use crate::flow::{Event, EventKind};
use crate::link::data::TransferCounts;
use crate::link::frame::FrameKind;
use crate::link::{Counts, DataMismatch, LossReason, NoLinkReason, Outcome, Quality};
use crate::radio::RadioCounts;
use crate::serve::station::unix_seconds;

const MAX_LOG_LINES: usize = 50;
/// Each slot is an event, so a silence of this long and three slots is a hang.
const MAX_SILENCE: Duration = Duration::from_secs(4);
/// Before the first slot, an end may scan its channels.
const MAX_START_SILENCE: Duration = Duration::from_secs(30);
/// A paced transfer reports its next rest within this long of the last one's end.
const REST_GAP_SECONDS: f64 = 1.5;
/// Without a link, a frame's SNR is shown for this long.
const CONTACT_SECONDS: f64 = 10.0;

/// Rewrites a message for the program's users, who may know a setting by another name.
pub(crate) type Reword = fn(&str) -> String;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Phase {
    #[default]
    Starting,
    Searching,
    /// Not linked, and silent for the sake of the duty cycle.
    Resting,
    Linked,
    /// Linked, with data that waits for the duty cycle.
    Waiting,
    NoRadio,
    /// No events come.
    Hung,
    Ended,
}

/// Times are Unix seconds.
#[derive(Default)]
pub(super) struct LinkState {
    pub channel_hz: f64,
    pub transfer: Option<TransferCounts>,
    pub slots: u64,
    pub busy_slots: u64,
    pub links: u64,
    /// The late slots and the rejected frames are read from here.
    pub counts: Counts,
    pub radio: RadioCounts,
    pub is_radio_lost: bool,
    /// One entry for each reason that has occurred.
    losses: Vec<(LossReason, u64)>,
    /// The length of a slot, once the first has begun.
    slot: Option<Duration>,
    is_linked: bool,
    rest_end_seconds: f64,
    /// When the partner's last frame came, and its SNR in dB.
    contact: Option<(f64, f64)>,
    quality: Option<Quality>,
    /// The channels that carry data, where there can be several carriers, and the number of those.
    carriers: (Vec<f64>, usize),
    partner_callsign: Option<String>,
    /// The likely reason that the search fails, and when it was found.
    diagnosis: Option<(f64, String)>,
    data_mismatch: Option<DataMismatch>,
    /// Whether `data_mismatch` was found on this link, and not on an earlier one.
    is_mismatch_new: bool,
    last_late_seconds: Option<f64>,
    last_event: Option<Instant>,
    outcome: Option<Outcome>,
    ending: Option<(f64, Ending)>,
    charts: LinkCharts,
    /// Each line's number, time and text, newest first.
    log: VecDeque<(u64, f64, String)>,
}

fn now_seconds() -> f64 {
    unix_seconds(SystemTime::now())
}

impl LinkState {
    pub fn new() -> Self {
        Self { last_event: Some(Instant::now()), ..Self::default() }
    }

    pub fn update(&mut self, event: &Event, seconds: f64, reword: Reword) {
        self.last_event = Some(Instant::now());
        if let Some(line) = self.log_line(event) {
            let number = self.log.front().map_or(0, |line| line.0 + 1);
            self.log.truncate(MAX_LOG_LINES - 1);
            self.log.push_front((number, seconds, reword(&line)));
        }
        self.update_diagnoses(event, seconds, reword);
        self.update_charts(&event.kind, seconds);
        match event.kind {
            EventKind::Start { slot } => self.slot = Some(slot),
            EventKind::Hop { channel, .. } => {
                (self.channel_hz, self.slots) = (channel.hz(), self.slots + 1)
            }
            EventKind::Occupied { .. } => self.busy_slots += 1,
            EventKind::Contact { snr_db, .. } => self.contact = Some((seconds, snr_db)),
            EventKind::Quality(quality) => self.quality = Some(quality),
            EventKind::Transfer(counts) => self.transfer = Some(counts),
            EventKind::Carriers { count, ref channels } => {
                self.carriers = (channels.iter().map(|channel| channel.hz()).collect(), count)
            }
            EventKind::Callsign { callsign, is_own: false } => {
                self.partner_callsign = Some(callsign.to_string())
            }
            EventKind::Linked { channel, .. } => {
                (self.is_linked, self.channel_hz, self.rest_end_seconds) =
                    (true, channel.hz(), 0.0);
                self.links += 1;
            }
            EventKind::Lost { reason, .. } => self.lose_link(reason),
            EventKind::Rest { until } => {
                self.rest_end_seconds = seconds + until.saturating_sub(event.time).as_secs_f64()
            }
            EventKind::Counts(counts) => {
                if counts.late_slots > self.counts.late_slots {
                    self.last_late_seconds = Some(seconds);
                }
                self.counts = counts;
            }
            EventKind::Radio { is_connected, counts } => {
                (self.is_radio_lost, self.radio) = (!is_connected, counts)
            }
            EventKind::RadioClosed(counts) => self.radio = counts,
            EventKind::LinkSummary { outcome, counts } => {
                (self.outcome, self.counts) = (Some(outcome), counts);
                self.transfer = counts.data.or(self.transfer);
                self.end(None);
            }
            _ => {}
        }
    }

    /// Notes that the run is over, with the error that ended it if one did.
    pub fn end(&mut self, error: Option<&str>) {
        self.ending = Some((now_seconds(), Ending::new(self.outcome, self.transfer, error)));
    }

    fn lose_link(&mut self, reason: LossReason) {
        (self.is_linked, self.rest_end_seconds) = (false, 0.0);
        (self.contact, self.quality, self.carriers) = Default::default();
        match self.losses.iter_mut().find(|loss| loss.0 == reason) {
            Some(loss) => loss.1 += 1,
            None => self.losses.push((reason, 1)),
        }
    }

    fn log_line(&self, event: &Event) -> Option<String> {
        match event.kind {
            EventKind::Hop { .. } | EventKind::Transfer(_) | EventKind::Quality(_) => None,
            // The page has its counts in other places.
            EventKind::LinkSummary { .. } => None,
            // A paced transfer rests after every burst.
            EventKind::Rest { .. } if self.is_linked => None,
            EventKind::Rest { until } => {
                let seconds = until.saturating_sub(event.time).as_secs_f64();
                Some(format!("rest: silent for {seconds:.1} s, to keep within the duty cycle"))
            }
            // An end with no radio knows nothing of its partner.
            EventKind::NoLink(_) if self.is_radio_lost => None,
            EventKind::Lost { channel, .. } if self.is_radio_lost => {
                Some(format!("lost on {channel}: this end has no radio"))
            }
            EventKind::Warning(ref text) => Some(text.clone()),
            _ => event.json().map(|_| event.report.to_string()),
        }
    }

    /// The link reports each cause once, so it stands until something disproves it.
    fn update_diagnoses(&mut self, event: &Event, seconds: f64, reword: Reword) {
        match event.kind {
            EventKind::NoLink(NoLinkReason::NothingHeard)
                if self.is_radio_lost || self.diagnosis.is_some() => {}
            EventKind::NoLink(_) | EventKind::Mismatch { .. } => {
                self.diagnosis = Some((seconds, reword(&event.report.to_string())))
            }
            EventKind::Heard { .. } | EventKind::Linked { .. } => self.diagnosis = None,
            EventKind::Lost { .. } => self.is_mismatch_new = false,
            EventKind::NoData { reason } => {
                (self.data_mismatch, self.is_mismatch_new) = (Some(reason), true)
            }
            // Ends with different kinds of packet still agree keys.
            EventKind::Session { .. } => {
                let is_new = self.is_mismatch_new;
                self.data_mismatch.take_if(|it| !(is_new && *it == DataMismatch::PacketType));
            }
            _ => {}
        }
    }

    fn update_charts(&mut self, event: &EventKind, seconds: f64) {
        let is_paced = self.is_paced(seconds);
        let charts = &mut self.charts;
        match *event {
            EventKind::Transfer(counts) => charts.add_goodput(seconds, &counts, is_paced),
            // The slots go on without a radio, but nothing is known of their channels.
            _ if self.is_radio_lost => {}
            EventKind::Hop { channel, .. } => {
                let activity = if self.is_linked { Activity::Linked } else { Activity::Quiet };
                let (hop_hz, (bonded_hz, _)) = ([channel.hz()], &self.carriers);
                for &hz in if bonded_hz.is_empty() { &hop_hz[..] } else { bonded_hz } {
                    charts.add_slot(seconds, hz, activity);
                }
            }
            EventKind::Occupied { channel } => charts.mark(channel.hz(), Activity::Busy),
            EventKind::Sent { channel, kind: FrameKind::Beacon }
            | EventKind::Heard { channel, .. } => charts.mark(channel.hz(), Activity::Beacon),
            EventKind::Linked { channel, .. } => charts.mark(channel.hz(), Activity::Linked),
            _ => {}
        }
    }

    fn is_paced(&self, seconds: f64) -> bool {
        self.is_linked && seconds < self.rest_end_seconds + REST_GAP_SECONDS
    }

    fn silence(&self) -> Duration {
        self.last_event.map_or(Duration::ZERO, |time| time.elapsed())
    }

    pub fn phase(&self) -> Phase {
        let max_silence = self.slot.map_or(MAX_START_SILENCE, |slot| MAX_SILENCE + 3 * slot);
        if self.ending.is_some() {
            Phase::Ended
        } else if self.is_radio_lost {
            Phase::NoRadio
        } else if self.silence() > max_silence {
            Phase::Hung
        } else if self.slot.is_none() {
            Phase::Starting
        } else if self.is_paced(now_seconds()) {
            Phase::Waiting
        } else if self.is_linked {
            Phase::Linked
        } else if now_seconds() < self.rest_end_seconds {
            Phase::Resting
        } else {
            Phase::Searching
        }
    }

    pub fn is_up(&self) -> bool {
        matches!(self.phase(), Phase::Linked | Phase::Waiting)
    }

    pub fn quality(&self) -> Option<Quality> {
        self.quality.filter(|_| self.is_up())
    }

    /// The SNR of the partner's last frame, unless that no longer says anything of the present.
    pub fn last_snr_db(&self) -> Option<f64> {
        let (seconds, snr_db) = self.contact?;
        let is_searching = matches!(self.phase(), Phase::Searching | Phase::Resting);
        let is_recent = now_seconds() - seconds < CONTACT_SECONDS;
        (self.is_up() || (is_searching && is_recent)).then_some(snr_db)
    }

    /// The links that were lost, for every reason, by its name in the `lost` event.
    pub fn losses(&self) -> [(&'static str, u64); 5] {
        let count = |reason| self.losses.iter().find(|it| it.0 == reason).map_or(0, |it| it.1);
        [
            ("primary_user", count(LossReason::PrimaryUser)),
            ("partner_silent", count(LossReason::PartnerSilent)),
            ("packet_user", count(LossReason::PacketUser)),
            ("other_session", count(LossReason::OtherSession)),
            ("host_late", count(LossReason::HostLate)),
        ]
    }

    /// What the page shows.
    pub fn json(&self, reword: Reword) -> Value {
        let (phase, quality) = (self.phase(), self.quality());
        let is_searching = matches!(phase, Phase::Searching | Phase::Resting);
        let no_data = self
            .data_mismatch
            .filter(|&it| self.is_up() || (is_searching && it == DataMismatch::Taken));
        let losses = self.losses.iter().map(|(reason, count)| json!([reason.to_string(), count]));
        json!({
            "phase": phase,
            "now": self.ending.as_ref().map_or_else(now_seconds, |ending| ending.0),
            "ending": self.ending.as_ref().map(|ending| &ending.1),
            "has_summary": self.outcome.is_some(),
            "silent_seconds": self.silence().as_secs_f64(),
            "rest_end": self.rest_end_seconds,
            "last_late": self.last_late_seconds,
            "slot_seconds": self.slot.map(|slot| slot.as_secs_f64()),
            "channel_hz": (self.slots > 0).then_some(self.channel_hz),
            "snr_db": quality.map(|it| it.snr_db).or(self.last_snr_db()),
            "far_snr_db": quality.and_then(|it| it.far_snr_db),
            "margin_db": quality.map(|it| it.margin_db),
            "data_channels_hz": self.carriers.0,
            "carriers": self.carriers.1,
            "partner_callsign": self.partner_callsign,
            "diagnosis": self.diagnosis.as_ref().filter(|_| is_searching || phase == Phase::Ended),
            "no_data": no_data.map(|reason| reword(&reason.to_string())),
            "transfer": self.transfer,
            "links": self.links,
            "losses": Value::from_iter(losses),
            "late_slots": self.counts.late_slots,
            "rejected": self.counts.rejected,
            "radio": self.radio,
            "charts": self.charts,
            "log": self.log,
        })
    }
}
