//! What a block is given while it is built.

use std::any::Any;
use std::collections::HashMap;
use std::fmt::{Debug, Display};
use std::ops::RangeInclusive;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::carrier_limit::CarrierLimit;
use super::dropped::DropCounters;
use super::graph::Ports;
use super::port::Queue;
use super::setting::{SettingType, SettingValue, TypedSetting};
use super::waker::Waiters;
use super::{BadSetting, BlockError, Input, Message, Output, Port, Resources, Setting};
use crate::link;
use crate::radio::{Gain, Profile};
use crate::recording::Description;

/// A block's index in the flowgraph, and the name of one of its ports.
pub(super) type PortId = (usize, &'static str);

/// The radio's profile, corrected by what the open device reports. The `radio` block sets it when
/// it starts, which is before the blocks that it feeds start.
pub(super) type OpenedProfile = Arc<OnceLock<Profile>>;

/// The queues of a graph that is being built, and the sample rates known so far.
#[derive(Default)]
pub(super) struct Wiring {
    pub queues: HashMap<PortId, Box<dyn Any>>,
    /// Each connection, as an output and the input that it feeds.
    pub edges: Vec<(PortId, PortId)>,
    /// The sample rate of each output that has declared one.
    pub rates_hz: HashMap<PortId, f64>,
    /// Each block's name, by its index.
    pub names: Vec<String>,
    /// The name of each block's type.
    pub types: Vec<&'static str>,
    /// The blocks that own a radio, whose samples cannot wait. They decide which outputs are live,
    /// and which threads get real-time priority.
    pub radios: Vec<usize>,
    /// The blocks that play a recording or another program's samples, and what each plays.
    pub recordings: Vec<(usize, Description)>,
    pub drop_counters: DropCounters,
    pub opened_profile: OpenedProfile,
    /// The receive gains at which the graph's calibration was made, if it has one.
    pub calibrated_gains: Arc<OnceLock<Vec<Gain>>>,
    /// The detector sets this to have the sweep visit the noise references again.
    pub are_references_due: Arc<AtomicBool>,
    /// Whether one of the blocks built so far is a channelizer.
    pub has_channelizer: bool,
    /// Whether a `psk_demodulator` takes the samples of one channel, and not the radio's own.
    pub has_filtered_data: bool,
    pub carrier_limit: CarrierLimit,
    /// The length of a CCA as the sensor was given it, and as the link's slot would have it.
    pub sensing_time: Option<Duration>,
    pub default_sensing_time: Arc<OnceLock<link::Duration>>,
    /// Whether the link sends a call sign after it is told to stop, and then closes the radio itself.
    pub signs_off: bool,
}

impl Wiring {
    /// Whether one of the blocks is an end of a link.
    pub fn has_link(&self) -> bool {
        self.types.contains(&"rendezvous")
    }

    /// The block at which the samples that reach `block` enter the graph.
    pub fn sample_source(&self, block: usize) -> usize {
        let feeder = |&block: &usize| {
            let mut edges = self.edges.iter().filter(|(_, to)| to.0 == block);
            edges.find(|(from, _)| self.rates_hz.contains_key(from)).map(|(from, _)| from.0)
        };
        // A block of the user's own may feed samples back in a loop.
        std::iter::successors(Some(block), feeder).take(self.names.len()).last().unwrap_or(block)
    }

    /// The recording from which `block` gets its samples.
    pub fn recording_at(&self, block: usize) -> Option<&Description> {
        let source = self.sample_source(block);
        self.recordings.iter().find(|(index, _)| *index == source).map(|(_, recording)| recording)
    }

    /// For each block, whether it is a radio or is fed by one, directly or indirectly.
    pub fn downstream_of_radios(&self) -> Vec<bool> {
        self.reachable_from_radios(|from, to| (from, to))
    }

    /// For each block, whether it is a radio or feeds one, directly or indirectly.
    pub fn upstream_of_radios(&self) -> Vec<bool> {
        self.reachable_from_radios(|from, to| (to, from))
    }

    /// A depth-first search from the radios. `orient` gives the direction in which to follow an
    /// edge.
    fn reachable_from_radios(&self, orient: impl Fn(usize, usize) -> (usize, usize)) -> Vec<bool> {
        let (mut is_reached, mut stack) = (vec![false; self.names.len()], self.radios.clone());
        while let Some(block) = stack.pop() {
            if !std::mem::replace(&mut is_reached[block], true) {
                let edges = self.edges.iter().map(|(from, to)| orient(from.0, to.0));
                stack.extend(edges.filter(|&(near, _)| near == block).map(|(_, far)| far));
            }
        }
        is_reached
    }
}

/// A block's settings, ports and resources.
pub struct Setup<'a> {
    pub(super) index: usize,
    pub(super) inputs: &'a [Port],
    pub(super) settings: &'a [Setting],
    pub(super) values: HashMap<&'a str, &'a SettingValue>,
    pub(super) wiring: &'a mut Wiring,
    pub(super) resources: &'a Resources,
    pub(super) ports: Ports,
}

impl<'a> Setup<'a> {
    /// A setting, or its default, read by `parse`; `None` when it has neither.
    pub fn optional<T, E: Display>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>, BlockError> {
        let setting = self.settings.iter().find(|setting| setting.name == key);
        let setting = setting.ok_or_else(|| format!("it declares no setting {key:?}"))?;
        let Some(text) = self.text(setting) else { return Ok(None) };
        parse(&text)
            .map(Some)
            .map_err(|cause| BlockError::Setting(BadSetting::new(key, &text, cause)))
    }

