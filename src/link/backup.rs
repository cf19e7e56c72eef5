//! The backup channel, to which a link that carries data moves without a search.
//!
//! The sender names one in each header, and both ends say whether they find it busy. Each checks it
//! from time to time, in a pause that it asks for. A move then needs no word on the old channel:
//!
//! - An end that finds the old channel taken goes to the backup, and stays there.
//! - A receiver that has heard nothing for a while does the same.
//! - A sender that gets no answer calls on the two channels in turn.
//!
//! The move is complete at the first header that arrives on the backup.

use super::bond::Bond;
use super::data::{BackupOffer, Departure, Header};
use super::state::CommonState;
use super::{Duration, Instant, LossReason, SenseRequest, Sensing};
use crate::hopping::Role;

/// The checks take at most this share of the link's time, and are at least this far apart.
const CHECK_SHARE: f64 = 0.02;
const MIN_CHECK_INTERVAL: Duration = Duration::from_seconds(1.0);
/// The sender first calls on the backup after this many bursts in a row have had no answer. One may
/// be lost by chance.
const MISSES_BEFORE_CALL: u32 = 2;

pub(super) struct Backup {
    channel: Option<usize>,
    /// What the partner's last header said of that channel, if it named it.
    is_busy_there: Option<bool>,
    moving: Option<Move>,
    /// What this end's headers say of its last move, until the partner has surely made it too.
    departure: Option<Departure>,
    /// The pause that a check needs.
    check_time: Duration,
    last_check: Instant,
    /// When the radio must next be retuned for a check, and whether that is to come back.
    retune: Option<(Instant, bool)>,
    request: Option<(usize, SenseRequest)>,
}

#[derive(Clone, Copy)]
struct Move {
    from: usize,
    to: usize,
    /// Set if this end has given up the old channel.
    cause: Option<LossReason>,
}

impl Backup {
    pub fn new(now: Instant, check_time: Duration) -> Self {
        let (channel, is_busy_there, moving, departure, retune, request) = Default::default();
        Self {
            channel,
            is_busy_there,
            moving,
            departure,
            check_time,
            last_check: now,
            retune,
            request,
        }
    }

    /// The backup, if both ends have named it and neither finds it busy.
    pub fn agreed(&self, common: &CommonState) -> Option<usize> {
        self.channel.filter(|&it| self.is_busy_there == Some(false) && !is_busy(common, it))
    }

    /// Fills in a header for a burst on `link_channel`. The sender first replaces a bad backup.
    pub fn announce(
        &mut self,
        common: &mut CommonState,
        bond: &Bond,
        link_channel: usize,
        header: &mut Header,
    ) {
        let is_bad =
            self.is_busy_there == Some(true) || self.channel.is_none_or(|it| is_busy(common, it));
        if is_bad && common.role == Role::Sender && self.moving.is_none() {
            self.choose(common, bond, link_channel);
        }
        let channel = self.channel.filter(|&it| it != link_channel);
        header.backup = channel.map(|it| BackupOffer { channel: it, is_busy: is_busy(common, it) });
        header.departure = self.departure;
    }

    /// Takes the channel that has been in no use for longest. One outside the capture is better, since
    /// what takes a whole bond may be wide. Chance decides among equals, so that pairs differ.
    fn choose(&mut self, common: &mut CommonState, bond: &Bond, link_channel: usize) {
        let (count, first) = (common.channel_count(), common.random_u32() as usize);
        let CommonState { memory, now, config, .. } = &*common;
        let channels = (0..count).map(|step| (first % count + step) % count);
        let others = channels.filter(|it| *it != link_channel && !config.avoided.contains(it));
        let rank = |&it: &usize| {
            let last_use = memory.last_use(it);
            (is_busy(common, it), !memory.is_quiet(it, *now), bond.has_channel(it), last_use)
        };
        let best = others.reduce(|best, it| if rank(&it) < rank(&best) { it } else { best });
        // Where all are busy, each stays for long enough to be checked.
        let is_worth_trying = |&it: &usize| *now - memory.last_use(it) >= self.check_interval();
        if let Some(channel) = best.filter(is_worth_trying).filter(|&it| Some(it) != self.channel) {
            (self.channel, self.is_busy_there) = (Some(channel), None);
            common.log(format_args!("proposing channel {channel} as the backup"));
        }
    }

    /// Takes a header that arrived on `link_channel`. If that completes a move, it returns the old
    /// channel and why it was left.
    pub fn handle_header(
        &mut self,
        common: &mut CommonState,
        link_channel: usize,
        header: &Header,
    ) -> Option<(usize, LossReason)> {
        let moved = self.moving.take().filter(|it| it.to == link_channel);
        self.departure.take_if(|_| moved.is_none() || common.role == Role::Sender);
        self.channel.take_if(|it| *it == link_channel);
        let is_valid = |it: &BackupOffer| it.channel < common.channel_count();
        let offer = header.backup.filter(is_valid).filter(|it| it.channel != link_channel);
        if common.role == Role::Receiver {
            self.channel = offer.map(|it| it.channel);
        }
        self.is_busy_there =
            offer.filter(|it| Some(it.channel) == self.channel).map(|it| it.is_busy);
        if let Some(offer) = offer.filter(|it| it.is_busy) {
            common.memory.record_partners_user(offer.channel, common.now);
        }
        let partners_cause = match header.departure {
            Some(Departure::PrimaryUser) => LossReason::PrimaryUser,
            Some(Departure::PacketUser) => LossReason::PacketUser,
            None => LossReason::PartnerSilent,
        };
        moved.map(|it| (it.from, it.cause.unwrap_or(partners_cause)))
    }

