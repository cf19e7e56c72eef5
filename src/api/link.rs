//! One end of a link, for a program.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::run::{Pace, Run, RunOptions};
use super::source::Source;
use super::{Consent, Error, RadioConfig};
use crate::flow::blocks::sensing::{CALIBRATION, cca_settings::CcaSettings};
use crate::flow::blocks::{self, RadioAccess, RendezvousSettings, Secret};
use crate::flow::{BadSetting, Datagrams, Event, EventKind, Resources, Stop, Stream};
use crate::hopping::{Role, Scheme};
use crate::input::{ChannelPlan, Frequency};
use crate::link::{Bonding, Callsign, Hearing, Outcome, PacketType, Service};
use crate::radio::{Fault, Opener, Permit, PlaybackRadio, Refusal};
use crate::recording::{ReadError, Recording};

/// Where a replay leaves the error that cut its recording short.
type ReplayError = Arc<Mutex<Option<ReadError>>>;

/// One end of a link, running in the background: it hops, finds its partner, and holds the link or
/// carries data over it.
///
/// Dropping it stops it, and waits until its radio is closed.
#[derive(Debug)]
#[must_use = "dropping a Link stops it"]
pub struct Link {
    run: Run,
    permit: Option<Permit>,
    stream: Option<Stream>,
    datagrams: Option<Datagrams>,
    replay_error: ReplayError,
}

/// The settings of a [`Link`]. Both ends need the same channels, key, slot and scheme.
#[derive(Debug)]
#[must_use]
pub struct LinkBuilder {
    /// It is `None` for a peer.
    role: Option<Role>,
    channels: ChannelPlan,
    avoided: Vec<Frequency>,
    source: Source,
    key: Option<Secret>,
    consent: Consent,
    rendezvous: RendezvousSettings,
    service: Option<Service>,
    calibration: Option<PathBuf>,
    cca: CcaSettings,
    closes_on_signals: bool,
    options: RunOptions,
}

impl Link {
    /// The end that sends beacons on each free channel of its sequence.
    pub fn sender(channels: ChannelPlan) -> LinkBuilder {
        Self::builder(Role::Sender, channels)
    }

    /// The end that listens for a beacon, and replies if it may transmit.
    pub fn receiver(channels: ChannelPlan) -> LinkBuilder {
        Self::builder(Role::Receiver, channels)
    }

    /// An end that takes both roles in turn, so that both hosts can run the same program. It also
    /// meets a sender or a receiver. Like a sender, it must be allowed to transmit.
    pub fn peer(channels: ChannelPlan) -> LinkBuilder {
        LinkBuilder { role: None, ..Self::sender(channels) }
    }

    /// The end with this role.
    pub fn builder(role: Role, channels: ChannelPlan) -> LinkBuilder {
        LinkBuilder {
            role: Some(role),
            channels,
            avoided: Vec::new(),
            source: Source::None,
            key: None,
            consent: Consent::Unstated,
            rendezvous: RendezvousSettings::default(),
            service: None,
            calibration: None,
            cca: CcaSettings::default(),
            closes_on_signals: false,
            options: RunOptions::default(),
        }
    }

    /// Waits for each event in turn, until the run ends. The radio never waits for the program:
    /// one that falls thousands of events behind loses some, and gets [`EventKind::Dropped`].
    pub fn events(&self) -> impl Iterator<Item = Event> {
        self.run.events.iter()
    }

    /// The next event, or `None` if none comes within `timeout` or the run has ended.
    pub fn next_event(&self, timeout: Duration) -> Option<Event> {
        self.run.events.recv_timeout(timeout).ok()
    }

    /// Whether the run has ended and every event has been taken.
    pub fn is_finished(&self) -> bool {
        self.run.is_finished()
    }

    /// Whether this end may transmit. One that may not only listens, and never links.
    pub fn transmits(&self) -> bool {
        self.permit.is_some()
    }

    /// The consent and the limits under which this end transmits, if it does.
    pub fn permit(&self) -> Option<&Permit> {
        self.permit.as_ref()
    }

    /// The byte stream to and from the partner, if the link carries [`Service::Stream`].
    pub fn stream(&self) -> Option<Stream> {
        self.stream.clone()
    }

    /// The datagrams to and from the partner, if the link carries [`Service::Datagrams`].
    pub fn datagrams(&self) -> Option<Datagrams> {
        self.datagrams.clone()
    }

    /// Asks it to stop, and returns at once. The last events follow.
    pub fn stop(&self) {
        self.run.stop.request();
    }

    /// Waits until the run ends, and says why it did. Events that were not taken are discarded.
    ///
    /// With a stream, only [`Outcome::Met`] means that all of it was read, both ways. The run does
    /// not end that way until this program has read what it was sent.
    pub fn join(mut self) -> Result<Outcome, Error> {
        let summary = self.run.join()?;
        if let Some(error) = self.datagrams.as_ref().and_then(Datagrams::take_failure) {
            return Err(error.into());
        }
        let replay_error = self.replay_error.lock().take();
        match (replay_error, summary) {
            (Some(error), _) => Err(error.into()),
            (None, Some(EventKind::LinkSummary { outcome, counts })) => match counts.data {
                Some(counts) if counts.is_cut => Err(Error::StreamCut(counts)),
                Some(counts) if counts.is_complete => Ok(Outcome::Met),
                _ => Ok(outcome),
            },
            (None, _) => Ok(Outcome::Stopped),
        }
    }
}

