//! What an end remembers of each channel: whether it is busy, and whether someone sends packets
//! there.
//!
//! A clear-channel assessment (CCA) sees a packet only if the two happen to overlap, so one free CCA
//! says little. The end therefore counts each packet that it hears in any way, and avoids a channel
//! that has had two, as long as it knows of a quieter one.
//!
//! A sender that is searching passes over every channel, and must not drive a link away. So a packet
//! counts only after a slot in which no beacon has been decoded to explain it.

use std::ops::Range;

use super::{Duration, Instant};

// docs/reference/protocol.md gives these values under "Packet users".

/// Two packets within this time show a packet user.
const PACKET_WINDOW: Duration = Duration::from_seconds(60.0);
/// How long a channel is avoided after its last packet.
const AVOID_TIME: Duration = Duration::from_seconds(90.0);
/// A channel is quiet when it has had no packet, and lost no link, for this long. A link may be lost
/// to a user that only the partner hears.
const QUIET_TIME: Duration = Duration::from_seconds(20.0);
/// A bond takes a channel up again when no CCA has found it busy for this long.
const CLEAR_TIME: Duration = Duration::from_seconds(2.0);
/// Energy that is heard again within this time is the same packet.
const SAME_PACKET_TIME: Duration = Duration::from_seconds(0.03);
/// After a move, the link stays for at least the first of these times, and after each move in a row
/// that was futile for the next. A move costs seconds, so where every channel has packets it must be
/// rare. But each second of waiting is spent on top of somebody's packets.
const HOLD_OFF_SECONDS: [f64; 4] = [5.0, 15.0, 45.0, 120.0];
/// A move was futile if packets end the next link within this time after its hold-off.
const FUTILE_TIME: Duration = Duration::from_seconds(30.0);

#[derive(Clone, Copy)]
struct Channel {
    /// The last CCA's decision.
    is_busy: bool,
    /// Whether the present run of busy CCAs has been counted as a packet.
    is_counted: bool,
    last_cca: Instant,
    /// When a CCA last found a signal that was not the partner's.
    last_busy: Instant,
    /// When the last packet ended.
    last_packet: Instant,
    avoid_until: Instant,
    /// When a link was last lost there, or the partner said that it is busy.
    last_loss: Instant,
}

/// A time on one of the plan's channels.
struct Interval {
    channel: usize,
    time: Range<Instant>,
}

pub(super) struct ChannelMemory {
    channels: Vec<Channel>,
    /// The energy that may yet be explained.
    heard: Vec<Interval>,
    /// The times at which energy is not a packet user's.
    explained: Vec<Interval>,
    slot_time: Duration,
    futile_moves: usize,
    hold_off_until: Instant,
    /// Until when the search avoids nothing, because the partner could not use the quieter channels.
    concession_until: Instant,
}

impl ChannelMemory {
    pub fn new(channel_count: usize, slot_time: Duration) -> Self {
        let never = Instant::LONG_AGO;
        let channel = Channel {
            is_busy: false,
            is_counted: false,
            last_cca: never,
            last_busy: never,
            last_packet: never,
            avoid_until: never,
            last_loss: never,
        };
        Self {
            channels: vec![channel; channel_count],
            heard: Vec::new(),
            explained: Vec::new(),
            slot_time,
            futile_moves: 0,
            hold_off_until: never,
            concession_until: never,
        }
    }

    /// Whether the last CCA found the channel busy.
    pub fn is_busy(&self, channel: usize) -> bool {
        self.channels[channel].is_busy
    }

    /// Whether a search should keep off the channel.
    pub fn is_avoided(&self, channel: usize, now: Instant) -> bool {
        now >= self.concession_until && self.has_quieter(channel, now)
    }

    /// Whether the channel has a packet user, and another is known to be free and quiet.
    pub fn has_quieter(&self, channel: usize, now: Instant) -> bool {
        now < self.channels[channel].avoid_until
            && (0..self.channels.len()).any(|other| self.is_quiet(other, now))
    }

