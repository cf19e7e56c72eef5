//! Any number of nodes on one simulated medium, and the events that they report.

use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::LoopbackError;
use crate::flow::blocks::{self, RadioAccess, Secret};
use crate::flow::{
    Datagrams, Event, FlowgraphDescription, ProgramEnd, Reporter, Resources, Simulation, Stop,
    Stream,
};
use crate::hopping::Role;
use crate::input::ChannelPlan;
use crate::link::Service;
use crate::link::frame::BIT_RATE_HZ;
use crate::radio::mock::{Air, MockRadio, RadioModel, Site};
use crate::radio::{Opener, Permit, Profile, Radio, VirtualTime};

/// The C/N0 that an [`Air`] needs for frames to arrive with an Eb/N0 of `snr_db`.
pub fn carrier_to_noise_db_hz(snr_db: f64) -> f64 {
    // C/N0 = Eb/N0 × bit rate. The last term makes up for the modulator's amplitude, which is 0.9
    // of full scale.
    snr_db + 10.0 * BIT_RATE_HZ.log10() - 20.0 * 0.9f64.log10()
}

/// One host and its radio.
#[derive(Clone, Debug)]
pub struct Node {
    /// The description of the flowgraph that it runs. The `rendezvous` block holds the link's
    /// settings.
    pub blueprint: FlowgraphDescription,
    /// Its radio.
    pub profile: Profile,
    /// Its channels.
    pub plan: ChannelPlan,
    /// Its key.
    pub key: Secret,
    /// Its site on the medium. The site's crystal error also applies to the host's clock.
    pub site: Site,
    /// When it is switched on.
    pub start_seconds: f64,
    /// The faults to inject into its radio, and their seed.
    #[cfg(test)]
    pub(crate) faults: Option<(crate::radio::Faults, u64)>,
}

impl Node {
    /// A node at `site` that runs the built-in flowgraph for `role` from time zero. Its slot is 20
    /// ms on a LimeSDR model, and otherwise the default.
    pub fn new(
        role: Role,
        model: RadioModel,
        plan: &ChannelPlan,
        key: &str,
        site: usize,
    ) -> Result<Self, LoopbackError> {
        Self::end(Some(role), None, model, plan, key, site)
    }

    /// As [`Node::new`], for an end that carries data. Add it with [`Testbed::add_stream`] or
    /// [`Testbed::add_datagrams`].
    pub fn with_data(
        role: Role,
        service: Service,
        model: RadioModel,
        plan: &ChannelPlan,
        key: &str,
        site: usize,
    ) -> Result<Self, LoopbackError> {
        Self::end(Some(role), Some(service), model, plan, key, site)
    }

    /// As [`Node::new`], for any end of a link. It is a peer if it has no `role`, and carries data
    /// if `service` is given.
    pub fn end(
        role: Option<Role>,
        service: Option<Service>,
        model: RadioModel,
        plan: &ChannelPlan,
        key: &str,
        site: usize,
    ) -> Result<Self, LoopbackError> {
        let mut blueprint = blocks::link_flowgraph(role, service)?;
        if model == RadioModel::Lime {
            blueprint.set_typed("rendezvous", &blocks::SLOT, Duration::from_millis(20))?;
        }
        Ok(Self {
            blueprint,
            profile: model.profile(),
            plan: plan.clone(),
            key: key.into(),
            site: Site { index: site, ..Site::default() },
            start_seconds: 0.0,
            #[cfg(test)]
            faults: None,
        })
    }

    /// Consent to transmit on the node's channels, if its radio can.
    pub(super) fn permit(&self) -> Result<Option<Permit>, LoopbackError> {
        let simulated = |_| Permit::simulated(&self.profile, self.plan.clone());
        let permit = self.profile.transmit.as_ref().map(simulated);
        permit.transpose().map_err(LoopbackError::setting)
    }
}

/// An event, as seen from outside the node.
#[derive(Clone, Debug)]
pub struct Observed {
    /// The node's [`Site::index`].
    pub site: usize,
    /// When it happened, on the medium's clock.
    pub seconds: f64,
    /// The event, with the node's own time.
    pub event: Event,
}

/// A simulated medium with nodes on it. The same seed and the same calls give the same run.
pub struct Testbed {
    air: Air,
    time: VirtualTime,
    simulation: Simulation,
    rng: ChaCha8Rng,
    event_sender: Sender<Observed>,
    event_receiver: Receiver<Observed>,
}

