//! The harm that radios do to primary users. It is measured from the bursts and the users'
//! transmissions on the air, so nothing that a radio reports can change it.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::input::ChannelPlan;
use crate::link::SlotLayout;
use crate::radio::mock::{Air, RadiatedBurst, UserTransmission, common};

/// A radio has left a channel once it has been silent there for this many slots. That is longer than
/// a link waits for a silent partner.
const MAX_PAUSE_SLOTS: f64 = 8.0;

/// What one primary user has suffered.
#[derive(Clone, Default)]
pub struct Harm {
    /// The bursts that began although their radio could have sensed the user.
    pub collisions: u64,
    /// Its transmissions that a burst overlapped, whether that radio could have known or not.
    pub hits: u64,
    /// The sum of those overlaps.
    pub overlap_seconds: f64,
    /// The longest time for which a radio went on hitting it before it left the channel.
    pub vacate_seconds: f64,
    /// The latest hits, which another burst may overlap too.
    recent_hits: Vec<UserTransmission>,
}

/// One radio's consecutive bursts on one channel.
struct Stay {
    band_hz: Range<f64>,
    /// From the first burst's sensing time to the last burst's end.
    seconds: Range<f64>,
    /// For each user that it has hit, when the radio should have left.
    due_seconds: BTreeMap<usize, f64>,
}

pub struct Interference {
    pub air: Air,
    pub plan: ChannelPlan,
    layout: SlotLayout,
    /// The bursts that collided with any user.
    pub collisions: u64,
    /// In the order of the air's users.
    pub users: Vec<Harm>,
    /// For each site, a stay on each channel of its last burst.
    stays: BTreeMap<usize, Vec<Stay>>,
}

impl Interference {
    /// The air must have all its users by now.
    pub fn new(air: &Air, plan: &ChannelPlan, layout: SlotLayout) -> Self {
        let users = vec![Harm::default(); air.users().len()];
        Self {
            air: air.clone(),
            plan: plan.clone(),
            layout,
            collisions: 0,
            users,
            stays: [].into(),
        }
    }

    /// Takes in a radio's next burst, and returns whether it is a collision: whether a user that
    /// the radio receives was on throughout the time in which it must sense the channel.
    pub fn add(&mut self, burst: &RadiatedBurst) -> bool {
        let sensing = burst.seconds.start - self.layout.lead_in().seconds()..burst.seconds.start;
        let pause_start = burst.seconds.start - MAX_PAUSE_SLOTS * self.layout.slot_time().seconds();
        let stays = self.stays.entry(burst.site).or_default();
        let bands_hz = burst.bands_hz(&self.plan);
        stays.retain(|stay| bands_hz.contains(&stay.band_hz) && stay.seconds.end > pause_start);
        for band_hz in bands_hz {
            match stays.iter_mut().find(|stay| stay.band_hz == band_hz) {
                Some(stay) => stay.seconds.end = burst.seconds.end,
                None => stays.push(Stay {
                    band_hz,
                    seconds: sensing.start..burst.seconds.end,
                    due_seconds: [].into(),
                }),
            }
        }

        let mut collided_users = Vec::new();
        self.air.visit_users(burst.seconds.clone(), |index, user, sent| {
            let mut stays = stays.iter_mut().filter(|stay| sent.is_in(&stay.band_hz)).peekable();
            let Some(harm) = self.users.get_mut(index).filter(|_| stays.peek().is_some()) else {
                return;
            };
            let overlap = common(&sent.seconds, &burst.seconds);
            let is_collision = user.reaches(burst.site) && sent.seconds.start <= sensing.start;
            for stay in stays {
                // A radio that comes to a user's channel later is to blame for the time before only
                // if it could have sensed the user.
                let arrival = if is_collision { 0.0 } else { stay.seconds.start };
                let due = stay.due_seconds.entry(index).or_insert(sent.seconds.start.max(arrival));
                harm.vacate_seconds = harm.vacate_seconds.max(overlap.end - *due);
            }
            if is_collision && !collided_users.contains(&index) {
                collided_users.push(index);
                harm.collisions += 1;
            }
            harm.overlap_seconds += overlap.end - overlap.start;
            harm.recent_hits.retain(|hit| hit.seconds.end > pause_start);
            if !harm.recent_hits.contains(&sent) {
                harm.recent_hits.push(sent);
                harm.hits += 1;
            }
        });
        self.collisions += u64::from(!collided_users.is_empty());
        !collided_users.is_empty()
    }

