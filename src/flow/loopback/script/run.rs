//! Runs two real ends through a script, in virtual time.

use std::ops::Range;

use super::data::Direction;
use super::{Measure, Results, Script};
use crate::flow::loopback::scenario::TrialSetup;
use crate::flow::loopback::{
    Interference, LoopbackError, Node, Observed, Scenario, Testbed, Timeline,
};
use crate::flow::{Datagrams, Stop};
use crate::link::Service;
use crate::radio::Permit;
use crate::radio::mock::RadiatedBurst;

/// How often data is written and read. It is the resolution of a stall.
const STEP_SECONDS: f64 = 0.005;

/// Something that a run reports as it goes.
pub enum Happening {
    Event(Observed),
    Collision(RadiatedBurst),
    /// The user with this index begins or ends.
    User {
        index: usize,
        is_on: bool,
    },
    /// The end at a site is switched off for these seconds.
    Restart(usize, Range<f64>),
}

/// One site, and the program that runs there now.
struct End {
    node: Node,
    /// Every program at the site has the same, so that a restart does not reset a duty cycle.
    permit: Option<Permit>,
    starts: usize,
    stop: Stop,
    datagrams: Option<Datagrams>,
}

/// A run that is ready to start.
pub struct Run<'a, F> {
    script: &'a Script,
    testbed: Testbed,
    ends: Vec<End>,
    adjust: F,
    pub timeline: Timeline,
}

impl Script {
    /// Builds the ends that `scenario` describes. `adjust` may change the node at each start, and is
    /// told how many came before at its site.
    pub fn set_up<F: FnMut(&mut Node, usize) -> Result<(), LoopbackError>>(
        &self,
        scenario: &Scenario,
        seed: u64,
        adjust: F,
    ) -> Result<Run<'_, F>, LoopbackError> {
        let service = (!self.sources.is_empty()).then_some(Service::Datagrams);
        let TrialSetup { testbed, nodes, plan, layout, .. } = scenario.set_up(seed, service)?;
        self.prepare(testbed.air());
        let timeline = Timeline::new(Interference::new(testbed.air(), &plan, layout));
        let mut run = Run { script: self, testbed, ends: Vec::new(), adjust, timeline };
        for (site, (_, node)) in nodes.into_iter().enumerate() {
            // Neither end has a head start, but their slots are still not aligned.
            let start_seconds = node.start_seconds % scenario.slot_seconds;
            let (permit, stop) = (node.permit()?, Stop::default());
            run.ends.push(End { node, permit, starts: 0, stop, datagrams: None });
            run.start(site, start_seconds)?;
        }
        Ok(run)
    }

    /// What the script makes happen, and when. The last comes first.
    fn cues(&self) -> Vec<(f64, Happening)> {
        let mut cues = Vec::new();
        for (index, user) in self.users.iter().enumerate() {
            cues.push((user.during.start, Happening::User { index, is_on: true }));
            cues.push((user.during.end, Happening::User { index, is_on: false }));
        }
        let restarts = self.restarts.iter().cloned();
        cues.extend(restarts.map(|(site, off)| (off.start, Happening::Restart(site, off))));
        cues.sort_by(|one, other| one.0.total_cmp(&other.0));
        cues.reverse();
        cues
    }
}

impl<F: FnMut(&mut Node, usize) -> Result<(), LoopbackError>> Run<'_, F> {
    /// Stops the program at a site, if there is one, and starts another at `start_seconds`.
    fn start(&mut self, site: usize, start_seconds: f64) -> Result<(), LoopbackError> {
        let end = &mut self.ends[site];
        end.stop.request();
        let mut node = Node { start_seconds, ..end.node.clone() };
        (self.adjust)(&mut node, end.starts)?;
        end.starts += 1;
        if self.script.sources.is_empty() {
            end.stop = self.testbed.add_with_permit(node, end.permit.clone())?;
        } else {
            let (stop, program) = self.testbed.add_with_user_data(node, end.permit.clone())?;
            (end.stop, end.datagrams) = (stop, Some(program.into_datagrams()));
        }
        Ok(())
    }

    /// Runs to the script's end, or until `stop`. `observe` is told what happens, and when.
    pub fn finish(
        mut self,
        stop: &Stop,
        mut observe: impl FnMut(f64, Happening),
    ) -> Result<(Results, Timeline), LoopbackError> {
        let (script, mut seconds) = (self.script, 0.0);
        let mut cues = script.cues();
        let mut directions = [0, 1].map(|site| Direction::new(site, &script.sources));
        while seconds < script.duration_seconds && !stop.is_requested() {
            while let Some((_, cue)) = cues.pop_if(|cue| cue.0 <= seconds) {
                if let Happening::Restart(site, off_seconds) = &cue {
                    self.timeline.restart(*site, off_seconds.clone());
                    self.start(*site, off_seconds.end)?;
                }
                observe(seconds, cue);
            }
            let cue_seconds = cues.last().map_or(f64::INFINITY, |cue| cue.0);
            seconds = (seconds + STEP_SECONDS).min(cue_seconds).min(script.duration_seconds);
            let events = self.testbed.run_until(seconds)?;
            record(&mut self.timeline, events, seconds, &mut observe);
            if let (Some(first), Some(second)) = (&self.ends[0].datagrams, &self.ends[1].datagrams)
            {
                directions[0].update(first, second, seconds);
                directions[1].update(second, first, seconds);
            }
        }
        let mut timeline = self.timeline;
        record(&mut timeline, self.testbed.finish()?, seconds, &mut observe);

        let links = timeline.links.len() as f64;
        let mut results = vec![
            (Measure::LINKS, links),
            (Measure::LOSSES, links - f64::from(timeline.link_hz().is_some())),
            (Measure::LINK_TIME, timeline.worst_link_seconds),
        ];
        results.extend(Results::of_air(&timeline.interference).0);
        if !script.sources.is_empty() {
            let [out, back] = directions;
            results.push((Measure::DELIVERED, (out.delivered_bytes + back.delivered_bytes) as f64));
            results
                .push((Measure::STALL, out.longest_stall_seconds.max(back.longest_stall_seconds)));
        }
        Ok((Results(results), timeline))
    }
}

fn record(
    timeline: &mut Timeline,
    events: Vec<Observed>,
    seconds: f64,
    observe: &mut impl FnMut(f64, Happening),
) {
    let collisions = timeline.update(&events, seconds);
    events.into_iter().for_each(|observed| observe(observed.seconds, Happening::Event(observed)));
    collisions.into_iter().for_each(|burst| observe(seconds, Happening::Collision(burst)));
}
