//! The sender: beacons on each free channel of its sequence, and then sets the link's pace.

use super::endpoint::Side;
use super::frame::{Kind, Session};
use super::station::{Clearance, Incoming, Station};
use super::{BUSY_SLOTS, LossReason, MISSED_SLOTS, Outcome, Span};

/// Frames in a confirmation or a hold. The receiver is no longer hopping, so a few are enough.
const HOLD_FRAMES: u8 = 3;

#[derive(Default)]
pub(super) struct Sender {
    /// This slot's channel and the sensing that is awaited for it.
    awaited: Option<(usize, Clearance)>,
    /// The last train, which a reply may still answer.
    offer: Option<Offer>,
    link: Option<Link>,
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
            );
        } else {
            let nonce = station.fresh_nonce();
            self.offer = Some(Offer { slot: station.slot, channel, nonce });
            station.transmit(clearance, 0..beacons, Kind::Beacon, nonce, Session::default());
        }
    }

    fn handle_reply(
        &mut self,
        station: &mut Station,
        now_seconds: f64,
        offer: Offer,
        reply_nonce: u32,
    ) {
        let Offer { slot, channel, nonce } = offer;
        let session = station.session(channel, nonce, reply_nonce);
        self.link =
            Some(Link { channel, session, beacon_slot: slot, answered_slot: slot, busy_slots: 0 });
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
            station.note_loss(link.channel, reason, next_slot);
        }
    }
}

impl Side for Sender {
    fn begin_slot(&mut self, station: &mut Station, now_seconds: f64) {
        station.counts.late_slots += u64::from(self.awaited.take().is_some());
        self.offer = self.offer.filter(|offer| offer.slot + 1 == station.slot);
        if self.link.as_ref().is_some_and(|link| station.slot - link.answered_slot > MISSED_SLOTS) {
            self.end_link(station, LossReason::PartnerSilent, station.slot);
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
                    self.handle_reply(station, now_seconds, offer, incoming.frame.fields.nonce);
                }
            }
            (Kind::Ack, _, Some(link)) if incoming.frame.is_authentic(key, link.session) => {
                let newest_nonce =
                    link.session.reply_nonce.wrapping_add((station.slot - link.beacon_slot) as u32);
                let age_slots = u64::from(newest_nonce.wrapping_sub(incoming.frame.fields.nonce));
                let slot = station.slot.saturating_sub(age_slots);
                if slot > link.answered_slot {
                    link.answered_slot = slot;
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