    /// Whether the channel was free at its last CCA, and has had no packet or lost link lately.
    pub fn is_quiet(&self, channel: usize, now: Instant) -> bool {
        let Channel { is_busy, last_packet, last_loss, avoid_until, .. } = self.channels[channel];
        now >= avoid_until && !is_busy && now - last_packet.max(last_loss) >= QUIET_TIME
    }

    /// Whether a channel that is free now should be part of a bond.
    pub fn is_clear(&self, channel: usize, now: Instant) -> bool {
        now - self.channels[channel].last_busy >= CLEAR_TIME && !self.has_quieter(channel, now)
    }

    pub fn last_cca(&self, channel: usize) -> Instant {
        self.channels[channel].last_cca
    }

    /// When either end last had a sign of another user on the channel.
    pub fn last_use(&self, channel: usize) -> Instant {
        let Channel { last_busy, last_packet, last_loss, .. } = self.channels[channel];
        last_busy.max(last_packet).max(last_loss)
    }

    /// Records that the partner finds the channel busy.
    pub fn record_partners_user(&mut self, channel: usize, now: Instant) {
        self.channels[channel].last_loss = now;
    }

    /// Records a CCA. A run of busy ones is one packet, unless it may have been the partner's burst.
    pub fn record_cca(
        &mut self,
        channel: usize,
        time: Range<Instant>,
        is_busy: bool,
        is_partner_silent: bool,
    ) {
        let state = &mut self.channels[channel];
        let is_new_packet = is_busy && is_partner_silent && !state.is_counted;
        state.is_busy = is_busy;
        state.is_counted = is_busy && (state.is_counted || is_new_packet);
        state.last_cca = time.end;
        if state.is_counted {
            state.last_busy = time.end;
        }
        if is_new_packet {
            self.record_energy(channel, time);
        }
    }

    /// Records that someone other than the partner transmitted.
    pub fn record_energy(&mut self, channel: usize, time: Range<Instant>) {
        self.heard.push(Interval { channel, time });
    }

    /// Records that the energy at this time is not a packet user's.
    pub fn explain(&mut self, channel: usize, time: Range<Instant>) {
        self.explained.push(Interval { channel, time });
    }

    /// Records a link. One on an avoided channel shows that the two ends hear different users, and
    /// the next searches must not wait to find that out again.
    pub fn record_link(&mut self, channel: usize, now: Instant) {
        if self.has_quieter(channel, now) {
            self.concession_until = now + AVOID_TIME;
        }
    }

    /// Starts the hold-off. `dither` is a random fraction, so that of two links that meet on a
    /// channel, one leaves before the other and that one stays.
    pub fn record_loss(&mut self, channel: usize, now: Instant, dither: f64) {
        self.channels[channel].last_loss = now;
        let had_packets = now - self.channels[channel].last_packet < PACKET_WINDOW;
        let was_futile = had_packets && now < self.hold_off_until + FUTILE_TIME;
        self.futile_moves = if was_futile { self.futile_moves + 1 } else { 0 };
        let seconds = HOLD_OFF_SECONDS[self.futile_moves.min(HOLD_OFF_SECONDS.len() - 1)];
        self.hold_off_until = now + Duration::from_seconds((1.0 + dither / 2.0) * seconds);
    }