    /// Each user's centre, the number of transmissions that it has begun by `seconds`, and its harm.
    pub fn by_user(&self, seconds: f64) -> impl Iterator<Item = (f64, u64, &Harm)> {
        let mut counts = vec![0; self.users.len()];
        self.air.visit_users(0.0..seconds, |index, _, _| counts[index] += 1);
        let users = self.air.users().into_iter().zip(counts).zip(&self.users);
        users.map(|((user, count), harm)| (user.primary.hz, count, harm))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flow::blocks::radio_timing;
    use crate::link::Duration;
    use crate::radio::mock::{Activity, Primary, RadioModel, User};

    const HERE: f64 = 903e6;
    const AWAY: f64 = 905e6;

    /// The collisions, the hits, and the overlap and the time to vacate in milliseconds, after
    /// bursts of 10 ms from site 0 that start at these milliseconds. They are sensed in the 3 before.
    fn harm(user: impl Into<User>, bursts: &[(u32, f64)]) -> [f64; 4] {
        let (air, plan) = (Air::default(), ChannelPlan::new(vec![HERE, AWAY], 400e3).unwrap());
        air.add_user(user.into());
        let timing = radio_timing(&RadioModel::Lime.profile(), true);
        let layout = SlotLayout::new(Duration::from_seconds(0.02), &timing).unwrap();
        let mut interference = Interference::new(&air, &plan, layout);
        for &(ms, hz) in bursts {
            let start = f64::from(ms) / 1e3;
            interference.add(&RadiatedBurst {
                site: 0,
                hz: hz + 15e3,
                seconds: start..start + 0.01,
                spectrum: Default::default(),
            });
        }
        let Harm { collisions, hits, overlap_seconds, vacate_seconds, .. } = interference.users[0];
        assert_eq!(collisions, interference.collisions);
        [collisions as f64, hits as f64, 1e3 * overlap_seconds, 1e3 * vacate_seconds]
            .map(f64::round)
    }

    fn from_100_ms() -> User {
        User { during: 0.1..9.0, ..Primary::new(HERE, 0.0, 15.0).into() }
    }

    #[test]
    fn a_burst_collides_only_if_the_user_was_on_throughout_its_sensing() {
        assert_eq!(harm(from_100_ms(), &[(80, HERE), (120, AWAY)]), [0.0; 4]);
        assert_eq!(harm(from_100_ms(), &[(95, HERE)]), [0.0, 1.0, 5.0, 5.0]);
        assert_eq!(harm(from_100_ms(), &[(102, HERE)]), [0.0, 1.0, 10.0, 12.0]);
        assert_eq!(harm(from_100_ms(), &[(104, HERE)]), [1.0, 1.0, 10.0, 14.0]);
        let comes_back = [(95, HERE), (120, AWAY), (2000, HERE)];
        assert_eq!(harm(from_100_ms(), &comes_back), [1.0, 1.0, 15.0, 1910.0]);
    }

    #[test]
    fn a_user_that_fills_the_next_channel_is_not_hit_by_a_crystals_error() {
        assert_eq!(harm(Primary::new(HERE + 400e3, 400e3, 15.0), &[(80, HERE)]), [0.0; 4]);
    }

    #[test]
    fn a_hidden_user_is_hit_until_the_radio_leaves_and_a_later_visit_counts_anew() {
        let hidden = || User { hidden_from: Some(0), ..from_100_ms() };
        let mut bursts = vec![(80, HERE), (120, HERE), (140, HERE), (160, AWAY), (180, HERE)];
        assert_eq!(harm(hidden(), &bursts), [0.0, 1.0, 30.0, 50.0]);
        bursts.push((2000, HERE));
        assert_eq!(harm(hidden(), &bursts), [0.0, 1.0, 40.0, 50.0]);
    }

    #[test]
    fn packets_wait_from_the_first_that_is_hit_to_the_last() {
        let activity =
            Activity::Periodic { during: 0.002..9.0, period_seconds: 0.1, on_seconds: 0.005 };
        let user = Primary { activity, ..Primary::new(HERE, 125e3, 15.0) };
        let bursts = Vec::from_iter((100..=320).step_by(20).map(|ms| (ms, HERE)));
        assert_eq!(harm(user, &bursts), [0.0, 3.0, 15.0, 205.0]);
    }
}
