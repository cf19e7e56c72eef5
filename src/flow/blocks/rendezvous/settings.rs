//! The `rendezvous` block's settings, and the link's [`Config`] that follows from them and the
//! radio.

use std::path::PathBuf;
use std::time::Duration;

use super::radio::radio_timing;
use crate::flow::blocks::sensing::cca_settings::with_sensing_time;
use crate::flow::secret::Secret;
use crate::flow::{
    BlockError, FlowgraphDescription, FlowgraphError, Resources, Setup, TypedSetting,
};
use crate::hopping::{Pair, Role, Scheme, Seed};
use crate::input::{ChannelPlan, Frequency, units};
use crate::link::data::SharedKey;
use crate::link::frame::Key;
use crate::link::{
    self, Bonding, Callsign, Config, DataConfig, Hearing, Offer, PacketType, Service, SlotLayout,
};
use crate::radio::{Profile, Refusal, Tuning};

pub(crate) const DATA_NEEDS_TRANSMIT: &str =
    "data needs `transmit` at both ends, and radios that can transmit";

/// A peer has no role of its own.
pub(in crate::flow::blocks) const ROLE: TypedSetting<Option<Role>> =
    TypedSetting::new("role", "sender, receiver, or peer to take both in turn", parse_role);
pub(super) const SCHEME: TypedSetting<Scheme> =
    TypedSetting::parsed("scheme", "The hopping scheme; both ends need the same").or("farch");
pub(crate) const SEQUENCES: TypedSetting<PathBuf> = TypedSetting::parsed(
    "sequences",
    "A file with your own pair of sequences, in place of a scheme; both ends need the same",
);
pub(crate) const SLOT: TypedSetting<Duration> =
    TypedSetting::duration("slot", "The time on each channel; both ends need the same").or("300ms");
pub(super) const HEAR: TypedSetting<Hearing> = TypedSetting::parsed(
    "hear",
    "Whether a receiver searches one channel at a time, or all in its capture, as it does if \
     unset and the graph has a channelizer",
);
pub(super) const ONCE: TypedSetting<bool> =
    TypedSetting::switch("once", "Whether to end at the first rendezvous");
pub(super) const TIMEOUT: TypedSetting<Duration> =
    TypedSetting::duration("timeout", "How long a search may last");
pub(super) const MAX_BEACONS: TypedSetting<usize> = TypedSetting::parsed(
    "max_beacons",
    "For experiments: shortens the train of beacons, which can break the maximum time to rendezvous",
);
pub(in crate::flow::blocks) const DATA: TypedSetting<Service> =
    TypedSetting::parsed("data", "What the link carries, if anything: stream or datagrams");
pub(super) const BOND: TypedSetting<Bonding> = TypedSetting::parsed(
    "bond",
    "How many of the free channels in the capture a data burst may use: all, or a number",
)
.or("1");
pub(crate) const AVOID: TypedSetting<Vec<Frequency>> =
    TypedSetting::new("avoid", "Channels that this end must not use; they count as busy", |text| {
        Ok(ChannelPlan::parse_centers(text)?)
    });
pub(super) const CLEARTEXT: TypedSetting<bool> =
    TypedSetting::switch("cleartext", "Whether nothing is encrypted, so that a key is optional");
pub(super) const PACKETS: TypedSetting<PacketType> = TypedSetting::parsed(
    "packets",
    "What the datagrams are, kiss or ip; they are not sent to a partner that names the other",
);
pub(super) const MAX_AGE: TypedSetting<Duration> = TypedSetting::duration(
    "max_age",
    "How long a datagram may wait to be sent; if unset, as long as the link makes progress",
);
pub(super) const CALLSIGN: TypedSetting<Callsign> =
    TypedSetting::parsed("callsign", "A call sign, sent in clear every ten minutes and at the end");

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
    /// How long a datagram may wait to be sent.
    pub max_age: Option<Duration>,
    /// The station's call sign.
    pub callsign: Option<Callsign>,
    /// How many channels a data burst may use.
    pub bond: Option<Bonding>,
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
        flowgraph.set_typed(block, &MAX_AGE, self.max_age)?;
        flowgraph.set_typed(block, &CALLSIGN, self.callsign)?;
        flowgraph.set_typed(block, &BOND, self.bond)?;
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

