//! One end of the link. It scans the channels once, then keeps the slot grid and passes each input
//! to the sender's or the receiver's state machine.

use super::data::Transport;
use super::data_link::DataLink;
use super::frame::{Frame, FrameError, FrameKind};
use super::reception::ReceivedFrame;
use super::roles::Roles;
use super::scan::Scan;
use super::state::CommonState;
use super::time::earliest;
use super::{
    Action, Bound, CapturePlan, ChannelState, Config, Counts, DataCarriers, Event, Instant,
    LimitError, LossReason, Outcome, RadioProperties, RadioTiming, Reception, Rejected, Sensing,
    search_schedule,
};
use crate::dsp::psk::ReceivedBurst;
use crate::hopping::Role;
use crate::input::Frequency;

/// The warning about late slots needs at least this many. With fewer, one stall at the start of a
/// run would set it off.
const MIN_LATE_SLOTS_TO_WARN: u64 = 10;

#[derive(PartialEq)]
enum Phase {
    /// [`Endpoint::advance`] has not been called.
    New,
    InitialScan,
    /// The slot grid is running. The slots that a later scan takes are skipped.
    Hopping,
}

/// The state machine of one end.
///
/// Give it each input, call [`advance`](Self::advance), and take its actions from
/// [`poll_action`](Self::poll_action). Do so again at the next input or at the
/// [`deadline`](Self::deadline).
pub struct Endpoint {
    common: CommonState,
    roles: Roles,
    phase: Phase,
    scan: Scan,
    /// Set for an end that offers data.
    data: Option<DataLink>,
    /// Reported when the search starts.
    bound: Option<Bound>,
    /// What the last [`Action::ExpectData`] said.
    expected_carriers: DataCarriers,
    has_warned_of_late_slots: bool,
    /// The late slots and the rejected frames of the last [`Event::Counts`].
    reported_faults: (u64, Rejected),
}

impl Endpoint {
    /// An endpoint that starts at the first call of [`Endpoint::advance`].
    pub fn new(config: Config, radio: RadioProperties) -> Result<Self, LimitError> {
        let bound = radio.captures.as_ref().map(|captures| bound(&config, &radio.timing, captures));
        let (scan, data) = (Scan::new(&radio), config.data.clone());
        let mut common = CommonState::new(config, radio)?;
        let data = data.map(|data| DataLink::new(&common, data)).transpose()?;
        search_schedule::warn_of_partial_search(&mut common);
        Ok(Self {
            roles: Roles::new(common.channel_count()),
            common,
            phase: Phase::New,
            scan,
            data,
            bound,
            expected_carriers: DataCarriers::default(),
            has_warned_of_late_slots: false,
            reported_faults: Default::default(),
        })
    }

    pub fn poll_action(&mut self) -> Option<Action> {
        if let Some(error) = self.common.random.error() {
            return Some(Action::Fail(error));
        }
        if let Some(action) = self.common.actions.pop_front() {
            return Some(action);
        }
        let carriers = self.data.as_ref()?.expected_carriers(&self.common, self.roles.rendezvous());
        (carriers != self.expected_carriers).then(|| {
            self.expected_carriers = carriers.clone();
            Action::ExpectData(carriers)
        })
    }

    /// Sets the most carriers that this host keeps up with. The partner learns of it from the next
    /// header.
    pub fn limit_carriers(&mut self, max_carriers: usize) {
        self.common.max_carriers = max_carriers.max(1);
    }

    /// When [`Endpoint::advance`] must next be called, or `None` once the run has ended.
    pub fn deadline(&self) -> Option<Instant> {
        let common = &self.common;
        match self.phase {
            _ if common.announcement.is_some() => common.announcement.as_ref().map(|it| it.end),
            // The radio must not be closed before the last burst has left.
            _ if common.outcome.is_some() => common.owes_sign_off().then_some(common.sent_until),
            Phase::New => Some(Instant::LONG_AGO),
            _ if self.scan.is_running() => self.scan.deadline(common),
            _ => earliest([
                Some(common.slot_start(common.slot + 1)),
                common.search_deadline,
                common.meter.deadline(),
                self.roles.receiver.deadline(),
                self.data_deadline(),
            ]),
        }
    }

    /// The user's side of the data session, if this end offers data.
    pub fn transport(&mut self) -> Option<&mut Transport> {
        Some(&mut self.data.as_mut()?.session.transport)
    }

    pub fn counts(&self) -> Counts {
        Counts { data: self.data.as_ref().map(DataLink::totals), ..self.common.counts }
    }

    /// Why the run ended, or `None` while it goes on.
    pub fn outcome(&self) -> Option<Outcome> {
        self.common.outcome
    }

    /// Ends the run. There is still a deadline while a call sign has to be sent.
    pub fn stop(&mut self) {
        self.common.outcome.get_or_insert(Outcome::Stopped);
    }

