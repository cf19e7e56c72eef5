//! Compares the slot-level model with complete links, simulated sample by sample on mock radios.
//!
//! radio.md, which is copied into the report, explains where the two should differ.

use crate::flow::loopback::{Scenario, Traffic};
use crate::hopping::{Experiment, Scheme, TtrStatistics};
use indicatif::ProgressBar;
use rayon::prelude::*;

use super::figure::{ACTIVITY, Figure, MEAN_TTR, Panel, Quantity};
use crate::cli::plot::{Point, Series};
use crate::cli::progress::progress_bar;
use crate::cli::table::Table;

// The plan is small because every slot is simulated at the sample rate. All channels but one have
// a primary user, which is the paper's X = 0.8N.
const CHANNELS: usize = 5;
const PRIMARIES: usize = 4;
const ACTIVITIES: [f64; 6] = [0.0, 0.2, 0.4, 0.6, 0.8, 1.0];
/// Values of Eb/N0. They are closer together at the low end, where frames start to be lost.
const SNRS_DB: [f64; 7] = [7.0, 8.0, 9.0, 10.0, 12.0, 15.0, 20.0];

/// The results of all the trials at one point of the figure.
struct LinkTrials {
    /// The activity, or the SNR in dB.
    x: f64,
    /// The TTRs of the trials that linked.
    ttrs: TtrStatistics,
    collisions: u64,
}

/// Mean TTR on mock radios and in the model, against primary-user activity and against SNR.
pub struct Comparison {
    trials: usize,
    by_activity: Vec<LinkTrials>,
    by_snr: Vec<LinkTrials>,
    /// The model's mean TTR at each activity.
    model: Vec<Point>,
    /// The same, if a meeting needs the primary user to be off for two consecutive slots.
    two_slot_model: Vec<Point>,
}

impl Comparison {
    pub fn measure(trials: usize, runs: u64, seed: u64) -> anyhow::Result<Self> {
        let points = ACTIVITIES.len() + SNRS_DB.len();
        let progress = progress_bar((trials * points) as u64)?.with_message("Mock radios ");
        let links = |x, scenario| LinkTrials::measure(x, &scenario, trials, seed, &progress);
        let by_activity = ACTIVITIES.iter().map(|&activity| {
            let traffic = Traffic::Slotted { primaries: PRIMARIES, activity };
            links(activity, Scenario { traffic, ..Scenario::new(CHANNELS) })
        });
        let by_snr = SNRS_DB.iter().map(|&snr_db| {
            // Slotted traffic has no bound on the TTR, unlike steady traffic, so the trial keeps
            // waiting for a link that lost frames have delayed.
            let traffic = Traffic::Slotted { primaries: 0, activity: 0.0 };
            links(snr_db, Scenario { traffic, snr_db, ..Scenario::new(CHANNELS) })
        });
        // `blocked` maps the activity to the probability that a primary user blocks a meeting.
        let model = |blocked: fn(f64) -> f64| {
            let base = Experiment::new(Scheme::FARCH, CHANNELS);
            let point = |&p: &f64| {
                let activity = blocked(p);
                let ttrs =
                    Experiment { primaries: PRIMARIES, activity, runs, seed, ..base }.run()?;
                anyhow::Ok(Point::mean(p, &ttrs))
            };
            ACTIVITIES.iter().map(point).collect::<Result<Vec<_>, _>>()
        };
        Ok(Self {
            trials,
            by_activity: by_activity.collect::<Result<_, _>>()?,
            by_snr: by_snr.collect::<Result<_, _>>()?,
            model: model(|p| p)?,
            two_slot_model: model(|p| 1.0 - (1.0 - p) * (1.0 - p))?,
        })
    }

    pub fn figure(&self) -> Figure {
        let radio = |all: &[LinkTrials]| Series {
            name: "Mock radios".into(),
            style: 0,
            points: all.iter().filter_map(LinkTrials::point).collect(),
        };
        let model = |points| Series { name: "Slot model".into(), style: 1, points };
        let two_slot_model = Series {
            name: "Slot model needing two free slots".into(),
            style: 4,
            points: self.two_slot_model.clone(),
        };
        let by_activity = Panel {
            title: format!("X = {PRIMARIES} and Eb/N0 = {} dB", Scenario::new(CHANNELS).snr_db),
            x: ACTIVITY,
            series: vec![radio(&self.by_activity), model(self.model.clone()), two_slot_model],
        };
        let by_snr = Panel {
            title: "No primary users".into(),
            x: Quantity { label: "SNR as Eb/N0 (dB)", column: "snr_db" },
            series: vec![
                radio(&self.by_snr),
                model(SNRS_DB.map(|x| Point { x, ..self.model[0] }).into()),
            ],
        };
        let title =
            format!("FARCH on {CHANNELS} channels: the model and whole links, with 95% intervals");
        Figure { title, y: MEAN_TTR, panels: vec![by_activity, by_snr] }
    }

    /// The comparison's section of the report, in Markdown.
    pub fn explanation(&self) -> String {
        let show = |point: Option<Point>| {
            point.map_or("-".into(), |point| {
                format!("{:.1} ± {:.1}", point.y, point.margin.unwrap_or(f64::NAN))
            })
        };
        let mut table =
            Table::new(["Point", "Mock radios", "Model", "Two free slots", "Linked", "Collisions"]);
        let mut add = |name: String, links: &LinkTrials, index: usize| {
            let points = [links.point(), Some(self.model[index]), Some(self.two_slot_model[index])];
            let [radio, model, two_slot_model] = points.map(show);
            let linked = format!("{} of {}", links.ttrs.runs(), self.trials);
            table.push([name, radio, model, two_slot_model, linked, links.collisions.to_string()]);
        };
        for (index, links) in self.by_activity.iter().enumerate() {
            add(format!("p = {}", links.x), links, index);
        }
        self.by_snr.iter().for_each(|links| add(format!("{} dB", links.x), links, 0));
        format!(
            "## Model against radio\n\n{}\n\n{}",
            table.markdown(),
            include_str!("radio.md").trim()
        )
    }
}

impl LinkTrials {
    fn measure(
        x: f64,
        scenario: &Scenario,
        trials: usize,
        seed: u64,
        progress: &ProgressBar,
    ) -> anyhow::Result<Self> {
        let outcomes = (0..trials as u64).into_par_iter().map(|index| {
            let trial = scenario.run(seed.wrapping_add(index << 32))?;
            progress.inc(1);
            Ok((trial.meeting.map(|meeting| meeting.ttr_slots), trial.collisions))
        });
        let outcomes: Vec<_> = outcomes.collect::<anyhow::Result<_>>()?;
        Ok(Self {
            x,
            ttrs: outcomes.iter().filter_map(|&(ttr_slots, _)| ttr_slots).collect(),
            collisions: outcomes.iter().map(|(_, collisions)| collisions).sum(),
        })
    }

    /// The mean TTR, or `None` if no trial linked.
    fn point(&self) -> Option<Point> {
        (self.ttrs.runs() > 0).then(|| Point::mean(self.x, &self.ttrs))
    }
}