    /// A setting, or its default, read by `parse`.
    pub fn setting<T, E: Display>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, BlockError> {
        self.optional(key, parse)?.ok_or_else(|| missing_setting_error(key))
    }

    /// The value of a typed setting, or its default; `None` when it has neither.
    pub(super) fn value<T: SettingType>(
        &self,
        typed: &TypedSetting<T>,
    ) -> Result<Option<T>, BlockError> {
        let key = typed.setting.name;
        match self.values.get(key).and_then(|value| T::from_value(value)) {
            Some(value) => Ok(Some(value)),
            None => self.optional(key, typed.parse),
        }
    }

    /// Whether the setting was given a value, even one equal to its default.
    pub(super) fn is_set<T>(&self, typed: &TypedSetting<T>) -> bool {
        self.values.contains_key(typed.setting.name)
    }

    /// The value of a typed setting, or its default.
    pub(super) fn required<T: SettingType>(
        &self,
        typed: &TypedSetting<T>,
    ) -> Result<T, BlockError> {
        self.value(typed)?.ok_or_else(|| missing_setting_error(typed.setting.name))
    }

    /// Refuses a value outside `range`, whether a file or a program gave it.
    pub(super) fn check_range<T: SettingType + PartialOrd + Debug>(
        &self,
        typed: &TypedSetting<T>,
        range: RangeInclusive<T>,
    ) -> Result<(), BlockError> {
        if self.value(typed)?.is_none_or(|value| range.contains(&value)) {
            return Ok(());
        }
        Err(self.setting_error(
            typed,
            format!("it must be from {:?} to {:?}", range.start(), range.end()),
        ))
    }

    /// The error for a setting whose value the block cannot use.
    pub(super) fn setting_error<T>(
        &self,
        typed: &TypedSetting<T>,
        cause: impl Display,
    ) -> BlockError {
        let text = self.text(&typed.setting).unwrap_or_default();
        BlockError::Setting(BadSetting::new(typed.setting.name, text, cause))
    }

    fn text(&self, setting: &Setting) -> Option<String> {
        let given = self.values.get(setting.name).map(ToString::to_string);
        given.or(setting.default.map(String::from))
    }

    /// What the program gave the graph.
    pub fn resources(&self) -> &'a Resources {
        self.resources
    }

    /// The reading end of an input.
    pub fn input<T: Message>(&mut self, name: &'static str) -> Result<Input<T>, BlockError> {
        let input = self.queue::<T>((self.index, name))?.input();
        let is_feedback = self.inputs.iter().any(|port| port.name == name && port.is_feedback);
        let inputs = if is_feedback { &mut self.ports.feedback } else { &mut self.ports.forward };
        inputs.push(Arc::clone(&input.state));
        Ok(input)
    }

    /// Has the block woken with `waiters`, by something outside the graph.
    pub(super) fn wake_with(&self, waiters: &Waiters) {
        waiters.add(&self.ports.waker);
    }

    /// The writing end of an output.
    pub fn output<T: Message>(&mut self, name: &'static str) -> Result<Output<T>, BlockError> {
        let mut queues = Vec::new();
        for &(from, (block, port)) in &self.wiring.edges {
            if from == (self.index, name) {
                let reader = format!("{}.{port}", self.wiring.names[block]);
                queues
                    .push((self.queue((block, port))?, self.wiring.drop_counters.counter(reader)));
            }
        }
        let output = Output::new(queues, &self.ports.waker);
        self.ports.outputs.extend(output.connections.iter().map(|(_, it)| Arc::clone(it)));
        Ok(output)
    }

    /// Whether anything feeds an input.
    pub fn is_fed(&self, input: &'static str) -> bool {
        self.wiring.edges.iter().any(|(_, to)| *to == (self.index, input))
    }

    /// The recording from which this block gets its samples.
    pub(super) fn recording(&self) -> Option<&Description> {
        self.wiring.recording_at(self.index)
    }

    /// The types of the blocks that feed this one.
    pub(super) fn upstream_types(&self) -> impl Iterator<Item = &'static str> {
        let edges = self.wiring.edges.iter().filter(|(_, to)| to.0 == self.index);
        edges.map(|(from, _)| self.wiring.types[from.0])
    }

    /// The types of the blocks that this one feeds.
    pub(super) fn downstream_types(&self) -> impl Iterator<Item = &'static str> {
        let edges = self.wiring.edges.iter().filter(|(from, _)| from.0 == self.index);
        edges.map(|(_, to)| self.wiring.types[to.0])
    }

    /// The sample rate that will arrive at an input.
    pub fn input_rate_hz(&self, input: &'static str) -> Result<f64, BlockError> {
        let edge = self.wiring.edges.iter().find(|(_, to)| *to == (self.index, input));
        let rate_hz = edge.and_then(|(from, _)| self.wiring.rates_hz.get(from));
        rate_hz
            .copied()
            .ok_or_else(|| format!("the sample rate at its input {input:?} is unknown").into())
    }

    /// Tells the blocks downstream the sample rate of an output.
    pub fn set_output_rate_hz(&mut self, output: &'static str, rate_hz: f64) {
        self.wiring.rates_hz.insert((self.index, output), rate_hz);
    }

    fn queue<T: Message>(&self, port: PortId) -> Result<&Queue<T>, BlockError> {
        let queue = self.wiring.queues.get(&port).and_then(|queue| queue.downcast_ref());
        queue.ok_or_else(|| {
            format!("the port {:?} is not declared to carry {}", port.1, T::NAME).into()
        })
    }
}

fn missing_setting_error(key: &str) -> BlockError {
    format!("it needs the setting {key:?}").into()
}
