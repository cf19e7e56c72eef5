//! One Monte Carlo trial of a rendezvous between two nodes, timed by the medium's clock.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use tempfile::NamedTempFile;

use super::checker::TrialChecker;
use super::profile::mock_of;
use super::{Interference, LoopbackError, Node, Observed, Testbed, Timeline};
use crate::flow::Stop;
use crate::flow::blocks::sensing::cca_settings::CcaSettings;
use crate::flow::blocks::{RendezvousSettings, SEQUENCES, capture_plan, radio_timing};
use crate::hopping::{Pair, Role, Scheme, Seed};
use crate::input::{ChannelPlan, Frequency};
use crate::link::{self, Bonding, HANDSHAKE_SLOTS, Hearing, Service, SlotLayout};
use crate::radio::mock::{Activity, Primary, RadioModel};
use crate::radio::{Device, Profile};

const FIRST_CHANNEL_HZ: f64 = 903e6;
const SPACING_HZ: f64 = 2e6;
/// Channels that are to be bonded lie closer, so that one capture holds them.
const BONDED_SPACING_HZ: f64 = 500e3;
const WIDTH_HZ: f64 = 400e3;
/// The earlier node's head start is uniform over one period of N² slots, up to this limit. The
/// limit keeps trials with many channels short.
const MAX_HEAD_START_SLOTS: usize = 1024;
/// Where no bound applies, a trial times out after this many periods of N² slots. Fewer would
/// count slow searches as failures, and more would prolong hopeless trials.
pub(super) const UNBOUNDED_SEARCH_PERIODS: usize = 40;
/// Added to a trial's timeout. It covers about a dozen noise references, which take less than a
/// slot each to measure. The rest is spare.
const TIMEOUT_MARGIN_SLOTS: usize = 22;

/// The primary users of a [`Scenario`]. Their channels, bandwidths and levels are drawn for each
/// trial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Traffic {
    /// They are always on, so the bound on the TTR applies.
    Steady { busy: usize },
    /// The paper's model. Its slots are as long as the link's, and aligned with neither end's.
    Slotted {
        /// The number of channels with a primary user.
        primaries: usize,
        /// The probability that each is on in a given slot.
        activity: f64,
    },
}

/// The parameters that all trials share.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub channels: usize,
    pub scheme: Scheme,
    /// The user's own pair in place of the scheme's, and the file from which the ends read it.
    pub own_pair: Option<(Pair, Arc<NamedTempFile>)>,
    /// The radio model of both ends.
    pub model: RadioModel,
    pub slot_seconds: f64,
    pub traffic: Traffic,
    /// The Eb/N0 at which frames arrive.
    pub snr_db: f64,
    /// The channels, in place of `channels` that are 2 MHz apart.
    pub plan: Option<ChannelPlan>,
    /// The receiver's sample rate, in place of its model's.
    pub receive_rate: Option<Frequency>,
    /// The rate of both ends in both directions, in place of either.
    pub rate: Option<Frequency>,
    /// How many channels a data burst may use.
    pub bond: Option<Bonding>,
    /// How many channels the receiver listens to.
    pub hearing: Hearing,
    /// Whether both ends are peers. A [`Role`] in the results then only names the site.
    pub has_peers: bool,
    /// The radio at both ends, in place of its model's profile.
    pub radio: Option<Profile>,
    /// The sensing of both ends.
    pub cca: CcaSettings,
}

/// The result of one trial. Sites 0 and 1 are the sender and the receiver.
pub struct Trial {
    pub plan: ChannelPlan,
    pub primaries: Vec<Primary>,
    /// Which end began hopping later, and when. The TTR is counted from then.
    pub later: (Role, f64),
    /// The receiver's bound on the TTR for this number of busy channels, if the scheme and the
    /// traffic have one.
    pub bound_slots: Option<u64>,
    /// The link, if both ends reported it and both transmitted on its channel.
    pub meeting: Option<Meeting>,
    /// Whether the beacon came later than the bound, or the link later than the bound plus the
    /// handshake.
    pub is_late: bool,
    /// The number of bursts on a channel whose primary user was on throughout the time in which the
    /// channel could be sensed.
    pub collisions: u64,
    /// The virtual time that the trial took.
    pub simulated_seconds: f64,
    pub observed: Vec<Observed>,
    pub timeline: Timeline,
}

