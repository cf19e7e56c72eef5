//! The `rendezvous` block's settings, and the link's [`Config`] that follows from them and the
//! radio.

use std::time::Duration;

use crate::dsp::sensing::reference_tunings_hz;
use crate::flow::secret::Secret;
use crate::flow::{BlockError, FlowgraphDescription, FlowgraphError, Setup, TypedSetting};
use crate::hopping::{Role, Scheme, Seed};
use crate::input::{ChannelPlan, units};
use crate::link::frame::Key;
use crate::link::{self, Config, Hearing, PacketType, RadioTiming, Service, SlotLayout};
use crate::radio::{Profile, Refusal, Tuning};

/// A peer has no role of its own.
pub(in crate::flow::blocks) const ROLE: TypedSetting<Option<Role>> =
    TypedSetting::new("role", "sender, receiver, or peer to take both in turn", parse_role);
pub(super) const SCHEME: TypedSetting<Scheme> =
    TypedSetting::new("scheme", "The hopping scheme; both ends need the same", |text| {
        Ok(text.parse()?)
    })
    .or("farch");
pub(super) const SLOT: TypedSetting<Duration> =
    TypedSetting::duration("slot", "The time on each channel; both ends need the same").or("300ms");
pub(super) const HEAR: TypedSetting<Hearing> = TypedSetting::new(
    "hear",
    "Whether a receiver searches one channel at a time, or all in its capture, as it does if \
     unset and the graph has a channelizer",
    |text| Ok(text.parse()?),
);
pub(super) const ONCE: TypedSetting<bool> =
    TypedSetting::switch("once", "Whether to end at the first rendezvous");
pub(super) const TIMEOUT: TypedSetting<Duration> =
    TypedSetting::duration("timeout", "How long a search may last");
pub(super) const MAX_BEACONS: TypedSetting<usize> = TypedSetting::new(
    "max_beacons",
    "For experiments: shortens the train of beacons, which can break the bound on the wait",
    |text| Ok(text.parse()?),
);
pub(in crate::flow::blocks) const DATA: TypedSetting<Service> =
    TypedSetting::new("data", "What the link carries, if anything: stream or datagrams", |text| {
        Ok(text.parse()?)
    });
pub(super) const CLEARTEXT: TypedSetting<bool> =
    TypedSetting::switch("cleartext", "Whether nothing is encrypted, so that a key is optional");
pub(super) const PACKETS: TypedSetting<PacketType> = TypedSetting::new(
    "packets",
    "What the datagrams are, kiss or ip; they are not sent to a partner that names the other",
    |text| Ok(text.parse()?),
);

/// Values for a `rendezvous` block's settings. Each that is `None` stays as the flowgraph has it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RendezvousSettings {
    /// The time on each channel.
    pub slot: Option<Duration>,
    /// The hopping scheme.
    pub scheme: Option<Scheme>,
    /// How many channels a receiver listens to while it searches.
    pub hear: Option<Hearing>,
    /// Whether to end at the first rendezvous.
    pub once: Option<bool>,
    /// How long a search may last.
    pub timeout: Option<Duration>,
    /// Whether nothing is encrypted, so that a key is optional.
    pub cleartext: Option<bool>,
    /// What the datagrams are.
    pub packets: Option<PacketType>,
}

impl RendezvousSettings {
    /// Gives the values to the `rendezvous` block named `block`.
    pub fn apply(
        &self,
        flowgraph: &mut FlowgraphDescription,
        block: &str,
    ) -> Result<(), FlowgraphError> {
        flowgraph.set_typed(block, &SLOT, self.slot)?;
        flowgraph.set_typed(block, &SCHEME, self.scheme)?;
        flowgraph.set_typed(block, &HEAR, self.hear)?;
        flowgraph.set_typed(block, &CLEARTEXT, self.cleartext)?;
        flowgraph.set_typed(block, &PACKETS, self.packets)?;
        flowgraph.set_typed(block, &ONCE, self.once)?;
        flowgraph.set_typed(block, &TIMEOUT, self.timeout)
    }
}

fn parse_role(text: &str) -> Result<Option<Role>, BlockError> {
    if text.eq_ignore_ascii_case("peer") {
        return Ok(None);
    }
    let role = Role::BOTH.into_iter().find(|role| text.eq_ignore_ascii_case(&role.to_string()));
    Ok(Some(role.ok_or("it must be sender or receiver, or peer")?))
}

/// The radio's delays, which a slot must allow for. An end that never transmits has no lead time.
pub fn radio_timing(profile: &Profile, transmits: bool) -> RadioTiming {
    RadioTiming {
        retune_seconds: profile.retune_seconds(),
        jitter_seconds: profile.jitter_seconds(),
        latency_seconds: profile.latency_seconds(),
        lead_seconds: profile.lead_seconds().filter(|_| transmits),
    }
}