impl LinkBuilder {
    /// The radio: a name such as `"hackrf"`, a mock [`Air`](crate::radio::mock::Air), or a
    /// [`RadioConfig`].
    pub fn radio(self, radio: impl Into<RadioConfig>) -> Self {
        Self { source: Source::Radio(Box::new(radio.into())), ..self }
    }

    /// Replays a recording in place of a radio, as fast as it can be read. The receiver hops as it
    /// would have on the air, and hears the beacons that are in its capture at the time.
    pub fn file(self, path: impl Into<PathBuf>) -> Self {
        Self { source: Source::File(path.into()), ..self }
    }

    /// The same as [`LinkBuilder::file`], for a recording that is already open.
    pub fn recording(self, recording: Recording) -> Self {
        Self { source: Source::Recording(recording.into()), ..self }
    }

    /// The key that both ends share: text, or what [`Secret::read`] found in a file.
    ///
    /// A real radio needs one to transmit, and data needs one from [`Secret::generate`], unless the
    /// link is [cleartext](LinkBuilder::cleartext).
    pub fn key(self, key: impl Into<Secret>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Allows a real radio to transmit on the link's channels, within the limits in
    /// `hardware.toml`. Whether you may use those channels is your responsibility.
    pub fn allow_transmit(self) -> Self {
        self.consent(Consent::Given)
    }

    /// Says whether the radio may transmit.
    pub fn consent(self, consent: Consent) -> Self {
        Self { consent, ..self }
    }

    /// The time on each channel; 300 ms by default.
    pub fn slot(mut self, slot: impl Into<Option<Duration>>) -> Self {
        self.rendezvous.slot = slot.into();
        self
    }

    /// The hopping scheme; FARCH by default.
    pub fn scheme(mut self, scheme: impl Into<Option<Scheme>>) -> Self {
        self.rendezvous.scheme = scheme.into();
        self
    }

    /// How many channels a receiver listens to while it searches; by default, all that fit in its
    /// capture.
    pub fn hear(mut self, hearing: impl Into<Option<Hearing>>) -> Self {
        self.rendezvous.hear = hearing.into();
        self
    }

    /// Whether to end at the first rendezvous, with [`Outcome::Met`].
    pub fn once(mut self, once: bool) -> Self {
        self.rendezvous.once = Some(once);
        self
    }

    /// Ends with [`Outcome::TimedOut`] when a search has lasted this long.
    pub fn timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.rendezvous.timeout = timeout.into();
        self
    }

    /// Carries data, through [`Link::stream`] or [`Link::datagrams`]. The partner must ask for
    /// the same.
    pub fn data(self, service: impl Into<Option<Service>>) -> Self {
        Self { service: service.into(), ..self }
    }

    /// Lets a data burst use several channels at once. The partner must allow it too.
    pub fn bond(mut self, bonding: impl Into<Option<Bonding>>) -> Self {
        self.rendezvous.bond = bonding.into();
        self
    }

    /// Keeps this end off these of the link's channels. They count as busy, so the bound holds, and
    /// the transmit limits need not allow them.
    pub fn avoid(self, channels: impl IntoIterator<Item = Frequency>) -> Self {
        Self { avoided: channels.into_iter().collect(), ..self }
    }

    /// Says what the datagrams are. They are then not sent to a partner that names another type.
    pub fn packet_type(mut self, packets: impl Into<Option<PacketType>>) -> Self {
        self.rendezvous.packets = packets.into();
        self
    }

    /// Drops a datagram that has waited this long to be sent. By default one waits for as long as the
    /// link makes progress, and for 10 s more.
    pub fn max_age(mut self, age: impl Into<Option<Duration>>) -> Self {
        self.rendezvous.max_age = age.into();
        self
    }

    /// Sends this call sign in clear, at least every ten minutes and at the end. Stopping can then
    /// take up to three seconds.
    pub fn callsign(mut self, callsign: impl Into<Option<Callsign>>) -> Self {
        self.rendezvous.callsign = callsign.into();
        self
    }

    /// Whether nothing is encrypted, as an amateur licence requires. A key is then optional, and
    /// only authenticates. With data, the partner must ask for the same.
    pub fn cleartext(mut self, is_cleartext: bool) -> Self {
        self.rendezvous.cleartext = Some(is_cleartext);
        self
    }

    /// Also counts a channel as busy if it is above the noise floor in this calibration file.
    pub fn calibration(self, path: impl Into<PathBuf>) -> Self {
        Self { calibration: Some(path.into()), ..self }
    }

    /// How long the channel is checked before each burst. It can be from the default, which is 1/40
    /// of a slot and at most 5 ms, to what the slot has room for with this radio.
    pub fn sensing_time(mut self, time: impl Into<Option<Duration>>) -> Self {
        self.cca.sensing_time = time.into();
        self
    }