/// Where and when two ends linked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Meeting {
    pub hz: f64,
    /// The TTR: the slot, counted from 1, in which the beacon was received.
    pub ttr_slots: u64,
    /// The time in slots until both had reported the link.
    pub linked_slots: f64,
}

/// A trial that is ready to run.
pub(super) struct TrialSetup {
    pub testbed: Testbed,
    /// These have yet to be added to the testbed.
    pub nodes: Vec<(Role, Node)>,
    pub plan: ChannelPlan,
    /// The bound on the TTR, if the scheme and the traffic have one.
    pub bound_slots: Option<u64>,
    pub layout: SlotLayout,
    pub primaries: Vec<Primary>,
    pub later_start_seconds: f64,
}

impl Scenario {
    /// FARCH on LimeSDR-like radios with 20 ms slots, a good signal and no primary users.
    pub fn new(channels: usize) -> Self {
        Self {
            channels,
            scheme: Scheme::default(),
            own_pair: None,
            model: RadioModel::Lime,
            slot_seconds: 0.02,
            traffic: Traffic::Steady { busy: 0 },
            snr_db: 25.0,
            plan: None,
            receive_rate: None,
            rate: None,
            bond: None,
            hearing: Hearing::default(),
            has_peers: false,
            radio: None,
            cca: CcaSettings::default(),
        }
    }

    /// Runs one trial. `seed` determines the key, the start order, the slot phase, the crystal
    /// errors and the primary users.
    pub fn run(&self, seed: u64) -> Result<Trial, LoopbackError> {
        self.run_with(seed, &Stop::default(), |_, _| Ok(()))
    }

    pub fn channels(&self) -> usize {
        self.plan.as_ref().map_or(self.channels, |plan| plan.centers_hz().len())
    }

    /// The channels, whether they were given or not.
    pub fn channel_plan(&self) -> Result<ChannelPlan, LoopbackError> {
        let spacing_hz = if self.bond.is_some() { BONDED_SPACING_HZ } else { SPACING_HZ };
        let spaced_hz = (0..self.channels()).map(|it| FIRST_CHANNEL_HZ + spacing_hz * it as f64);
        let spaced = || ChannelPlan::new(spaced_hz.collect(), WIDTH_HZ);
        self.plan.clone().map_or_else(spaced, Ok).map_err(LoopbackError::setting)
    }

    /// Makes both ends rehearse a real radio. `profile` is what the user's settings give for the
    /// model.
    pub fn imitate(&mut self, profile: &Profile) -> Result<(), LoopbackError> {
        self.radio = Some(mock_of(self.model, profile)?);
        Ok(())
    }

    /// Makes the ends follow `pair` in place of the scheme's.
    pub fn follow(&mut self, pair: &Pair) -> Result<(), LoopbackError> {
        let pair = pair.for_link().map_err(LoopbackError::setting)?;
        let mut file = NamedTempFile::new()?;
        writeln!(file, "{}", pair.label().replace(';', "\n"))?;
        self.own_pair = Some((pair, Arc::new(file)));
        Ok(())
    }

    /// The sender's radio.
    pub fn profile(&self) -> Profile {
        let mut profile = self.radio.clone().unwrap_or_else(|| self.model.profile());
        let devices = std::iter::once(&mut profile.receive).chain(&mut profile.transmit);
        devices.for_each(|device| set_rate(device, self.rate));
        profile
    }

