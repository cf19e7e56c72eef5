//! One end of a data session. It fills this end's bursts, and reads its partner's.
//!
//! If a header names other keys than this end's, it is from a partner that has lost the session, or
//! from a third radio. Datagrams then go on in a new session. A stream cannot, so this end leaves
//! and searches for the radio that has its keys.

use std::cmp::Reverse;
use std::ops::Range;

use super::header::{BlockSet, Carriers, MAX_BURST_BLOCKS};
use super::key_exchange::KeyExchange;
use super::keys::ExchangeContext;
use super::rate_control::{Delivery, RateControl};
use super::transport::Transport;
use super::{CarrierSet, DataConfig, Header, Segment, TransferCounts};
use crate::dsp::psk::{BlockSize, BurstFormat, Mcs};
use crate::hopping::Role;
use crate::link::offer::{Offer, PacketType, Service};
use crate::link::{Duration, Instant};

/// Why the two ends of a link cannot go on with a stream.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SessionMismatch {
    /// This end is in a transfer, and the other is not in that one.
    Stranger,
    /// The other end is in a transfer, and this one is in none.
    Taken,
}

/// What the medium access allows the next burst.
pub(crate) struct Room {
    /// The burst's greatest length. With 0, it has none of the user's data.
    pub max_symbols: usize,
    /// The carriers that it may be on. There is at least one, and a lone carrier is the first.
    pub usable: Vec<usize>,
    /// The carriers that the partner may answer on.
    pub free: CarrierSet,
}

/// A burst whose header still lacks the fields of the medium access.
pub(crate) struct ComposedBurst {
    pub header: Header,
    pub carriers: CarrierSet,
    pub blocks: Vec<Vec<u8>>,
}

/// The burst with blocks whose fate is not yet known.
struct InFlight {
    number: u32,
    carriers: CarrierSet,
    /// The stream offsets in each block.
    ranges: Vec<Range<u64>>,
}

pub(crate) struct DataSession {
    role: Role,
    pub offer: Offer,
    packet_type: Option<PacketType>,
    /// Whether the partner's last header named another type of packet. No keys are agreed then.
    pub has_other_packet_type: bool,
    /// What the last header showed, if the ends do not share a session.
    pub mismatch: Option<SessionMismatch>,
    exchange: KeyExchange,
    pub transport: Transport,
    rate: RateControl,
    last_number: u32,
    in_flight: Option<InFlight>,
    /// The `acked_number` and `lost` of the next header.
    ack: (u32, BlockSet),
    /// Whether the partner is waiting for a header from this end.
    owes_header: bool,
    /// The SNR of the partner's last burst, and the number of its carriers that this is the mean of.
    snr_db: Option<f64>,
    measured_carriers: u32,
    has_sent_done: bool,
    /// Whether the partner has said that it is done.
    is_partner_done: bool,
    /// How many more times it has said so since this end did. Each shows that an answer was lost.
    repeated_dones: u32,
    /// Whether the stream is over: the sender's `done` was answered, or this end has given up
    /// waiting for its partner.
    pub is_closed: bool,
}

impl DataSession {
    /// A session whose bursts have up to so many carriers.
    pub fn new(role: Role, config: DataConfig, carriers: usize, slot_time: Duration) -> Self {
        let DataConfig { offer, packet_type, .. } = config;
        Self {
            role,
            offer,
            packet_type,
            has_other_packet_type: false,
            mismatch: None,
            transport: Transport::new(&config, carriers, slot_time),
            exchange: KeyExchange::new(role, config),
            rate: RateControl::default(),
            last_number: 0,
            in_flight: None,
            ack: Default::default(),
            owes_header: false,
            snr_db: None,
            measured_carriers: 0,
            has_sent_done: false,
            is_partner_done: false,
            repeated_dones: 0,
            is_closed: false,
        }
    }

    /// The totals so far, without the goodput.
    pub fn counts(&self) -> TransferCounts {
        let is_complete = self.is_complete();
        TransferCounts {
            is_complete,
            is_cut: self.is_closed && !is_complete,
            is_unconfirmed: self.is_done() && !is_complete,
            ..self.transport.counts()
        }
    }