    /// The highest probability that the check calls noise busy: from 1e-9, the default, to 1e-6.
    pub fn false_alarm(mut self, probability: impl Into<Option<f64>>) -> Self {
        self.cca.false_alarm = probability.into();
        self
    }

    /// How far a channel's power must rise to be busy: from 0 to the default, 1.8 dB.
    pub fn margin_db(mut self, margin_db: impl Into<Option<f64>>) -> Self {
        self.cca.margin_db = margin_db.into();
        self
    }

    /// Writes what is received to `PATH.sigmf-data` and `PATH.sigmf-meta`.
    pub fn record(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.record = Some(path.into());
        self
    }

    /// Whether [`LinkBuilder::record`] may replace files that exist.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.options.overwrite = overwrite;
        self
    }

    /// Shares the run's stop flag, so that another thread or a Ctrl-C handler can end it. The run
    /// also sets the flag itself when it fails or is dropped.
    pub fn stop_flag(mut self, stop: Stop) -> Self {
        self.options.stop = stop;
        self
    }

    /// Closes the radio before a signal such as Ctrl-Z suspends or kills the process. It installs
    /// handlers for the whole process. SIGINT, SIGTERM and SIGHUP are left to the program, which
    /// should stop its run when it gets one.
    pub fn close_on_signals(self) -> Self {
        Self { closes_on_signals: true, ..self }
    }

    /// Checks the settings, opens the radio, and starts the link in the background.
    pub fn start(self) -> Result<Link, Error> {
        if self.key.as_ref().is_some_and(|key| key.as_str().is_empty()) {
            return Err(BadSetting::new("key", "", "it is empty; give one, or leave it out").into());
        }
        let mut flowgraph = blocks::link_flowgraph(self.role, self.service)?;
        self.rendezvous.apply(&mut flowgraph, "rendezvous")?;
        flowgraph.set_typed("sensor", &CALIBRATION, self.calibration)?;
        self.cca.apply(&mut flowgraph, "sensor")?;

        let mut resources = Resources::default();
        // The permit is granted for these channels, so it leaves out the avoided ones.
        let listed = Vec::from_iter(self.avoided.iter().map(Frequency::to_string)).join(", ");
        let usable = self.channels.without(&self.avoided);
        resources.channels = Some(usable.map_err(|cause| BadSetting::new("avoid", listed, cause))?);
        flowgraph.set_typed("rendezvous", &blocks::AVOID, self.avoided)?;
        let replay_error = ReplayError::default();
        let pace = match self.source {
            Source::Radio(radio) => {
                radio.attach(&mut resources, self.consent)?;
                Pace::RealTime
            }
            source => {
                let recording = source.into_recording()?;
                attach_replay(&mut resources, recording, &self.options.stop, &replay_error);
                Pace::Offline
            }
        };
        resources.channels = Some(self.channels);
        let permit = resources.permit().cloned();
        if self.service.is_some() && permit.is_none() {
            return Err(Error::Config(blocks::DATA_NEEDS_TRANSMIT.into()));
        }
        if self.role != Some(Role::Receiver) && permit.is_none() {
            return Err(match resources.radio.filter(|radio| radio.transmit.is_none()) {
                Some(radio) => Error::Refused {
                    radio: radio.name,
                    refusal: Refusal::NoTransmitter,
                    files: Vec::new(),
                },
                None => Error::NoConsent,
            });
        }
        if let Some(permit) = permit.as_ref().filter(|_| self.closes_on_signals) {
            permit.interlock().close_on_signals()?;
        }
        resources.key = self.key;
        let (mut stream, mut datagrams) = (None, None);
        if let Some(service) = self.service {
            let end = resources.connect_user_data(&self.options.stop);
            match service {
                Service::Stream => stream = Some(end.into_stream()),
                Service::Datagrams => datagrams = Some(end.into_datagrams()),
            }
        }
        let run = Run::start(flowgraph, resources, self.options, pace)?;
        Ok(Link { run, permit, stream, datagrams, replay_error })
    }
}

/// Makes the recording the graph's radio. Its end stops the run.
fn attach_replay(
    resources: &mut Resources,
    recording: Recording,
    stop: &Stop,
    error: &ReplayError,
) {
    resources.radio = Some(PlaybackRadio::profile(recording.description()));
    let (stop, error) = (stop.clone(), Arc::clone(error));
    let on_end = move |cause| {
        *error.lock() = cause;
        stop.request();
    };
    let unopened = Mutex::new(Some((recording, on_end)));
    let opener: Opener = Arc::new(move |_, clock| {
        let unopened = unopened.lock().take();
        let (recording, on_end) =
            unopened.ok_or_else(|| Fault::Setting("a recording plays only once".into()))?;
        Ok(Box::new(PlaybackRadio::new(recording, clock, Box::new(on_end))))
    });
    resources.access = Some(RadioAccess { opener: Some(opener), ..RadioAccess::default() });
}
