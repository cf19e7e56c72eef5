//! The `rendezvous` block: one end of the link. It passes packets and clear-channel assessments to
//! the protocol's [`Endpoint`], and passes that state machine's actions to the radio, the sensor
//! and the modulator. `data.rs` does the same for a link that carries data.

mod budget;
mod data;
mod settings;

pub(crate) use data::DATA_NEEDS_TRANSMIT;
pub(super) use settings::{DATA, ROLE};
pub use settings::{RendezvousSettings, radio_timing};

use self::data::DataPorts;
use super::capture::capture_plan;
use super::carrier_search::ppm_warning;
use crate::flow::message::{Carrier, DataPacket};
use crate::flow::secret::Secret;
use crate::flow::setup::OpenedProfile;
use crate::flow::{
    Block, BlockError, BlockType, ChannelState, Event, Input, Output, Packet, Payload, Port,
    RadioCommand, Report, SenseRequest, Sensing, Setup, Step, TxFrames, Warning,
};
use crate::hopping::Role;
use crate::input::ChannelPlan;
use crate::link::data::DataSession;
use crate::link::{
    self, Action, Counts, DataBurst, Endpoint, Hearing, PartnerBurst, Reception, SlotLayout, Span,
};
use crate::radio::{Clock, Fault, Permit, Profile, RadioError};

pub(super) const TYPE: BlockType = BlockType {
    name: "rendezvous",
    about: "One end of the link: hops, senses, makes the handshake, and carries any data",
    inputs: &[
        Port::of::<Sensing>("sensings"),
        Port::of::<Packet>("packets"),
        Port::of::<DataPacket>("data_packets").optional(),
        Port::of::<Payload>("bytes").optional().feedback(),
    ],
    outputs: &[
        Port::of::<RadioCommand>("commands"),
        Port::of::<SenseRequest>("requests"),
        Port::of::<PartnerBurst>("partner"),
        Port::of::<TxFrames>("frames"),
        Port::of::<Event>("events"),
        Port::of::<DataBurst>("data_frames"),
        Port::of::<Carrier>("carrier"),
        Port::of::<Payload>("bytes"),
    ],
    settings: &[
        settings::ROLE.setting,
        settings::SCHEME.setting,
        settings::SLOT.setting,
        settings::HEAR.setting,
        settings::ONCE.setting,
        settings::TIMEOUT.setting,
        settings::MAX_BEACONS.setting,
        settings::DATA.setting,
        settings::CLEARTEXT.setting,
        settings::PACKETS.setting,
    ],
    build: |setup| {
        let resources = setup.resources();
        let (profile, plan) = (resources.require_radio()?, resources.require_channels()?);
        let key = resources.key.as_ref().filter(|key| !key.as_str().is_empty());
        build(setup, profile, plan, resources.permit(), key, resources.nonce_seed)
    },
};

/// The warning about late slots needs at least this many. It is a design choice: with fewer, one
/// stall at the start of a run would set it off.
const MIN_LATE_SLOTS_TO_WARN: u64 = 10;

impl Report for link::Event {
    fn json(&self) -> Option<serde_json::Value> {
        serde_json::to_value(self).ok()
    }
}

struct RendezvousBlock {
    sensings: Input<Sensing>,
    packets: Input<Packet>,
    commands: Output<RadioCommand>,
    requests: Output<SenseRequest>,
    partner: Output<PartnerBurst>,
    frames: Output<TxFrames>,
    events: Output<Event>,
    data: DataPorts,
    endpoint: Endpoint,
    /// The endpoint takes this at the start, when the radio's real delays are known.
    session: Option<DataSession>,
    profile: Profile,
    opened_profile: OpenedProfile,
    permit: Option<Permit>,
    width_hz: f64,
    /// It is `None` for a sender, which never searches for beacons.
    hearing: Option<Hearing>,
    /// Warnings to send at the next call of `work`.
    warnings: Vec<String>,
    has_warned_of_late_slots: bool,
}

fn build(
    setup: &mut Setup<'_>,
    profile: &Profile,
    plan: &ChannelPlan,
    permit: Option<&Permit>,
    key: Option<&Secret>,
    nonce_seed: Option<[u8; 32]>,
) -> Result<Box<dyn Block>, BlockError> {
    let config = settings::configure(setup, profile, plan, permit.is_some(), key, nonce_seed)?;
    let role = setup.required(&ROLE)?;
    let hearing = (role != Some(Role::Sender)).then(|| settings::hearing(setup)).transpose()?;
    setup.wiring.has_link = true;
    let mut warnings = Vec::from_iter(ppm_warning(profile, plan));
    if key.is_none() {
        let text = "there is no key, so anyone can pair with this radio; give one with \
                    --key-file, FARCH_KEY or --key";
        warnings.push(text.into());
    }
    let session = data::session(setup, &config, key)?;
    settings::check_key(setup, key, permit.is_some() && !profile.is_mock())?;
    let pacer = permit.map(|permit| budget::pacer(&config, permit)).transpose()?.flatten();
    if permit.is_some() {
        warnings
            .extend(pacer.iter().flat_map(|pacer| budget::partial_search_warning(&config, pacer)));
        warnings.extend(settings::short_slot_warning(&config, profile));
    }
    let mut endpoint = if role.is_some() { Endpoint::new(config) } else { Endpoint::peer(config) };
    endpoint.set_pacer(pacer);
    if session.is_some() {
        endpoint.check_data(data::burst_limits(permit))?;
    }
    Ok(Box::new(RendezvousBlock {
        sensings: setup.input("sensings")?,
        packets: setup.input("packets")?,
        commands: setup.output("commands")?,
        requests: setup.output("requests")?,
        partner: setup.output("partner")?,
        frames: setup.output("frames")?,
        events: setup.output("events")?,
        data: DataPorts::new(setup)?,
        width_hz: plan.width_hz(),
        hearing,
        endpoint,
        session,
        profile: profile.clone(),
        opened_profile: setup.wiring.opened_profile.clone(),
        permit: permit.cloned(),
        warnings,
        has_warned_of_late_slots: false,
    }))
}