    /// Whether this end's stream has been acknowledged, and the partner's has been written out.
    pub fn is_done(&self) -> bool {
        self.transport.is_done()
    }

    /// Whether both streams are known to have been written out. An acknowledgement does not show
    /// that, but the partner's `done` does.
    pub fn is_complete(&self) -> bool {
        self.is_done() && (self.is_partner_done || self.transport.send.written == 0)
    }

    /// Whether the partner seems to have had this end's `done`, and left. A sender that has not had
    /// it asks again, and one that has had it says nothing more.
    pub fn has_partner_left(&self) -> bool {
        self.role == Role::Receiver
            && self.is_partner_done
            && self.has_sent_done
            && self.repeated_dones <= 1
    }

    fn is_mostly_receiving(&self) -> bool {
        let counts = self.transport.counts();
        counts.received_bytes > counts.acknowledged_bytes
    }

    /// Whether a burst now would be more than a keep-alive.
    pub fn has_work(&self) -> bool {
        let has_work = self.exchange.keys().is_none()
            || self.owes_header
            || self.in_flight.is_some()
            || self.transport.has_backlog()
            || (self.is_done() && (self.is_partner_done || !self.has_sent_done));
        has_work && !self.has_other_packet_type
    }

    pub fn has_keys(&self) -> bool {
        self.exchange.keys().is_some()
    }

    /// The number of sessions whose keys have been confirmed.
    pub fn sessions(&self) -> u64 {
        self.exchange.sessions
    }

    /// Prepares for a new rendezvous. A peer may have another role in it than in the last.
    pub fn begin_link(&mut self, role: Role) {
        (self.role, self.mismatch) = (role, None);
        self.exchange.begin_link(role);
    }

    /// Lets datagrams wait for two of the pauses that the transmit limits impose.
    pub fn allow_for_pause(&mut self, pause_time: Duration) {
        let extra_age = &mut self.transport.extra_age;
        *extra_age = extra_age.max(2.0 * pause_time);
    }

    /// Takes note that the other end does not have this end's session.
    pub fn meet_stranger(&mut self) {
        match self.offer.service {
            _ if self.exchange.keys().is_none() => {}
            // The partner has probably finished, and this is its next run.
            Service::Stream if self.is_done() => self.is_closed = true,
            Service::Stream => self.mismatch = Some(SessionMismatch::Stranger),
            Service::Datagrams => self.restart(),
        }
    }

    fn restart_if_stale(&mut self, now: Instant) {
        if self.transport.is_stale(now) {
            self.restart();
        }
    }

    fn restart(&mut self) {
        (self.in_flight, self.ack) = Default::default();
        self.exchange.forget();
        self.transport.restart();
    }

    /// Takes a header that is authentic and new.
    pub fn handle_header(&mut self, header: &Header, snr_db: f64, now: Instant) {
        (self.snr_db, self.measured_carriers) = (Some(snr_db), 0);
        header.snr_db().into_iter().for_each(|db| self.rate.observe_snr(db));
        let packet_types = self.packet_type.zip(header.packet_type);
        self.has_other_packet_type = packet_types.is_some_and(|(own, partners)| own != partners);
        // An acknowledgement after a long outage must not revive a stale datagram.
        self.restart_if_stale(now);
        self.mismatch = None;
        if header.session_id != self.exchange.id() {
            let is_in_transfer = header.session_id != 0 && !header.is_key_exchange;
            if is_in_transfer
                && self.offer.service == Service::Stream
                && self.exchange.keys().is_none()
            {
                self.mismatch = Some(SessionMismatch::Taken);
            }
            self.exchange.handle_other_id();
            return self.meet_stranger();
        }
        self.exchange.confirm();
        if header.session_id == 0 {
            return;
        }
        self.handle_ack(header);
        self.transport.send.update_limit(header.window);
        self.transport.update_datagrams(now);
        if header.format.blocks > 0 && !header.is_key_exchange {
            self.ack = (header.number, BlockSet::first(header.block_count()));
            self.owes_header = true;
        }
        self.repeated_dones += u32::from(self.is_partner_done && self.has_sent_done);
        self.is_partner_done = header.is_done;
        self.is_closed = self.is_partner_done && self.has_sent_done && self.role == Role::Sender;
    }

