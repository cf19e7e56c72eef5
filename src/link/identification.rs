//! Sends a station's call sign at least every ten minutes while it transmits, and at the end, as
//! amateur licences require.
//!
//! The call sign rides on the link's own bursts where it can: in place of the first of several
//! frames, or of one turn of data. An end that has fallen quiet makes a burst for it.

use super::frame::{Fields, Frame, Session};
use super::reception::ReceivedFrame;
use super::state::CommonState;
use super::{Action, Duration, Event, Instant};

/// The call sign is due this long after the first burst that followed the last one. That leaves a
/// minute for busy channels.
const INTERVAL: Duration = Duration::from_seconds(540.0);
/// How long it then waits for one of the link's bursts.
const PIGGYBACK_TIME: Duration = Duration::from_seconds(20.0);
/// A burst of its own takes the end from its search, so it is tried only this often, and only if it
/// can start soon.
const RETRY_TIME: Duration = Duration::from_seconds(10.0);
const MAX_DELAY: Duration = Duration::from_seconds(0.5);
/// How long an end goes on trying at the end of its run.
const SIGN_OFF_TIME: Duration = Duration::from_seconds(3.0);
/// The most that a burst is delayed at random, so that it cannot meet the partner's every time.
const MAX_DITHER: Duration = Duration::from_seconds(0.1);
/// With a short slot it is less, or the wait would outlast a held link.
const DITHER_SLOTS: f64 = 1.0 / 3.0;
/// The time that is allowed for a slow host.
const SPARE_SLOTS: f64 = 0.1;
/// A second copy, in case one is lost.
const FRAMES: u8 = 2;

impl CommonState {
    /// Records that a burst with no call sign is on its way.
    pub fn record_unidentified(&mut self, channel: usize) {
        if self.config.callsign.is_some() {
            let since = self.identification.unidentified.map_or(self.now, |(since, _)| since);
            self.identification.unidentified = Some((since, channel));
        }
    }

    pub fn record_identified(&mut self, channel: usize, frame: &Frame) {
        let Some(callsign) = frame.fields.callsign() else { return };
        self.identification.unidentified = None;
        self.report(Event::Callsign { hz: self.center_hz(channel), callsign, is_own: true });
    }

    /// Reports the partner's call sign, if it is new. Another station's is of no concern.
    pub fn handle_identification(&mut self, received: &ReceivedFrame) {
        let ReceivedFrame { frame, channel, .. } = *received;
        if let Some(callsign) = frame.fields.callsign()
            && frame.is_authentic(&self.config.key, Session::default())
            && self.identification.partners.replace(callsign) != Some(callsign)
        {
            self.report(Event::Callsign { hz: self.center_hz(channel), callsign, is_own: false });
        }
    }

    pub fn is_identification_due(&self) -> bool {
        self.identification.unidentified.is_some_and(|(since, _)| self.now - since >= INTERVAL)
    }

    /// The frames of a burst that has only the call sign.
    pub fn identification_frames(&self) -> Vec<Frame> {
        let Some(callsign) = self.config.callsign else { return Vec::new() };
        let fields = (0..FRAMES).rev().map(|countdown| Fields::identification(callsign, countdown));
        fields.map(|fields| Frame::sign(fields, &self.config.key, Session::default())).collect()
    }

    /// Plans a burst for the call sign, if no other has carried it in time.
    pub fn identify_if_overdue(&mut self, link_channel: Option<usize>) {
        let Some((since, last_channel)) = self.identification.unidentified else { return };
        let last_attempt = self.identification.last_attempt.filter(|&time| time > since);
        let due = last_attempt.map_or(since + INTERVAL + PIGGYBACK_TIME, |time| time + RETRY_TIME);
        if self.now >= due {
            // The channel that was used last may have been taken for good.
            let mut channels = std::iter::once(last_channel).chain(0..self.channel_count());
            let free_channel = channels.find(|&it| !self.memory.is_busy(it) && !self.avoids(it));
            let channel = link_channel.or(free_channel).unwrap_or(last_channel);
            self.identification.last_attempt = Some(self.now);
            self.announce_callsign(channel, self.now + MAX_DELAY);
        }
    }

    /// Whether the run must go on, to give the call sign a last time.
    pub fn owes_sign_off(&self) -> bool {
        self.identification.unidentified.is_some()
    }

    /// Makes one more attempt at that, or gives up.
    pub fn sign_off(&mut self) {
        let Some((_, channel)) = self.identification.unidentified else { return };
        let deadline =
            *self.identification.sign_off_deadline.get_or_insert(self.now + SIGN_OFF_TIME);
        self.announce_callsign(channel, deadline);
        if self.announcement.is_none() {
            self.identification.unidentified = None;
            let text =
                "the last call sign was not sent: the channel was busy, or a limit forbade it";
            self.actions.push_back(Action::Warn(text.into()));
        }
    }

    fn announce_callsign(&mut self, channel: usize, latest: Instant) {
        let max_dither = (DITHER_SLOTS * self.config.layout.slot_time()).min(MAX_DITHER);
        let dither = self.random_fraction() * max_dither;
        let spare = (SPARE_SLOTS * self.config.layout.slot_time()).min(MAX_DITHER);
        let start = self.earliest_announcement() + spare + dither;
        let quiet_from = start - spare - self.config.layout.retune_to_burst(&self.timing);
        if start <= latest {
            self.announce(channel, quiet_from, start, self.identification_frames());
        }
    }
}