    /// As [`Scenario::run`], but `stop` can end it early, and `adjust` may change each node before
    /// it is built.
    pub fn run_with(
        &self,
        seed: u64,
        stop: &Stop,
        mut adjust: impl FnMut(Role, &mut Node) -> Result<(), LoopbackError>,
    ) -> Result<Trial, LoopbackError> {
        let TrialSetup {
            mut testbed,
            nodes,
            plan,
            bound_slots,
            layout,
            primaries,
            later_start_seconds,
        } = self.set_up(seed, None)?;
        for (role, mut node) in nodes {
            adjust(role, &mut node)?;
            testbed.add(node)?;
        }
        let period_slots = self.period_slots();
        // Run well past the bound, to tell a late link from none. Before it hops, each end also
        // measures the noise of each channel, in less than a slot each.
        let search_slots = bound_slots.map_or(UNBOUNDED_SEARCH_PERIODS * period_slots, |bound| {
            bound as usize + 2 * period_slots
        });
        let timeout_slots = search_slots + self.channels() + TIMEOUT_MARGIN_SLOTS;
        let deadline_seconds = later_start_seconds + timeout_slots as f64 * self.slot_seconds;
        let mut checker = TrialChecker::new(testbed.air(), &plan, layout);
        let mut timeline = Timeline::new(Interference::new(testbed.air(), &plan, layout));
        timeline.bursts = Some(Vec::new());
        let mut observed = Vec::new();
        while checker.link().is_none()
            && testbed.now_seconds() < deadline_seconds + checker.rest_seconds
            && !stop.is_requested()
        {
            let events = testbed.run_until(testbed.now_seconds() + self.slot_seconds / 2.0)?;
            checker.update(&events);
            timeline.update(&events, testbed.now_seconds());
            observed.extend(events);
        }
        let simulated_seconds = testbed.now_seconds();
        observed.extend(testbed.finish()?);
        timeline.update(&[], simulated_seconds);

        let [sender, receiver] = checker.ends;
        let later = if sender.start_seconds > receiver.start_seconds {
            (Role::Sender, sender.start_seconds)
        } else {
            (Role::Receiver, receiver.start_seconds)
        };
        let slots_to = |seconds: f64| (seconds - later.1) / self.slot_seconds;
        // The receiver reports a beacon only after its radio's latency and the decoding delay.
        let beacon_seconds = receiver.heard_seconds.max(sender.heard_seconds)
            - self.profile().latency_seconds()
            - link::DECODE_DELAY.seconds();
        let meeting = checker.link().map(|(hz, seconds)| Meeting {
            hz,
            ttr_slots: slots_to(beacon_seconds) as u64 + 1,
            linked_slots: slots_to(seconds),
        });
        let is_late = meeting.zip(bound_slots).is_some_and(|(meeting, bound)| {
            meeting.ttr_slots > bound || meeting.linked_slots > (bound + HANDSHAKE_SLOTS) as f64
        });
        let collisions = checker.collisions;
        Ok(Trial {
            plan,
            primaries,
            later,
            bound_slots,
            meeting,
            is_late,
            collisions,
            simulated_seconds,
            observed,
            timeline,
        })
    }

    /// N², or the longer period of the user's own pair if that is more.
    fn period_slots(&self) -> usize {
        let own =
            self.own_pair.iter().flat_map(|(pair, _)| Role::BOTH.map(|role| pair.period(role)));
        own.flatten().fold(self.channels().pow(2), usize::max)
    }

    fn receiver_profile(&self) -> Profile {
        let mut profile = self.profile();
        set_rate(&mut profile.receive, self.rate.or(self.receive_rate));
        profile
    }

    /// Draws a trial from `seed`.
    pub(super) fn set_up(
        &self,
        seed: u64,
        service: Option<Service>,
    ) -> Result<TrialSetup, LoopbackError> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let key = rng.random::<u64>().to_string();
        // Data warns of a short key.
        let key = if service.is_some() { blake3::hash(key.as_bytes()).to_string() } else { key };
        let pair = match &self.own_pair {
            Some((pair, _)) => Ok(pair.clone()),
            None => self.scheme.pair(self.channels(), &Seed::from_key(key.as_bytes())),
        };
        let pair = pair.map_err(LoopbackError::setting)?;
        let plan = self.channel_plan()?;
        let timing = radio_timing(&self.profile(), true);
        let slot_time = link::Duration::from_seconds(self.slot_seconds);
        let layout = SlotLayout::new(slot_time, &timing).map_err(LoopbackError::setting)?;
        let primaries = self.draw_primaries(&plan, &mut rng)?;
        let testbed = Testbed::new(rng.random(), self.snr_db);
        primaries.iter().for_each(|primary| testbed.air().add_primary(primary.clone()));

