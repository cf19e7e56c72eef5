//! The `rendezvous` block: one end of the link. It passes packets and clear-channel assessments to
//! the protocol's [`Endpoint`], and passes that state machine's actions to the radio, the sensor
//! and the modulators.

mod data;
mod radio;
mod settings;

use std::sync::Arc;

pub(crate) use radio::radio_timing;
pub use settings::RendezvousSettings;
pub(crate) use settings::{AVOID, DATA_NEEDS_TRANSMIT, SEQUENCES, SLOT};
pub(super) use settings::{DATA, ROLE};

use self::data::BytePorts;
use super::carrier_search::ppm_warning;
use crate::flow::carrier_limit::CarrierLimit;
use crate::flow::event_kind::link_kind;
use crate::flow::message::DataPacket;
use crate::flow::setup::OpenedProfile;
use crate::flow::{
    Block, BlockError, BlockType, Event, EventKind, Input, Output, Packet, Payload, Port,
    RadioCommand, Report, Setup, Step, TxFrames, Warning,
};
use crate::hopping::Role;
use crate::link::{
    self, Action, Config, DataBurst, DataCarriers, Endpoint, Hearing, Instant, Outcome,
    PartnerBurst, Reception, SenseRequest, Sensing, SlotLayout,
};
use crate::radio::{Clock, Fault, Permit, Profile, RadioError, Tuning};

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
        Port::of::<DataCarriers>("carrier"),
        Port::of::<Payload>("bytes"),
    ],
    settings: &[
        settings::ROLE.setting,
        settings::SCHEME.setting,
        SEQUENCES.setting,
        SLOT.setting,
        settings::HEAR.setting,
        settings::ONCE.setting,
        settings::TIMEOUT.setting,
        settings::MAX_BEACONS.setting,
        settings::DATA.setting,
        settings::BOND.setting,
        AVOID.setting,
        settings::CLEARTEXT.setting,
        settings::PACKETS.setting,
        settings::MAX_AGE.setting,
        settings::CALLSIGN.setting,
    ],
    build,
};

impl Report for link::Event {
    fn json(&self) -> Option<serde_json::Value> {
        serde_json::to_value(self).ok()
    }

    fn kind(self: Arc<Self>) -> EventKind {
        link_kind(&self)
    }
}

struct RendezvousBlock {
    sensings: Input<Sensing>,
    packets: Input<Packet>,
    data_packets: Input<DataPacket>,
    bytes: BytePorts,
    outputs: Outputs,
    config: Config,
    /// It is `None` for a sender, which never searches for beacons.
    hearing: Option<Hearing>,
    profile: Profile,
    opened_profile: OpenedProfile,
    permit: Option<Permit>,
    carrier_limit: CarrierLimit,
    /// Warnings that have yet to be sent.
    warnings: Vec<String>,
    /// It is built at the start, when the open radio's delays are known.
    endpoint: Option<Endpoint>,
}

/// The ports to the blocks that carry out the endpoint's actions.
struct Outputs {
    commands: Output<RadioCommand>,
    requests: Output<SenseRequest>,
    partner: Output<PartnerBurst>,
    carrier: Output<DataCarriers>,
    frames: Output<TxFrames>,
    data_frames: Output<DataBurst>,
    events: Output<Event>,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let resources = setup.resources();
    let (profile, permit) = (resources.require_radio()?, resources.permit());
    let config = settings::configure(setup, profile, resources.require_channels()?)?;
    let is_sender = config.role == Some(Role::Sender);
    let hearing = (!is_sender).then(|| settings::hearing(setup)).transpose()?;
    // Limits that could never allow a link are refused before the radio is opened.
    let radio = radio::properties(profile, permit, &config, None);
    let mut warnings = Vec::from_iter(radio::bond_warning(profile, &radio));
    Endpoint::new(config.clone(), radio)?;
    setup.wiring.signs_off |= config.callsign.is_some();
    warnings.extend(ppm_warning(profile, &config.plan));
    warnings.extend(settings::key_warning(resources));
    warnings.extend(permit.and_then(|_| settings::short_slot_warning(&config, profile)));
    Ok(Box::new(RendezvousBlock {
        sensings: setup.input("sensings")?,
        packets: setup.input("packets")?,
        data_packets: setup.input("data_packets")?,
        bytes: BytePorts::new(setup)?,
        outputs: Outputs {
            commands: setup.output("commands")?,
            requests: setup.output("requests")?,
            partner: setup.output("partner")?,
            carrier: setup.output("carrier")?,
            frames: setup.output("frames")?,
            data_frames: setup.output("data_frames")?,
            events: setup.output("events")?,
        },
        config,
        hearing,
        profile: profile.clone(),
        opened_profile: setup.wiring.opened_profile.clone(),
        permit: permit.cloned(),
        carrier_limit: setup.wiring.carrier_limit.clone(),
        warnings,
        endpoint: None,
    }))
}