    /// The channel to which this end goes, because `link_channel` is taken. With none, the link ends.
    pub fn leave(
        &mut self,
        common: &CommonState,
        link_channel: usize,
        cause: LossReason,
    ) -> Option<usize> {
        match self.moving {
            Some(Move { to, cause: Some(_), .. }) if to == link_channel => None,
            Some(Move { from, to, cause: None }) if to == link_channel => {
                (self.moving, self.is_busy_there) = (None, None);
                Some(from)
            }
            _ => {
                let to = self.begin_move(common, link_channel)?.to;
                self.moving = Some(Move { from: link_channel, to, cause: Some(cause) });
                self.departure = Some(match cause {
                    LossReason::PacketUser => Departure::PacketUser,
                    _ => Departure::PrimaryUser,
                });
                Some(to)
            }
        }
    }

    /// The channel on which a receiver waits after a silence.
    pub fn follow(&mut self, common: &CommonState, link_channel: usize) -> usize {
        self.begin_move(common, link_channel).map_or(link_channel, |it| it.to)
    }

    /// The channel for a sender's next burst, after `misses` in a row that had no answer.
    pub fn call(&mut self, common: &CommonState, link_channel: usize, misses: u32) -> usize {
        let Some(calls) = misses.checked_sub(MISSES_BEFORE_CALL) else { return link_channel };
        match self.begin_move(common, link_channel) {
            Some(Move { from, cause: None, .. }) if calls % 2 == 1 => from,
            Some(Move { to, .. }) => to,
            None => link_channel,
        }
    }

    fn begin_move(&mut self, common: &CommonState, from: usize) -> Option<Move> {
        self.moving = self.moving.or(self.agreed(common).map(|to| Move { from, to, cause: None }));
        self.moving
    }

    /// The channel and the reason to report, when the link ends for `reason` on `link_channel`.
    pub fn loss(&self, link_channel: usize, reason: LossReason) -> (usize, LossReason) {
        self.moving.map_or((link_channel, reason), |it| (it.from, it.cause.unwrap_or(reason)))
    }

    fn check_interval(&self) -> Duration {
        (self.check_time / CHECK_SHARE).max(MIN_CHECK_INTERVAL)
    }

    /// The backup, if it has been neither sensed nor checked for this share of the interval.
    fn stale_channel(&self, common: &CommonState, share: f64) -> Option<usize> {
        let age = |it: usize| common.now - self.last_check.max(common.memory.last_cca(it));
        self.channel.filter(|&it| self.moving.is_none() && age(it) >= share * self.check_interval())
    }

    /// The pause that this end's next header must ask for.
    pub fn wanted_pause(&self, common: &CommonState) -> Duration {
        self.stale_channel(common, 1.0).map_or(Duration::ZERO, |_| self.check_time)
    }

    /// Plans a check in a pause that begins at `start`, if it is long enough. An end checks early in
    /// a pause that its partner asked for, so that the two need only one.
    pub fn use_pause(&mut self, common: &CommonState, start: Instant, pause_time: Duration) {
        if pause_time >= self.check_time && self.stale_channel(common, 0.5).is_some() {
            (self.last_check, self.retune) = (common.now, Some((start, false)));
        }
    }

    /// When [`Backup::handle_deadline`] is due. Until then, the link leaves the radio alone.
    pub fn deadline(&self) -> Option<Instant> {
        self.retune.map(|(time, _)| time)
    }

    /// Tunes to the backup and senses it, or comes back from there.
    pub fn handle_deadline(&mut self, common: &mut CommonState, bond: &Bond) {
        match (self.retune.take(), self.channel) {
            (Some((_, false)), Some(channel)) => {
                common.tune(channel);
                let request = common.request_cca(channel, common.ready_at());
                self.retune = Some((request.end + common.timing.jitter, true));
                self.request = Some((channel, request));
            }
            _ => bond.tune(common),
        }
    }

    /// Takes a CCA. Returns whether it was a check's.
    pub fn handle_cca(&mut self, common: &mut CommonState, sensing: Sensing) -> bool {
        let check = self.request.take_if(|(_, request)| *request == sensing.request);
        check.inspect(|&(channel, _)| common.record_cca(channel, sensing, true)).is_some()
    }
}

fn is_busy(common: &CommonState, channel: usize) -> bool {
    common.memory.is_busy(channel) || common.memory.has_quieter(channel, common.now)
}