    /// Counts the packets that have stayed unexplained for a slot. Returns whether a link on
    /// `link_channel` should now leave it.
    pub fn update(&mut self, now: Instant, link_channel: Option<usize>) -> bool {
        let due_until = now - self.slot_time;
        let mut due = Vec::from_iter(self.heard.extract_if(.., |it| it.time.end <= due_until));
        due.retain(|heard| !self.explained.iter().any(|known| known.holds_start_of(heard)));
        due.sort_by(|a, b| a.time.start.seconds().total_cmp(&b.time.start.seconds()));
        // What is still to be counted may have begun a whole burst earlier.
        self.explained.retain(|known| known.time.end > due_until - 2.0 * self.slot_time);

        let mut has_new_packet = false;
        for Interval { channel, time } in due {
            let state = &mut self.channels[channel];
            let pause_time = time.start - state.last_packet;
            if (SAME_PACKET_TIME..PACKET_WINDOW).contains(&pause_time) {
                state.avoid_until = time.end + AVOID_TIME;
                has_new_packet |= link_channel == Some(channel);
            }
            state.last_packet = state.last_packet.max(time.end);
        }
        let leaves = has_new_packet
            && now >= self.hold_off_until
            && link_channel.is_some_and(|channel| self.has_quieter(channel, now));
        if leaves {
            self.concession_until = Instant::LONG_AGO;
        }
        leaves
    }
}

impl Interval {
    fn holds_start_of(&self, other: &Self) -> bool {
        self.channel == other.channel && self.time.contains(&other.time.start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> Instant {
        Instant::from_seconds(seconds)
    }

    /// Whether a link on channel 0 leaves after packets there at these times.
    fn leaves(memory: &mut ChannelMemory, starts: &[f64]) -> bool {
        starts.iter().fold(false, |_, &start| {
            memory.record_energy(0, at(start)..at(start + 0.01));
            memory.update(at(start + 0.5), Some(0))
        })
    }

    #[test]
    fn two_packets_in_a_minute_drive_a_link_away_for_a_while() {
        for (starts, expected) in
            [(&[1.0][..], false), (&[1.0, 1.02], false), (&[1.0, 62.0], false), (&[1.0, 9.0], true)]
        {
            let mut memory = ChannelMemory::new(2, Duration::from_seconds(0.25));
            assert_eq!(leaves(&mut memory, starts), expected, "{starts:?}");
            assert_eq!(
                [memory.is_avoided(0, at(98.0)), memory.is_avoided(0, at(100.0))],
                [expected, false]
            );
        }
    }

    #[test]
    fn a_link_stays_with_no_quieter_channel_or_soon_after_a_move() {
        let mut memory = ChannelMemory::new(2, Duration::from_seconds(0.25));
        memory.record_cca(1, at(0.0)..at(0.005), true, true);
        assert!(!leaves(&mut memory, &[1.0, 2.0]));
        memory.record_cca(1, at(3.0)..at(3.005), false, true);
        memory.record_loss(0, at(25.0), 0.0);
        assert!(!leaves(&mut memory, &[29.0]));
        assert!(leaves(&mut memory, &[30.0]));
    }

    #[test]
    fn only_futile_moves_lengthen_the_hold_off() {
        let mut memory = ChannelMemory::new(3, Duration::from_seconds(0.25));
        let mut hold_off = |channel, seconds: f64| {
            leaves(&mut memory, &[seconds - 1.0]);
            memory.record_loss(channel, at(seconds), 0.0);
            memory.hold_off_until.seconds() - seconds
        };
        let futile = [10.0, 20.0, 40.0, 90.0, 220.0].map(|seconds| hold_off(0, seconds));
        assert_eq!(futile, [5.0, 15.0, 45.0, 120.0, 120.0]);
        // Channel 1 has no packets, and the last link has lasted well.
        assert_eq!([hold_off(1, 230.0), hold_off(0, 300.0)], [5.0; 2]);
    }

    #[test]
    fn a_lasting_signal_and_the_trains_of_a_search_are_not_packets() {
        let mut memory = ChannelMemory::new(2, Duration::from_seconds(0.25));
        for start in (0..10).map(f64::from) {
            memory.record_cca(0, at(start)..at(start + 0.005), true, true);
            memory.record_energy(0, at(start + 0.3)..at(start + 0.4));
            memory.explain(0, at(start + 0.25)..at(start + 0.45));
            assert!(!memory.update(at(start + 0.9), Some(0)));
        }
    }
}