/// Checks that the radio can serve the link, and gives the state machine's configuration.
pub(super) fn configure(
    setup: &Setup<'_>,
    profile: &Profile,
    plan: &ChannelPlan,
    transmits: bool,
    key: Option<&Secret>,
    nonce_seed: Option<[u8; 32]>,
) -> Result<Config, BlockError> {
    // A peer is checked and paced as a sender, which needs more of the radio than a receiver.
    let role = setup.required(&ROLE)?.unwrap_or(Role::Sender);
    if role == Role::Sender && profile.transmit.is_none() {
        return Err(format!("{}: {}", profile.name, Refusal::NoTransmitter).into());
    }
    if role == Role::Sender && !transmits {
        return Err(
            "a sender radiates, so it needs --transmit, and --channels that you may use".into()
        );
    }
    for &hz in plan.centers_hz() {
        let tuning = Tuning::Channel { hz, width_hz: plan.width_hz() };
        tuning.check(&profile.receive).map_err(|fault| format!("{}: {fault}", profile.name))?;
    }
    if transmits && plan.width_hz() < link::frame::WIDTH_HZ {
        let [width, min] = [plan.width_hz(), link::frame::WIDTH_HZ].map(units::show_hertz);
        return Err(format!(
            "a channel width of {width} would not hold the signal; it must be at least {min}"
        )
        .into());
    }
    let radio = radio_timing(profile, transmits);
    let layout = SlotLayout::new(setup.required(&SLOT)?.as_secs_f64(), &radio)
        .map_err(|cause| setup.setting_error(&SLOT, cause))?;
    let max_beacons = setup.value(&MAX_BEACONS)?.map(|count| count.try_into()).transpose();
    let max_beacons = max_beacons.map_err(|cause| setup.setting_error(&MAX_BEACONS, cause))?;
    let key = key.map_or(&[][..], |key| key.as_str().as_bytes());
    let scheme = setup.required(&SCHEME)?;
    scheme.check_link(plan.centers_hz().len())?;
    Ok(Config {
        role,
        pair: scheme.pair(plan.centers_hz().len(), &Seed::from_key(key))?,
        plan: plan.clone(),
        scheme,
        key: Key::new(key),
        layout: max_beacons.map_or(layout, |beacons| layout.with_short_train(beacons)),
        radio,
        once: setup.required(&ONCE)?,
        timeout_seconds: setup.value(&TIMEOUT)?.map(|timeout| timeout.as_secs_f64()),
        nonce_seed,
    })
}

/// How many channels a receiver hears.
pub(super) fn hearing(setup: &Setup<'_>) -> Result<Hearing, BlockError> {
    match (setup.value(&HEAR)?, setup.wiring.has_channelizer) {
        (Some(Hearing::All), false) => {
            Err(setup.setting_error(&HEAR, "it needs a channelizer in place of the channel_filter"))
        }
        (None, false) => Ok(Hearing::One),
        (hearing, _) => Ok(hearing.unwrap_or_default()),
    }
}

/// Refuses to let a real radio pair with just anyone, and to encrypt under a key that can be guessed.
pub(super) fn check_key(
    setup: &Setup<'_>,
    key: Option<&Secret>,
    radiates: bool,
) -> Result<(), BlockError> {
    let cause = match key {
        _ if setup.required(&CLEARTEXT)? => return Ok(()),
        None if setup.is_set(&DATA) => "data needs a key",
        None if radiates => "a real radio needs a key to transmit, or anyone could pair with it",
        Some(key) if setup.is_set(&DATA) && !key.is_random() => {
            "encrypted data needs a random key, since one recorded frame lets anyone guess a word"
        }
        _ => return Ok(()),
    };
    Err(format!("{cause}; `farch keygen FILE` writes one for --key-file, or give --cleartext")
        .into())
}

/// The frequencies outside the plan at which a transmitting end measures its noise references.
pub(super) fn noise_references_hz(profile: &Profile, plan: &ChannelPlan) -> Vec<f64> {
    let mut references_hz =
        reference_tunings_hz(plan.centers_hz(), profile.receive.range_hz.clone());
    let width_hz = plan.width_hz();
    references_hz.retain(|&hz| Tuning::Channel { hz, width_hz }.check(&profile.receive).is_ok());
    references_hz
}

/// Warns of a slot shorter than the shortest in which LimeSDRs kept the bound on the time to
/// rendezvous (docs/reference/performance.md). The built-in profile refuses such a slot, but a user's own
/// profile may allow it.
pub(super) fn short_slot_warning(config: &Config, profile: &Profile) -> Option<String> {
    const RELIABLE_SLOT_MS: u16 = 40;
    let is_lime = profile.transmit.as_ref().is_some_and(|device| device.driver() == Some("lime"));
    (is_lime && config.layout.slot_ms() < RELIABLE_SLOT_MS).then(|| {
        format!(
            "LimeSDRs are known to keep the bound only in slots of {RELIABLE_SLOT_MS} ms or more"
        )
    })
}
