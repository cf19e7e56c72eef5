//! The warning that no channel is ever free, with the reason and what to do.

use crate::dsp::sensing::{Assessment, BusyCause};
use crate::flow::Warning;
use crate::input::units::show_hertz;
use crate::input::{ChannelPlan, Frequency};

/// How long every channel must stay busy before the user is warned. Ordinary traffic is shorter,
/// and a longer delay leaves the user waiting with no explanation.
pub(super) const WARNING_DELAY_SECONDS: f64 = 3.0;
/// How many clear-channel assessments (CCAs) in a row must reach no decision before the user is
/// warned, so that a brief fault gives no warning.
const UNDECIDED_CCAS_TO_WARN: u32 = 20;

/// The warning for channels whose power is `level` over their noise floor.
pub(super) fn warning(level: &str, cause: BusyCause) -> Warning {
    Warning(match cause {
        BusyCause::Signal => {
            format!("every channel is busy, {level} over the noise. Wait, or name other `channels`")
        }
        BusyCause::WideSignal { reference_hz } => format!(
            "every channel is busy, {level} over the lowest noise seen near {}: a wide signal \
             covers them. Wait, or name other `channels`",
            show_hertz((reference_hz / 1e6).round() * 1e6)
        ),
        BusyCause::Overload => {
            "every channel counts as busy, because the receiver is clipping. Lower `gain`".into()
        }
    })
}

/// Tracks a link's CCAs, and warns once for each period in which every channel is busy.
pub(super) struct AllBusyDetector {
    /// Each channel's centre, and its latest assessment since any channel was free.
    channels: Vec<(Frequency, Option<Assessment>)>,
    busy_since_seconds: Option<f64>,
    has_warned: bool,
    /// The number of consecutive CCAs that reached no decision.
    undecided_count: u32,
}

impl AllBusyDetector {
    pub fn new(plan: &ChannelPlan) -> Self {
        let channels = plan.centers_hz().iter().map(|&hz| (Frequency::from_hz(hz), None)).collect();
        Self { channels, busy_since_seconds: None, has_warned: false, undecided_count: 0 }
    }

    /// Whether this is one of the link's channels, and not a noise reference.
    pub fn has_channel(&self, channel: Frequency) -> bool {
        self.channels.iter().any(|(known, _)| *known == channel)
    }

    /// Whether every channel has been found busy since any was last free.
    pub fn is_all_busy(&self) -> bool {
        self.channels.iter().all(|(_, latest)| latest.is_some())
    }

    /// Records the result of a CCA that had enough samples, and returns any warning that is due.
    /// `assessment` is `None` if the CCA reached no decision. A wide signal is named only once
    /// `has_scanned` says that new references have ruled out a rise in the noise.
    pub fn observe(
        &mut self,
        channel: Frequency,
        seconds: f64,
        assessment: Option<Assessment>,
        has_scanned: bool,
    ) -> Option<Warning> {
        let Some(assessment) = assessment else {
            self.undecided_count = self.undecided_count.saturating_add(1);
            return (self.undecided_count == UNDECIDED_CCAS_TO_WARN).then(|| {
                Warning(
                    "no channel can be shown to be free: the samples hold no noise, or the noise \
                     floor is too uncertain. Raise `gain`, or use a longer `slot` or calibration"
                        .into(),
                )
            });
        };
        self.undecided_count = 0;
        self.channels.iter_mut().find(|(known, _)| *known == channel)?.1 = Some(assessment);
        if assessment.busy.is_none() {
            self.channels.iter_mut().for_each(|(_, latest)| *latest = None);
            (self.busy_since_seconds, self.has_warned) = (None, false);
            return None;
        }
        let since_seconds = *self.busy_since_seconds.get_or_insert(seconds);
        if self.has_warned || seconds - since_seconds < WARNING_DELAY_SECONDS {
            return None;
        }
        let assessments: Vec<Assessment> =
            self.channels.iter().map(|(_, latest)| *latest).collect::<Option<_>>()?;
        let levels_db = assessments.iter().map(|assessment| assessment.level_db);
        let (min_db, max_db) = (levels_db.clone().reduce(f64::min)?, levels_db.reduce(f64::max)?);
        let mut causes = assessments.iter().filter_map(|assessment| assessment.busy);
        let cause = causes.find(|cause| *cause != BusyCause::Signal).unwrap_or(BusyCause::Signal);
        self.has_warned = has_scanned || !matches!(cause, BusyCause::WideSignal { .. });
        self.has_warned.then(|| warning(&format!("{min_db:.1} to {max_db:.1} dB"), cause))
    }
}