        let captures = capture_plan(&self.receiver_profile(), &plan, self.hearing);
        let bound_slots = match self.traffic {
            Traffic::Steady { busy } if self.has_peers => pair.peer_mttr(busy),
            Traffic::Steady { busy } => captures.bounds_slots(&pair, &layout, &timing, [busy])[0],
            Traffic::Slotted { .. } => None,
        };
        // If the receiver does not hop, only the sender's place in its sequence matters. FARCH's
        // sender repeats after N slots.
        let is_periodic_in_n =
            !self.has_peers && captures.is_one_capture() && pair.scheme() == Some(Scheme::FARCH);
        let period_slots = if is_periodic_in_n { self.channels() } else { self.period_slots() };
        let first_seconds = self.slot_seconds * rng.random::<f64>();
        let head_start_seconds =
            self.slot_seconds * period_slots.min(MAX_HEAD_START_SLOTS) as f64 * rng.random::<f64>();
        let later_site = rng.random_range(0..2);
        let settings = RendezvousSettings {
            slot: Some(Duration::from_millis(layout.slot_ms.into())),
            scheme: pair.scheme(),
            hear: Some(self.hearing),
            bond: self.bond.filter(|_| service.is_some()),
            ..Default::default()
        };
        let mut nodes = Vec::new();
        for (site, role) in Role::BOTH.into_iter().enumerate() {
            let fixed_role = (!self.has_peers).then_some(role);
            let mut node = Node::end(fixed_role, service, self.model, &plan, &key, site)?;
            let searches = role == Role::Receiver || self.has_peers;
            node.profile = if searches { self.receiver_profile() } else { self.profile() };
            settings.apply(&mut node.blueprint, "rendezvous")?;
            self.cca.apply(&mut node.blueprint, "sensor")?;
            let path = self.own_pair.as_ref().map(|(_, file)| file.path().to_owned());
            node.blueprint.set_typed("rendezvous", &SEQUENCES, path)?;
            node.site.crystal_ppm = rng.random_range(-1.0..1.0) * self.model.crystal_ppm();
            node.start_seconds =
                first_seconds + if site == later_site { head_start_seconds } else { 0.0 };
            nodes.push((role, node));
        }

        let later_start_seconds = first_seconds + head_start_seconds;
        Ok(TrialSetup { testbed, nodes, plan, bound_slots, layout, primaries, later_start_seconds })
    }

    /// Puts each primary user on a random channel of its own, with a random bandwidth, an offset
    /// that keeps it inside the channel, and a level of 10 to 20 dB. A bandwidth of zero is a
    /// carrier.
    fn draw_primaries(
        &self,
        plan: &ChannelPlan,
        rng: &mut ChaCha8Rng,
    ) -> Result<Vec<Primary>, LoopbackError> {
        let (count, activity) = match self.traffic {
            Traffic::Steady { busy } => (busy, Activity::Always),
            Traffic::Slotted { primaries, activity } => (
                primaries,
                Activity::Slotted { period_seconds: self.slot_seconds, chance: activity },
            ),
        };
        if count >= self.channels() {
            return Err(LoopbackError::setting(format!(
                "{count} busy channels leave none free; at most {} may be",
                self.channels() - 1
            )));
        }
        let mut centers_hz = plan.centers_hz().to_vec();
        centers_hz.shuffle(rng);
        let draw = |&center_hz: &f64| {
            let width_hz = plan.width_hz() * [0.0, 0.25, 0.5, 1.0][rng.random_range(0..4)];
            let hz = center_hz + 0.9 * (plan.width_hz() - width_hz) * rng.random_range(-0.5..0.5);
            Primary {
                activity: activity.clone(),
                ..Primary::new(hz, width_hz, rng.random_range(10.0..20.0))
            }
        };
        Ok(centers_hz[..count].iter().map(draw).collect())
    }
}

/// Changes a device's sample rate. Its buffers last as long as before, so its latency stays the same.
fn set_rate(device: &mut Device, rate: Option<Frequency>) {
    if let Some(rate) = rate.filter(|it| it.hz() != device.rate_hz) {
        device.delays.buffer_samples = (device.buffer_seconds() * rate.hz()).max(1.0) as usize;
        device.rate_hz = rate.hz();
    }
}