impl Testbed {
    /// An empty medium on which frames arrive with an Eb/N0 of about `snr_db`.
    pub fn new(seed: u64, snr_db: f64) -> Self {
        let time = VirtualTime::default();
        let (event_sender, event_receiver) = crossbeam_channel::unbounded();
        Self {
            air: Air::new(seed, carrier_to_noise_db_hz(snr_db)),
            simulation: Simulation::new(time.clone()),
            time,
            rng: ChaCha8Rng::seed_from_u64(!seed),
            event_sender,
            event_receiver,
        }
    }

    /// The medium. Use it to add primary users, and to find what was transmitted.
    pub fn air(&self) -> &Air {
        &self.air
    }

    /// The current time on the medium's clock.
    pub fn now_seconds(&self) -> f64 {
        self.time.now_seconds()
    }

    /// Adds a node, which may transmit if its radio can. The returned [`Stop`] switches it off.
    pub fn add(&mut self, node: Node) -> Result<Stop, LoopbackError> {
        let permit = node.permit()?;
        self.add_with_permit(node, permit)
    }

    /// Adds a node that carries a stream. Virtual time stands still between calls of
    /// [`Testbed::run_until`], so the stream never waits, and fails with `WouldBlock` instead.
    pub fn add_stream(&mut self, node: Node) -> Result<(Stop, Stream), LoopbackError> {
        let permit = node.permit()?;
        let (stop, end) = self.add_with_user_data(node, permit)?;
        let stream = end.into_stream();
        stream.set_nonblocking(true);
        Ok((stop, stream))
    }

    /// Adds a node that carries datagrams. Send no more than 16 between calls of
    /// [`Testbed::run_until`], and receive with a timeout of zero.
    pub fn add_datagrams(&mut self, node: Node) -> Result<(Stop, Datagrams), LoopbackError> {
        let permit = node.permit()?;
        self.add_with_user_data(node, permit).map(|(stop, end)| (stop, end.into_datagrams()))
    }

    pub(super) fn add_with_user_data(
        &mut self,
        node: Node,
        permit: Option<Permit>,
    ) -> Result<(Stop, ProgramEnd), LoopbackError> {
        let (mut resources, stop) = (Resources::default(), Stop::default());
        let end = resources.connect_user_data(&stop);
        Ok((self.add_graph(node, permit, resources, stop)?, end))
    }

    /// Adds a node that may transmit as `permit` allows. A node that is given an earlier node's
    /// permit inherits the air time already spent, as a restarted program does.
    pub fn add_with_permit(
        &mut self,
        node: Node,
        permit: Option<Permit>,
    ) -> Result<Stop, LoopbackError> {
        self.add_graph(node, permit, Resources::default(), Stop::default())
    }

    fn add_graph(
        &mut self,
        node: Node,
        permit: Option<Permit>,
        mut resources: Resources,
        stop: Stop,
    ) -> Result<Stop, LoopbackError> {
        let Node { blueprint, profile, plan, key, site, start_seconds, .. } = node;
        let air = self.air.clone();
        let opener: Opener = Arc::new(move |profile, clock| {
            let radio: Box<dyn Radio> = Box::new(MockRadio::new(&air, site, profile, clock));
            #[cfg(test)]
            if let Some((faults, seed)) = node.faults.clone() {
                return Ok(Box::new(crate::radio::FaultInjector::new(radio, clock, faults, seed)));
            }
            Ok(radio)
        });
        let (time, event_sender) = (self.time.clone(), self.event_sender.clone());
        let reporter = Reporter::new(move |event| {
            Ok(event_sender.send(Observed {
                site: site.index,
                seconds: time.now_seconds(),
                event: event.clone(),
            })?)
        });
        resources.radio = Some(profile);
        resources.access = Some(RadioAccess { opener: Some(opener), permit, reconnect: false });
        resources.channels = Some(plan);
        resources.key = Some(key);
        resources.nonce_seed = Some(self.rng.random());
        resources.reporter = Some(reporter);
        let graph = blueprint.build(&blocks::types(), &resources)?;
        self.simulation.add(graph, self.time.clock(start_seconds, site.crystal_ppm), stop.clone());
        Ok(stop)
    }

    /// Runs until `seconds`, and gives what the nodes reported meanwhile.
    pub fn run_until(&mut self, seconds: f64) -> Result<Vec<Observed>, LoopbackError> {
        self.simulation.run_until(seconds)?;
        self.time.advance_to(seconds);
        Ok(self.event_receiver.try_iter().collect())
    }

    /// Switches every node off, and gives their last reports.
    pub fn finish(self) -> Result<Vec<Observed>, LoopbackError> {
        self.simulation.finish()?;
        Ok(self.event_receiver.try_iter().collect())
    }
}