    /// Handles every deadline up to `now`. If the host was stalled for whole slots, they are
    /// skipped and counted as late. The slot grid does not move.
    pub fn advance(&mut self, now: Instant) {
        self.common.now = now;
        // After a stall the link's timers run out first, before the slots are counted as late.
        if self.link_channel().is_some() && self.common.announcement.is_none() {
            let skipped = self.common.slot_at(now).saturating_sub(self.common.slot + 1);
            self.common.symptoms.record_stall(skipped);
        }
        let is_due = |deadline: Option<Instant>| deadline.is_some_and(|deadline| deadline <= now);
        while is_due(self.deadline()) {
            let is_data_due = is_due(self.data_deadline());
            let common = &mut self.common;
            if common.announcement.take().is_some() {
                self.resume_after_announcement();
            } else if common.outcome.is_some() {
                common.sign_off();
            } else if self.phase == Phase::New {
                self.phase = Phase::InitialScan;
                self.scan.begin_initial(common);
            } else if self.scan.is_running() {
                self.scan.handle_deadline(common);
                self.resume_after_scan();
            } else if is_due(self.roles.receiver.deadline()) {
                self.roles.receiver.handle_deadline(common);
            } else if let Some(data) = self.data.as_mut().filter(|_| is_data_due) {
                data.handle_deadline(common);
            } else if is_due(common.meter.deadline()) {
                let quality = common.meter.read(now, common.config.plan.width_hz());
                quality.into_iter().for_each(|quality| common.report(Event::Quality(quality)));
            } else if is_due(common.search_deadline) {
                common.outcome =
                    Some(self.data.as_mut().map_or(Outcome::TimedOut, DataLink::time_out));
            } else {
                // At a slot boundary, rounding can put the time just inside the old slot.
                let slot = common.slot_at(now).max(common.slot + 1);
                common.count_late_slots(slot - common.slot - 1, "the host was stalled");
                self.begin_slot(slot);
            }
        }
        self.warn_of_late_slots();
    }

    /// Takes the result of an [`Action::Sense`].
    pub fn handle_sensing(&mut self, now: Instant, mut sensing: Sensing) {
        let common = &mut self.common;
        common.now = now;
        let channel = common.config.plan.index_of(sensing.request.channel());
        if channel.is_some_and(|channel| common.config.avoided.contains(&channel)) {
            sensing.verdict = ChannelState::Busy;
        }
        let Sensing { request, verdict, level_db, noise_dbfs, needs_references } = sensing;
        common.log(format_args!("CCA on {}: {verdict:?}, {level_db:.1} dB", request.channel()));
        self.scan.are_references_due |= needs_references;
        noise_dbfs.into_iter().for_each(|dbfs| common.meter.noise.add(dbfs));
        if common.handle_announcement_cca(sensing) {
            return;
        }
        match self.data.as_mut().filter(|data| data.rendezvous().is_some()) {
            _ if common.outcome.is_some() => {}
            _ if self.scan.is_running() => {
                self.scan.handle_cca(common, sensing);
                self.resume_after_scan();
            }
            Some(data) => data.handle_cca(common, sensing),
            None => self.roles.handle_cca(common, sensing),
        }
    }

    /// Takes the bytes that followed a sync word. They are ignored if they were received before
    /// the first slot, during a scan, or on a frequency that is not in the plan.
    pub fn handle_reception(&mut self, now: Instant, reception: &Reception<'_>) {
        let Reception { bytes, hz, end, snr_db, offset_hz } = *reception;
        let common = &mut self.common;
        common.now = now;
        let channel = common.config.plan.index_of(Frequency::from_hz(hz));
        let is_hopping =
            self.phase == Phase::Hopping && !self.scan.is_running() && end > common.start;
        let Some(channel) = channel.filter(|_| is_hopping && common.outcome.is_none()) else {
            return;
        };
        let received = Frame::parse(bytes).map(|frame| ReceivedFrame {
            frame,
            channel,
            end,
            snr_db,
            offset_hz,
        });
        received.iter().for_each(|received| common.explain_train(received));
        let carries_data = self.data.as_ref().is_some_and(|data| data.rendezvous().is_some());
        match received {
            Ok(received) if received.frame.fields.kind == FrameKind::Identification => {
                common.handle_identification(&received)
            }
            _ if common.announcement.is_some() => {}
            Ok(received) if carries_data => common.record_other_link(&received),
            Ok(received) => {
                let Counts { links, rejected, .. } = common.counts;
                self.roles.handle_frame(common, &received);
                if common.counts.rejected.foreign > rejected.foreign {
                    let kind = received.frame.fields.kind;
                    common.log(format_args!("ignored a {kind} that is not the partner's"));
                    common.record_other_link(&received);
                    if kind == FrameKind::Beacon && self.roles.channel().is_none() {
                        common.diagnose_beacon(&received.frame);
                    }
                }
                if let Some(data) = self.data.as_mut().filter(|_| common.counts.links > links) {
                    data.handle_link(common, &mut self.roles);
                }
            }
            // Data can look like a sync word.
            Err(_) if carries_data => {}
            Err(FrameError::Damaged) => common.counts.rejected.damaged += 1,
            Err(FrameError::UnknownFormat(_)) => common.counts.rejected.unknown_format += 1,
        }
    }