impl RendezvousBlock {
    /// Warns once if more than half of the slots were late. Nothing is sent in a late slot, so a
    /// slow host would otherwise look like an absent partner.
    fn warn_of_late_slots(&mut self) {
        let Counts { slots, late_slots, .. } = self.endpoint.counts();
        if late_slots >= MIN_LATE_SLOTS_TO_WARN
            && 2 * late_slots > slots
            && !std::mem::replace(&mut self.has_warned_of_late_slots, true)
        {
            self.warnings.push(format!(
                "{late_slots} of {slots} slots were lost to a slow radio or host; \
                 `farch doctor` recommends a --slot"
            ));
        }
    }

    /// Sends one of the endpoint's actions to the block that carries it out.
    fn dispatch(&self, now_seconds: f64, action: Action) {
        match action {
            Action::Tune { hz } => self.commands.send(match self.endpoint.wideband_center_hz() {
                Some(center_hz) => RadioCommand::Wideband { center_hz, channel_hz: hz },
                None => RadioCommand::Channel { hz, width_hz: self.width_hz },
            }),
            Action::Sense(Span { hz, start_seconds, end_seconds }) => {
                self.requests.send(SenseRequest { channel_hz: hz, start_seconds, end_seconds })
            }
            Action::Transmit { hz, start_seconds, frames } => {
                let frames = frames.iter().map(|frame| frame.to_bytes().into()).collect();
                self.frames.send(TxFrames { frames, channel_hz: hz, start_seconds });
            }
            Action::Calibrate { hz, latest_seconds } => {
                self.commands.send(RadioCommand::Calibrate { hz, latest_seconds })
            }
            Action::Report(event) => self.events.send(Event::new(now_seconds, event)),
        }
    }
}

impl Block for RendezvousBlock {
    /// Updates the link's timing from the opened radio, whose delays may differ from its profile's.
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        let (profile, config) =
            (self.opened_profile.get().unwrap_or(&self.profile), self.endpoint.config_mut());
        let radio_error =
            |cause| RadioError { radio: profile.name.clone(), fault: Fault::Setting(cause) };
        config.radio = radio_timing(profile, self.permit.is_some());
        SlotLayout::new(config.layout.slot_seconds(), &config.radio).map_err(|error| {
            let samples = profile.receive.delays.buffer_samples;
            radio_error(format!("its buffers hold {samples} samples, so the slot is {error}"))
        })?;
        let captures = self.hearing.map(|hearing| capture_plan(profile, &config.plan, hearing));
        if let Some(permit) = &self.permit {
            let pacer = budget::pacer(config, permit).map_err(radio_error)?;
            let references_hz = settings::noise_references_hz(profile, &config.plan);
            self.endpoint.set_pacer(pacer);
            self.endpoint.set_noise_references(references_hz);
            let pause_seconds = permit.limits().min_pause_seconds.unwrap_or(0.0);
            let seconds = Some(profile.calibration_seconds()).filter(|&seconds| seconds > 0.0);
            self.endpoint.set_calibration(seconds.map(|seconds| seconds + pause_seconds));
        }
        captures.into_iter().for_each(|captures| self.endpoint.set_captures(captures));
        if let Some(session) = self.session.take() {
            let limits = data::burst_limits(self.permit.as_ref());
            self.endpoint.set_data(session, limits).map_err(radio_error)?;
        }
        Ok(())
    }

    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        self.warn_of_late_slots();
        for text in self.warnings.drain(..) {
            self.events.send(Event::new(now_seconds, Warning(text)));
        }
        while let Some(Packet { bytes, channel_hz, end_seconds, snr_db, offset_hz, .. }) =
            self.packets.receive()
        {
            self.endpoint.handle_reception(
                now_seconds,
                &Reception { bytes: &bytes, hz: channel_hz, end_seconds, snr_db, offset_hz },
            );
        }
        self.data.receive(&mut self.endpoint, now_seconds);
        while let Some(Sensing { request, verdict: decision, needs_references, .. }) =
            self.sensings.receive()
        {
            if needs_references {
                self.endpoint.request_noise_references();
            }
            let span = Span {
                hz: request.channel_hz,
                start_seconds: request.start_seconds,
                end_seconds: request.end_seconds,
            };
            self.endpoint.handle_sensing(
                now_seconds,
                span,
                (decision != ChannelState::Unknown).then_some(decision == ChannelState::Busy),
            );
        }
        self.endpoint.advance(now_seconds);
        if let Some(error) = self.endpoint.random_error() {
            self.commands.send(RadioCommand::Close);
            return Err(format!("cannot get random numbers: {error}").into());
        }
        self.endpoint.take_partner_burst().into_iter().for_each(|burst| self.partner.send(burst));
        while let Some(action) = self.endpoint.poll_action() {
            self.dispatch(now_seconds, action);
        }
        let data_seconds = self.data.send(&mut self.endpoint, now_seconds);
        Ok(match self.endpoint.outcome() {
            Some(_) => Step::Done,
            None => Step::WaitUntil(self.endpoint.deadline_seconds().min(data_seconds)),
        })
    }

    fn finish(&mut self, now_seconds: f64) -> Result<(), BlockError> {
        self.commands.send(RadioCommand::Close);
        self.data.finish(&mut self.endpoint);
        self.events.send(Event::new(now_seconds, self.endpoint.summary()));
        Ok(())
    }
}
