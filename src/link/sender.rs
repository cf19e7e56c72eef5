//! The sender: beacons on each free channel of its sequence, and then sets the link's pace.

use super::endpoint::Side;
use super::frame::{Fields, Kind, Session};
use super::pacing::SearchSchedule;
use super::station::{Clearance, Incoming, Station};
use super::{BUSY_SLOTS, HOLD_FRAMES, LossReason, MISSED_SLOTS, Outcome, Span};

#[derive(Default)]
pub(super) struct Sender {
    /// This slot's channel and the sensing that is awaited for it.
    awaited: Option<(usize, Clearance)>,
    /// The last train, which a reply may still answer.
    offer: Option<Offer>,
    link: Option<Link>,
    schedule: SearchSchedule,
}

#[derive(Clone, Copy)]
struct Offer {
    slot: u64,
    channel: usize,
    nonce: u32,
}

struct Link {
    channel: usize,
    session: Session,
    /// The slots of the beacon that was answered, and of the newest frame that was.
    beacon_slot: u64,
    answered_slot: u64,
    /// The slot in which the next keep-alive is due. It is repeated until it is answered.
    due_slot: u64,
    /// Whether the reply had the link options, which asks for them in every frame.
    has_options: bool,
    busy_slots: u32,
}

impl Sender {
    fn seek_clearance(&mut self, station: &mut Station, channel: usize) {
        let start_seconds = station.slot_start_seconds(station.slot);
        let train_seconds = start_seconds + station.config.layout.train_start_seconds();
        self.awaited =
            Some((channel, station.seek_clearance(channel, start_seconds, train_seconds)));
    }

    fn transmit(&mut self, station: &mut Station, channel: usize, clearance: &Clearance) {
        let beacons = station.config.layout.beacons();
        if let Some(link) = &mut self.link {
            link.busy_slots = 0;
            if station.slot < link.due_slot {
                return;
            }
            let kind =
                if link.answered_slot == link.beacon_slot { Kind::Confirm } else { Kind::Hold };
            let nonce =
                link.session.reply_nonce.wrapping_add((station.slot - link.beacon_slot) as u32);
            station.transmit(
                clearance,
                beacons.saturating_sub(HOLD_FRAMES)..beacons,
                kind,
                nonce,
                link.session,
                station.keep_alive_slots().or(link.has_options.then_some(1)),
            );
        } else if self.schedule.allows_train(station) {
            let nonce = station.fresh_nonce();
            self.offer = Some(Offer { slot: station.slot, channel, nonce });
            station.transmit(clearance, 0..beacons, Kind::Beacon, nonce, Session::default(), None);
        }
    }

    fn handle_reply(
        &mut self,
        station: &mut Station,
        now_seconds: f64,
        offer: Offer,
        reply: Fields,
    ) {
        let Offer { slot, channel, nonce } = offer;
        let session = station.session(channel, nonce, reply.nonce);
        self.link = Some(Link {
            channel,
            session,
            beacon_slot: slot,
            answered_slot: slot,
            due_slot: slot + 1,
            has_options: reply.keep_alive_slots().is_some(),
            busy_slots: 0,
        });
        station.note_link(channel, slot - station.search_slot + 1);
        // A slow host can decode the reply after it has hopped on; it goes back.
        if station.slot > slot {
            station.tune(now_seconds, channel);
            self.seek_clearance(station, channel);
        }
    }

    fn end_link(&mut self, station: &mut Station, reason: LossReason, next_slot: u64) {
        if let Some(link) = self.link.take() {
            self.offer = None;
            self.schedule = SearchSchedule::default();
            station.note_loss(link.channel, reason, next_slot);
        }
    }
}

impl Side for Sender {
    fn begin_slot(&mut self, station: &mut Station, now_seconds: f64) {
        station.counts.late_slots += u64::from(self.awaited.take().is_some());
        self.offer = self.offer.filter(|offer| offer.slot + 1 == station.slot);
        if self.link.as_ref().is_some_and(|link| station.slot >= link.due_slot + MISSED_SLOTS) {
            self.end_link(station, LossReason::PartnerSilent, station.slot);
        }
        if self.link.is_none() {
            self.schedule.begin_slot(station, now_seconds);
        }
        if let Some(channel) =
            self.link.as_ref().map(|link| link.channel).or(station.search_channel())
        {
            station.hop(now_seconds, channel);
            self.seek_clearance(station, channel);
        }
    }

    fn handle_sensing(
        &mut self,
        station: &mut Station,
        now_seconds: f64,
        span: Span,
        busy: Option<bool>,
    ) {
        let Some((channel, clearance)) =
            self.awaited.take_if(|(_, clearance)| clearance.span == span)
        else {
            return;
        };
        station.is_busy[channel] = busy.unwrap_or(station.is_busy[channel]);
        match busy {
            Some(false) if now_seconds <= clearance.deadline_seconds => {
                self.transmit(station, channel, &clearance)
            }
            Some(false) => station.counts.late_slots += 1,
            None => {
                self.awaited = station
                    .seek_again(now_seconds, channel, clearance)
                    .map(|again| (channel, again));
                station.counts.late_slots += u64::from(self.awaited.is_none());
            }
            Some(true) => {
                station.note_busy(channel);
                let Some(link) = &mut self.link else { return };
                link.busy_slots += 1;
                if link.busy_slots >= BUSY_SLOTS {
                    self.end_link(station, LossReason::PrimaryUser, station.slot + 1);
                }
            }
        }
    }

    fn handle_frame(&mut self, station: &mut Station, now_seconds: f64, incoming: &Incoming) {
        let (key, channel) = (&station.config.key, incoming.channel);
        let answers = |offer: &Offer| {
            incoming.frame.is_authentic(key, station.session(channel, offer.nonce, 0))
        };
        match (incoming.frame.fields.kind, self.offer, &mut self.link) {
            (Kind::Reply, Some(offer), link) if offer.channel == channel && answers(&offer) => {
                if link.is_none() {
                    station.note_contact(Kind::Reply, incoming);
                    self.handle_reply(station, now_seconds, offer, incoming.frame.fields);
                }
            }
            (Kind::Ack, _, Some(link)) if incoming.frame.is_authentic(key, link.session) => {
                let newest_nonce =
                    link.session.reply_nonce.wrapping_add((station.slot - link.beacon_slot) as u32);
                let age_slots = u64::from(newest_nonce.wrapping_sub(incoming.frame.fields.nonce));
                let slot = station.slot.saturating_sub(age_slots);
                if slot > link.answered_slot {
                    let keep_alive_slots = incoming.frame.fields.keep_alive_slots();
                    link.answered_slot = slot;
                    link.due_slot = slot + u64::from(keep_alive_slots.unwrap_or(1));
                    if keep_alive_slots.is_none() {
                        station.note_unpaced_partner();
                    }
                    station.note_contact(Kind::Ack, incoming);
                    station.outcome = station.config.once.then_some(Outcome::Met);
                } else if age_slots > 1 {
                    station.counts.rejected.replayed += 1;
                }
            }
            _ => station.counts.rejected.foreign += 1,
        }
    }
}