    /// Takes a data burst that was received on the carrier at `hz`.
    pub fn handle_data_burst(&mut self, now: Instant, hz: f64, burst: &ReceivedBurst) {
        self.common.now = now;
        if let (Some(data), None) = (&mut self.data, self.common.outcome) {
            data.handle_burst(&mut self.common, &mut self.roles, hz, burst);
        }
    }

    fn data_deadline(&self) -> Option<Instant> {
        self.data.as_ref()?.deadline(&self.common)
    }

    /// Starts or resumes the slots, if the scan has just ended.
    fn resume_after_scan(&mut self) {
        let common = &mut self.common;
        if self.scan.is_running() {
            return;
        }
        if std::mem::replace(&mut self.phase, Phase::Hopping) == Phase::Hopping {
            common.slot = common.slot_at(common.now).max(common.slot);
            return;
        }
        common.start = common.now;
        common.restart_timeout(common.now);
        common.report(Event::Start { slot_seconds: common.config.layout.slot_time().seconds() });
        self.bound.into_iter().for_each(|bound| common.report(Event::Bound(bound)));
        self.begin_slot(0);
    }

    /// Gives the radio back to the search or the link. The slots that went by are skipped.
    fn resume_after_announcement(&mut self) {
        let link_channel = self.link_channel();
        let common = &mut self.common;
        common.slot = common.slot_at(common.now).saturating_sub(1).max(common.slot);
        if let (None, None, Some(channel)) = (common.outcome, link_channel, common.search_channel())
            && common.role == Role::Receiver
        {
            common.tune_to_search(channel);
        }
    }

    /// The channel of the link or the handshake, if there is one.
    fn link_channel(&self) -> Option<usize> {
        let rendezvous = self.data.as_ref().and_then(DataLink::rendezvous);
        rendezvous.map(|rendezvous| rendezvous.channel).or(self.roles.channel())
    }

    fn begin_slot(&mut self, slot: u64) {
        let link_channel = self.data.as_ref().and_then(DataLink::vital_channel);
        let (common, link_channel) = (&mut self.common, link_channel.or(self.roles.channel()));
        // A search that follows begins with this slot.
        common.slot = slot.saturating_sub(1);
        if common.memory.update(common.now, link_channel) {
            self.roles.leave(common, LossReason::PacketUser);
            if let Some(data) = &mut self.data {
                data.yield_to_packets(common);
            }
        }
        (common.slot, common.counts.slots) = (slot, slot + 1);
        self.report_counts();
        if self.link_channel().is_none() {
            self.common.diagnose_silence();
            self.scan.begin_if_due(&mut self.common);
        }
        // A data link's turns always carry the call sign, unless its partner has gone.
        let data_channel = self.data.as_ref().and_then(DataLink::tuned_channel);
        let expects_data = self.data.is_some() && self.roles.rendezvous().is_some();
        if !self.scan.is_running() && data_channel.is_none() && !expects_data {
            self.common.identify_if_overdue(self.link_channel());
        }
        match data_channel {
            _ if self.scan.is_running() || self.common.outcome.is_some() => {}
            _ if self.common.announcement.is_some() => {}
            Some(channel) => self.common.report_hop(channel),
            None => self.roles.begin_slot(&mut self.common),
        }
    }

    /// Reports the counts of faults and of dropped datagrams, if they have grown.
    fn report_counts(&mut self) {
        let counts = self.counts();
        let faults = (counts.late_slots, counts.rejected);
        if std::mem::replace(&mut self.reported_faults, faults) != faults {
            self.common.actions.push_back(Action::Report(Event::Counts(counts)));
        }
        self.data.iter_mut().for_each(|data| data.report_drops(&mut self.common));
    }

    /// Warns once if more than half of the slots were late. Nothing is sent in a late slot, so a
    /// slow host would otherwise look like an absent partner.
    fn warn_of_late_slots(&mut self) {
        let Counts { slots, late_slots, .. } = self.common.counts;
        if late_slots >= MIN_LATE_SLOTS_TO_WARN
            && 2 * late_slots > slots
            && !std::mem::replace(&mut self.has_warned_of_late_slots, true)
        {
            self.common.actions.push_back(Action::Warn(format!(
                "{late_slots} of {slots} slots were lost to a slow radio or host; \
                 `farch doctor` recommends a `slot`"
            )));
        }
    }
}

/// The maximum time to rendezvous of an end that searches in these captures.
fn bound(config: &Config, timing: &RadioTiming, captures: &CapturePlan) -> Bound {
    let Config { pair, layout, plan, .. } = config;
    let channels = plan.centers_hz().len();
    let bounds_slots = match config.role {
        None => vec![pair.peer_mttr(0), pair.peer_mttr(channels - 1)],
        Some(_) => captures.bounds_slots(pair, layout, timing, [0, channels - 1]),
    };
    let [min_heard, max_heard] = captures.heard_channels();
    Bound {
        channels,
        min_heard,
        max_heard,
        mttr_slots: bounds_slots[0],
        mcttr_slots: bounds_slots[1],
    }
}