    /// The ends take turns, so any header settles the fate of the burst in flight.
    fn handle_ack(&mut self, header: &Header) {
        let Some(InFlight { number, carriers, ranges }) = self.in_flight.take() else { return };
        let (sent, was_heard) = (ranges.len(), header.acked_number == number);
        let (mut lost, mut deliveries) = (Vec::new(), vec![Delivery::default(); carriers.len()]);
        for (index, range) in ranges.into_iter().enumerate() {
            let delivery = &mut deliveries[index % carriers.len()];
            if was_heard && !header.lost.contains(index) {
                delivery.arrived += 1;
            } else {
                delivery.lost += 1;
                lost.push(range);
            }
        }
        match was_heard {
            true => self.rate.observe_blocks(carriers, &deliveries),
            false => self.rate.observe_missed_burst(sent.div_ceil(carriers.len())),
        }
        self.transport.totals.retries += lost.len() as u64;
        self.transport.send.acknowledge(lost);
    }

    /// Takes one carrier's blocks, of the burst whose header was handled last. `rank` of the burst's
    /// carriers are below this one.
    pub fn handle_blocks(
        &mut self,
        header: &Header,
        (rank, blocks): (usize, &[Option<Vec<u8>>]),
        snr_db: f64,
        context: ExchangeContext,
        now: Instant,
    ) {
        self.measured_carriers += 1;
        let mean_db = self.snr_db.get_or_insert(snr_db);
        *mean_db += (snr_db - *mean_db) / f64::from(self.measured_carriers);
        if self.has_other_packet_type || self.mismatch.is_some() {
            return;
        }
        if header.is_key_exchange {
            let block = blocks.first().and_then(Option::as_ref);
            if let Some(message) = block.and_then(|block| block.first_chunk()) {
                self.exchange.handle_message(message, context);
            }
            self.owes_header = true;
            return;
        }
        let Some(keys) = self.exchange.keys() else { return };
        for (index, block) in (rank..).step_by(header.carrier_count()).zip(blocks) {
            let Some(block) = block else { continue };
            match keys.open(header.number, index, block).as_deref().and_then(Segment::parse) {
                Some(segment) => {
                    self.transport.receive.insert(&segment);
                    self.ack.1.remove(index);
                }
                None => self.transport.totals.rejected_blocks += 1,
            }
        }
        if self.is_mostly_receiving() {
            self.transport.totals.code = Some(header.format.mcs);
        }
        self.transport.update_datagrams(now);
    }

    /// The next burst. Returns `None` once the bursts' numbers are used up.
    pub fn compose(
        &mut self,
        room: &Room,
        context: ExchangeContext,
        now: Instant,
    ) -> Option<ComposedBurst> {
        self.last_number = self.last_number.checked_add(1)?;
        self.restart_if_stale(now);
        let key_message =
            self.exchange.next_message(context).filter(|_| !self.has_other_packet_type);
        let is_long = key_message.is_none() && self.wants_long_header(room);
        let bare = BurstFormat { extensions: self.ack.1.extensions(is_long), ..Default::default() };
        let lone = CarrierSet::single(*room.usable.first()?);
        let (format, carriers, blocks) = match key_message {
            Some(message) => (BurstFormat { blocks: 1, ..bare }, lone, vec![message.to_vec()]),
            None => self.take_blocks(bare, room, now).unwrap_or((bare, lone, Vec::new())),
        };
        (self.owes_header, self.has_sent_done) = (false, self.is_done());
        let header = Header {
            format,
            role: self.role,
            is_key_exchange: key_message.is_some(),
            is_cleartext: self.offer.is_cleartext,
            is_done: self.has_sent_done,
            packet_type: self.packet_type,
            number: self.last_number,
            session_id: self.exchange.id(),
            acked_number: self.ack.0,
            lost: self.ack.1.clone(),
            window: self.transport.receive.window(),
            pause: 0,
            snr_half_db: self.snr_db.map(|db| ((2.0 * db).round() as i8).max(-i8::MAX)),
            backup: None,
            departure: None,
            carriers: (format.extensions > 0)
                .then_some(Carriers { used: carriers, free: room.free }),
        };
        Some(ComposedBurst { header, carriers, blocks })
    }