/// Checks that the radio can serve the link, and gives the state machine's configuration.
pub(super) fn configure(
    setup: &Setup<'_>,
    profile: &Profile,
    plan: &ChannelPlan,
) -> Result<Config, BlockError> {
    let resources = setup.resources();
    let (role, transmits) = (setup.required(&ROLE)?, resources.permit().is_some());
    let sends_beacons = role != Some(Role::Receiver);
    if sends_beacons && profile.transmit.is_none() {
        return Err(format!("{}: {}", profile.name, Refusal::NoTransmitter).into());
    }
    if sends_beacons && !transmits {
        return Err(
            "a sender radiates, so it needs `transmit`, and `channels` that you may use".into()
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
    let layout =
        SlotLayout::new(link_time(setup.required(&SLOT)?), &radio_timing(profile, transmits))
            .map_err(|cause| setup.setting_error(&SLOT, cause))?;
    let layout = with_sensing_time(setup, layout, &radio_timing(profile, transmits))?;
    let max_beacons = setup.value(&MAX_BEACONS)?.map(|count| count.try_into()).transpose();
    let max_beacons = max_beacons.map_err(|cause| setup.setting_error(&MAX_BEACONS, cause))?;
    let secret = key(resources);
    let key = secret.map_or(&[][..], |key| key.as_str().as_bytes());
    let pair = pair(setup, plan.centers_hz().len(), key)?;
    let data = data(setup, key)?;
    check_key(setup, secret, transmits && !profile.is_mock())?;
    let avoided = setup.value(&AVOID)?.unwrap_or_default();
    plan.without(&avoided).map_err(|cause| setup.setting_error(&AVOID, cause))?;
    Ok(Config {
        avoided: avoided.into_iter().filter_map(|center| plan.index_of(center)).collect(),
        role,
        pair,
        plan: plan.clone(),
        key: Key::new(key),
        layout: max_beacons.map_or(layout, |beacons| layout.with_short_train(beacons)),
        data,
        callsign: setup.value(&CALLSIGN)?,
        once: setup.required(&ONCE)?,
        timeout: setup.value(&TIMEOUT)?.map(link_time),
        nonce_seed: resources.nonce_seed,
    })
}

/// The user's own pair, or else the one that the scheme draws from the key.
fn pair(setup: &Setup<'_>, channels: usize, key: &[u8]) -> Result<Pair, BlockError> {
    let Some(path) = setup.value(&SEQUENCES)? else {
        let scheme = setup.required(&SCHEME)?;
        scheme.check_link(channels)?;
        return Ok(scheme.pair(channels, &Seed::from_key(key))?);
    };
    if setup.is_set(&SCHEME) {
        return Err(setup.setting_error(&SEQUENCES, "give it or `scheme`, not both"));
    }
    let pair = Pair::read(&path, Some(channels)).and_then(|pair| pair.for_link());
    pair.map_err(|cause| setup.setting_error(&SEQUENCES, cause))
}

fn link_time(time: Duration) -> link::Duration {
    link::Duration::from_seconds(time.as_secs_f64())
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
fn check_key(setup: &Setup<'_>, key: Option<&Secret>, radiates: bool) -> Result<(), BlockError> {
    let cause = match key {
        _ if setup.required(&CLEARTEXT)? => return Ok(()),
        None if setup.is_set(&DATA) => "data needs a key",
        None if radiates => "a real radio needs a key to transmit, or anyone could pair with it",
        Some(key) if setup.is_set(&DATA) && !key.is_random() => {
            "encrypted data needs a random key, since one recorded frame lets anyone guess a word"
        }
        _ => return Ok(()),
    };
    Err(format!("{cause}; `farch keygen FILE` writes one for `key_file`, or give `cleartext`")
        .into())
}

/// The data that the block's settings ask for, if any.
fn data(setup: &Setup<'_>, key: &[u8]) -> Result<Option<DataConfig>, BlockError> {
    let max_channels = setup.required(&BOND)?.max_channels();
    let Some(service) = setup.value(&DATA)? else {
        let cause = "only a link that carries data can bond channels";
        return if max_channels > 1 { Err(setup.setting_error(&BOND, cause)) } else { Ok(None) };
    };
    if max_channels > 1 && setup.wiring.has_filtered_data {
        let cause = "the psk_demodulator must take the radio's own samples, with no filter between";
        return Err(setup.setting_error(&BOND, cause));
    }
    if setup.resources().permit().is_none() {
        return Err(DATA_NEEDS_TRANSMIT.into());
    }
    if setup.required(&ONCE)? {
        return Err(setup.setting_error(&ONCE, "it would end the link before any data"));
    }
    if !setup.is_fed("data_packets") {
        return Err(setup.setting_error(&DATA, "nothing is connected to the input data_packets"));
    }
    let offer = Offer { service, is_cleartext: setup.required(&CLEARTEXT)? };
    let max_age = setup.value(&MAX_AGE)?;
    if max_age.is_some() && service == Service::Stream {
        return Err(setup.setting_error(&MAX_AGE, "a stream never drops anything"));
    }
    let slot = setup.required(&SLOT)?;
    if max_age.is_some_and(|age| age < 2 * slot) {
        let cause = "a datagram can wait for two slots on a link that works, so it must be longer";
        return Err(setup.setting_error(&MAX_AGE, cause));
    }
    Ok(Some(DataConfig {
        offer,
        packet_type: setup.value(&PACKETS)?,
        key: SharedKey::new(key),
        max_age: max_age.map(link_time),
        max_channels,
    }))
}

/// The key, unless it is missing or empty.
fn key(resources: &Resources) -> Option<&Secret> {
    resources.key.as_ref().filter(|key| !key.as_str().is_empty())
}

pub(super) fn key_warning(resources: &Resources) -> Option<String> {
    let text =
        "there is no key, so anyone can pair with this radio; give one with `key_file` or `key`";
    key(resources).is_none().then(|| text.into())
}

/// Warns of a slot shorter than the shortest in which LimeSDRs kept the bound on the time to
/// rendezvous (docs/reference/performance.md). The built-in profile refuses such a slot, but a
/// user's own profile may allow it.
pub(super) fn short_slot_warning(config: &Config, profile: &Profile) -> Option<String> {
    const RELIABLE_SLOT_MS: u16 = 40;
    let is_lime = profile.transmit.as_ref().is_some_and(|device| device.driver() == Some("lime"));
    (is_lime && config.layout.slot_ms < RELIABLE_SLOT_MS).then(|| {
        format!(
            "LimeSDRs are known to keep the bound only in slots of {RELIABLE_SLOT_MS} ms or more"
        )
    })
}
