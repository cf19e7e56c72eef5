//! The settings of a link's clear-channel assessment (CCA), which the `sensor` block takes.
//!
//! A link's flags can only make the CCA more sensitive than its default.

use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::dsp::sensing::{Calibration, ClearChannelAssessor, DetectorSettings};
use crate::flow::{
    BadSetting, BlockError, FlowgraphDescription, FlowgraphError, Setup, TypedSetting, Warning,
};
use crate::input::units;
use crate::link::{self, Instant, RadioTiming, SenseRequest, SlotLayout};
use crate::radio::lo_offset_hz;

pub const SENSING_TIME: TypedSetting<Duration> = TypedSetting::duration(
    "sensing_time",
    "The length of each CCA; 1/40 of a slot if unset, and then at most 5 ms",
);
pub const FALSE_ALARM: TypedSetting<f64> = TypedSetting::fraction(
    "false_alarm",
    "The highest probability that noise alone is called busy",
)
.or("1e-9");
pub const MARGIN: TypedSetting<f64> = TypedSetting::new(
    "margin",
    "The dB by which a channel's power must rise; 1.8 if unset",
    |text| Ok(units::decibels(text)?),
);

/// A false alarm at the meeting makes a search miss its bound. At the highest rate, that happens to
/// a few searches in a million. A flowgraph's own setting may be any that a detector takes.
const FALSE_ALARMS: RangeInclusive<f64> = 1e-9..=1e-6;
/// The highest is the default as the manual rounds it, and stands for the default.
const MARGINS_DB: RangeInclusive<f64> = 0.0..=1.8;

/// Values for the settings. Each that is `None` stays as the flowgraph has it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CcaSettings {
    pub sensing_time: Option<Duration>,
    pub false_alarm: Option<f64>,
    pub margin_db: Option<f64>,
}

impl CcaSettings {
    /// Gives the values to the `sensor` block named `block`.
    pub fn apply(
        &self,
        flowgraph: &mut FlowgraphDescription,
        block: &str,
    ) -> Result<(), FlowgraphError> {
        if let Some(rate) = self.false_alarm.filter(|it| !FALSE_ALARMS.contains(it)) {
            let (min, max) = FALSE_ALARMS.into_inner();
            let (name, cause) =
                (FALSE_ALARM.setting.name, format!("it must be from {min:e} to {max:e}"));
            let error = BlockError::Setting(BadSetting::new(name, format!("{rate:e}"), cause));
            return Err(FlowgraphError::from_block(error));
        }
        flowgraph.set_typed(block, &SENSING_TIME, self.sensing_time)?;
        flowgraph.set_typed(block, &FALSE_ALARM, self.false_alarm)?;
        flowgraph.set_typed(block, &MARGIN, self.margin_db)
    }
}

/// The settings of one `sensor` block, once they have been checked.
pub(super) struct CheckedSettings {
    sensing_time: Option<Duration>,
    /// The `rendezvous` block, which is built later, fills this in.
    default_time: Arc<OnceLock<link::Duration>>,
    false_alarm: f64,
    margin_db: f64,
    is_threshold_set: bool,
    width_hz: f64,
}

impl CheckedSettings {
    /// The sensing time is left to the `rendezvous` block, which knows the slot.
    pub fn new(setup: &mut Setup<'_>, width_hz: f64) -> Result<Self, BlockError> {
        setup.check_range(&FALSE_ALARM, DetectorSettings::FALSE_ALARMS)?;
        setup.check_range(&MARGIN, MARGINS_DB)?;
        setup.wiring.sensing_time = setup.value(&SENSING_TIME)?;
        let default_db = ClearChannelAssessor::default_margin_db();
        Ok(Self {
            sensing_time: setup.wiring.sensing_time,
            default_time: Arc::clone(&setup.wiring.default_sensing_time),
            false_alarm: setup.required(&FALSE_ALARM)?,
            margin_db: setup.value(&MARGIN)?.map_or(default_db, |db| db.min(default_db)),
            is_threshold_set: setup.is_set(&FALSE_ALARM) || setup.is_set(&MARGIN),
            width_hz,
        })
    }

    pub fn assessor(&self, rate_hz: f64, calibration: Option<Calibration>) -> ClearChannelAssessor {
        ClearChannelAssessor::new(rate_hz, self.width_hz, self.false_alarm, calibration)
            .with_margin_db(self.margin_db)
    }

    /// A long span dilutes a packet that fills little of it. So its end is also tested alone, for
    /// as long as the default, and this is when that part starts.
    pub fn last_part_start(&self, request: &SenseRequest) -> Option<Instant> {
        self.last_part_time().map(|time| request.end - time)
    }

    fn last_part_time(&self) -> Option<link::Duration> {
        let (time, default_time) = (self.sensing_time?, *self.default_time.get()?);
        // The two can differ by rounding alone.
        (time.as_secs_f64() > default_time.seconds() + 1e-6).then_some(default_time)
    }

    /// Gives the false-alarm rate that results, if the margin overrides the one that was set.
    pub fn margin_warning(&self, assessor: &ClearChannelAssessor) -> Option<Warning> {
        let default_seconds = self.default_time.get().filter(|_| self.is_threshold_set)?.seconds();
        let closed_form = |seconds| assessor.closed_form(lo_offset_hz(self.width_hz), seconds);
        let mut tests = closed_form(default_seconds)?;
        if self.last_part_time().is_some() {
            tests.add(closed_form(self.sensing_time?.as_secs_f64())?);
        }
        tests.margin_warning(self.false_alarm, self.margin_db).map(Warning)
    }
}

/// The link's slot, with the sensing time that its sensor was given.
pub(in crate::flow::blocks) fn with_sensing_time(
    setup: &Setup<'_>,
    layout: SlotLayout,
    radio: &RadioTiming,
) -> Result<SlotLayout, BlockError> {
    setup.wiring.default_sensing_time.get_or_init(|| layout.cca_time());
    let Some(time) = setup.wiring.sensing_time else { return Ok(layout) };
    let seconds = time.as_secs_f64();
    layout.with_cca_time(link::Duration::from_seconds(seconds), radio).map_err(|allowed| {
        let (slot, (min, max)) = (layout.slot_time(), allowed.into_inner());
        let cause =
            format!("with this radio and a `slot` of {slot}, it must be from {min} to {max}");
        let text = units::show_seconds(seconds).replace(' ', "");
        BlockError::Setting(BadSetting::new(SENSING_TIME.setting.name, text, cause))
    })
}