impl Outputs {
    fn dispatch(&self, now_seconds: f64, action: Action, width_hz: f64) -> Result<(), BlockError> {
        match action {
            Action::Tune { hz, wideband_center_hz } => {
                self.commands.send(match wideband_center_hz {
                    Some(center_hz) => RadioCommand::Wideband { center_hz, channel_hz: hz },
                    None => RadioCommand::Tune(Tuning::Channel { hz, width_hz }),
                })
            }
            Action::TuneBonded { hz, center_hz } => {
                self.commands.send(RadioCommand::Tune(Tuning::Bonded { hz, center_hz }))
            }
            Action::Sense(request) => self.requests.send(request),
            Action::ExpectLeakage(burst) => self.partner.send(burst),
            Action::ExpectData(carrier) => self.carrier.send(carrier),
            Action::Transmit { hz, start, frames } => {
                let frames = frames.iter().map(|frame| frame.to_bytes().into()).collect();
                self.frames.send(TxFrames {
                    frames,
                    channel_hz: hz,
                    start_seconds: start.seconds(),
                });
            }
            Action::TransmitData(burst) => self.data_frames.send(burst),
            Action::Calibrate { hz, latest } => {
                self.commands.send(RadioCommand::Calibrate { hz, latest_seconds: latest.seconds() })
            }
            Action::Report(event) => self.events.send(Event::new(now_seconds, event)),
            Action::Warn(text) => self.events.send(Event::new(now_seconds, Warning(text))),
            Action::Fail(error) => {
                self.commands.send(RadioCommand::Close);
                return Err(format!("cannot get random numbers: {error}").into());
            }
        }
        Ok(())
    }
}

impl Block for RendezvousBlock {
    fn start(&mut self, _: &Clock) -> Result<(), BlockError> {
        let profile = self.opened_profile.get().unwrap_or(&self.profile);
        let refuse = |cause| {
            BlockError::Radio(RadioError {
                radio: profile.name.clone(),
                fault: Fault::Setting(cause),
            })
        };
        let radio = radio::properties(profile, self.permit.as_ref(), &self.config, self.hearing);
        let samples = profile.receive.delays.buffer_samples;
        let layout =
            SlotLayout::new(self.config.layout.slot_time(), &radio.timing).map_err(|error| {
                refuse(format!("its buffers hold {samples} samples, so the slot is {error}"))
            })?;
        layout.with_cca_time(self.config.layout.cca_time(), &radio.timing).map_err(|allowed| {
            let longest = allowed.end();
            refuse(format!(
                "its buffers hold {samples} samples, so `sensing_time` is at most {longest}"
            ))
        })?;
        let endpoint = Endpoint::new(self.config.clone(), radio);
        self.endpoint = Some(endpoint.map_err(|error| refuse(error.to_string()))?);
        Ok(())
    }

    fn work(&mut self, now_seconds: f64) -> Result<Step, BlockError> {
        let endpoint = self.endpoint.as_mut().ok_or("it was not started")?;
        let now = Instant::from_seconds(now_seconds);
        while let Some(Packet { bytes, channel_hz: hz, end_seconds, snr_db, offset_hz, .. }) =
            self.packets.receive()
        {
            let end = Instant::from_seconds(end_seconds);
            endpoint
                .handle_reception(now, &Reception { bytes: &bytes, hz, end, snr_db, offset_hz });
        }
        if let Some(transport) = endpoint.transport() {
            self.bytes.write(transport, now);
        }
        while let Some(DataPacket { carrier_hz, burst }) = self.data_packets.receive() {
            endpoint.handle_data_burst(now, carrier_hz, &burst);
        }
        endpoint.limit_carriers(self.carrier_limit.carriers(now_seconds));
        self.warnings.extend(self.carrier_limit.take_warning());
        while let Some(sensing) = self.sensings.receive() {
            endpoint.handle_sensing(now, sensing);
        }
        endpoint.advance(now);

        let warnings = self.warnings.drain(..).map(Action::Warn);
        for action in warnings.chain(std::iter::from_fn(|| endpoint.poll_action())) {
            self.outputs.dispatch(now_seconds, action, self.config.plan.width_hz())?;
        }
        let can_write = endpoint.transport().is_some_and(|transport| {
            self.bytes.read(transport);
            self.bytes.can_write(transport)
        });
        Ok(match endpoint.deadline() {
            None => Step::Done,
            Some(_) if can_write => Step::WaitUntil(now_seconds),
            Some(deadline) => Step::WaitUntil(deadline.seconds()),
        })
    }

    fn stop(&mut self) {
        // With no call sign to send, the radio is already closing, and this block ends after it.
        if self.config.callsign.is_some() {
            self.endpoint.iter_mut().for_each(Endpoint::stop);
        }
    }

    fn finish(&mut self, now_seconds: f64) -> Result<(), BlockError> {
        self.outputs.commands.send(RadioCommand::Close);
        let Some(endpoint) = &mut self.endpoint else { return Ok(()) };
        let outcome = endpoint.outcome().unwrap_or(Outcome::Stopped);
        endpoint.transport().into_iter().for_each(|transport| self.bytes.finish(transport));
        let summary = link::Event::Summary { outcome, counts: endpoint.counts() };
        self.outputs.events.send(Event::new(now_seconds, summary));
        Ok(())
    }
}