    /// Whether several carriers could pay in either direction. If not, the link is as it would be on
    /// one narrow channel.
    fn wants_long_header(&self, room: &Room) -> bool {
        let with_block = BurstFormat { extensions: 1, ..Self::smallest_format() };
        room.free.len() > 1
            && self.snr_db.is_some_and(|db| self.rate.could_use_several(db))
            && !(1..with_block.symbols()).contains(&room.max_symbols)
    }

    /// The format of a key exchange, which every link must have room for.
    pub fn smallest_format() -> BurstFormat {
        BurstFormat::new(Mcs::default(), BlockSize::Short, 1)
    }

    /// The fullest burst for each choice of carriers and each size of block, with a `bare` header.
    fn full_bursts(&self, bare: BurstFormat, room: &Room) -> Vec<(BurstFormat, CarrierSet)> {
        let mut choices = self.rate.choices(&room.usable);
        choices.retain(|(carriers, _)| carriers.len() == 1 || bare.extensions > 0);
        let fill = |(carriers, mcs): (CarrierSet, Mcs)| {
            [BlockSize::Long, BlockSize::Short].map(|size| {
                let full = BurstFormat { mcs, size, ..bare }.filling(room.max_symbols);
                let max_blocks = self.rate.max_blocks.min(MAX_BURST_BLOCKS / carriers.len());
                (BurstFormat { blocks: full.blocks.min(max_blocks), ..full }, carriers)
            })
        };
        choices.into_iter().flat_map(fill).collect()
    }

    /// Seals as much of the backlog as fits. Returns `None` if nothing can be sent.
    fn take_blocks(
        &mut self,
        bare: BurstFormat,
        room: &Room,
        now: Instant,
    ) -> Option<(BurstFormat, CarrierSet, Vec<Vec<u8>>)> {
        let may_send = self.in_flight.is_none() && self.mismatch.is_none();
        let keys = self.exchange.keys().filter(|_| may_send)?;
        let full_bursts = self.full_bursts(bare, room);
        let capacity = |(format, carriers): &(BurstFormat, CarrierSet)| {
            carriers.len() * format.blocks * Segment::capacity(format.size)
        };
        self.transport.commit(full_bursts.iter().map(capacity).max()? as u64, now);
        let is_mostly_receiving = self.is_mostly_receiving();

        // The best burst carries the most bytes. Among equals it is the shortest, then the narrowest.
        let send = &mut self.transport.send;
        let options = full_bursts.into_iter().map(|(full, carriers)| {
            let max_blocks = carriers.len() * full.blocks;
            let (blocks, bytes) = send.fit(max_blocks, Segment::capacity(full.size));
            (bytes, BurstFormat { blocks: blocks.div_ceil(carriers.len()), ..full }, carriers)
        });
        let best = options.max_by_key(|(bytes, format, carriers)| {
            (*bytes, Reverse((format.symbols(), carriers.len())))
        });
        let (_, format, carriers) = best.filter(|&(bytes, ..)| bytes > 0)?;

        let count = carriers.len() * format.blocks;
        let taken = (0..count).map_while(|_| send.take(Segment::capacity(format.size)));
        let (ranges, mut segments): (Vec<_>, Vec<_>) = taken.unzip();
        self.transport.totals.sent_blocks += segments.len() as u64;
        segments.resize(count, Segment::default());
        self.in_flight = Some(InFlight { number: self.last_number, carriers, ranges });
        if !is_mostly_receiving {
            self.transport.totals.code = Some(format.mcs);
        }
        let seal = |(index, segment): (usize, &Segment)| {
            keys.seal(self.last_number, index, &segment.to_plaintext(format.size))
        };
        Some((format, carriers, segments.iter().enumerate().map(seal).collect::<Option<_>>()?))
    }

    #[cfg(test)]
    pub fn skip_to_burst(&mut self, number: u32) {
        self.last_number = number - 1;
    }
}
