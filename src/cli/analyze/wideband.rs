//! The worst cases of a receiver on a given radio, which hears several channels at once.

use crate::flow::blocks::{capture_plan, radio_timing};
use crate::hopping::Pair;
use crate::input::units::{show_rate, show_seconds};
use crate::link::{self, CapturePlan, SlotLayout};
use crate::radio::{Profile, Tuning};
use crate::{ChannelPlan, Hearing};
use serde_json::{Value, json};

use crate::cli::exit::{Result, bad_input};
use crate::cli::flags::DEFAULT_SLOT_SECONDS;
use crate::cli::table::Table;

pub struct WidebandReport {
    profile: Profile,
    captures: CapturePlan,
    slot_seconds: f64,
    /// For each h: MTTR_h, this receiver's exact worst case, and what it promises on the air.
    columns: [Vec<Option<u64>>; 3],
}

impl WidebandReport {
    pub fn new(
        pair: &Pair,
        plan: &ChannelPlan,
        profile: Profile,
        slot_seconds: Option<f64>,
    ) -> Result<Self> {
        pair.scheme().map_or(Ok(()), |it| it.check_link(pair.channels())).map_err(bad_input)?;
        for &hz in plan.centers_hz() {
            let checked = Tuning::Channel { hz, width_hz: plan.width_hz() }.check(&profile.receive);
            checked.map_err(|fault| bad_input(format!("{}: {fault}", profile.name)))?;
        }
        let (slot_seconds, timing) =
            (slot_seconds.unwrap_or(DEFAULT_SLOT_SECONDS), radio_timing(&profile, true));
        let layout = SlotLayout::new(link::Duration::from_seconds(slot_seconds), &timing).map_err(
            |error| bad_input(format!("--slot {}: {error}", show_seconds(slot_seconds))),
        )?;
        let (captures, busy) = (capture_plan(&profile, plan, Hearing::All), 0..pair.channels());
        let worst_cases = captures.worst_cases(pair).map_err(bad_input)?;
        let columns = [
            busy.clone().map(|busy| pair.mttr(busy)).collect(),
            worst_cases,
            captures.bounds_slots(pair, &layout, &timing, busy),
        ];
        Ok(Self { profile, captures, slot_seconds, columns })
    }

    pub fn json(&self) -> Value {
        let [min_heard, max_heard] = self.captures.heard_channels();
        json!({
            "min_heard": min_heard, "max_heard": max_heard,
            "mttr_h": self.columns[1], "bound_h": self.columns[2],
        })
    }

    /// `only_busy` limits the table to that one h.
    pub fn text(&self, only_busy: Option<usize>) -> String {
        let n = self.columns[0].len();
        let heard = match self.captures.heard_channels() {
            [min, max] if min == max => min.to_string(),
            [min, max] => format!("{min} to {max}"),
        };
        let mut table = Table::new(["Busy", "Hearing one", "Hearing all", "Promised", "Time"]);
        for busy in only_busy.map_or(0..n, |busy| busy..busy + 1) {
            let slots = self.columns.each_ref().map(|column| column[busy]);
            let time = slots[2].map(|slots| show_seconds(slots as f64 * self.slot_seconds));
            let cells = slots.map(|slots| slots.map(|slots| slots.to_string())).into_iter();
            let cells = cells.chain([time]).map(|cell| cell.unwrap_or("none".into()));
            table.push(std::iter::once(busy.to_string()).chain(cells));
        }
        let (name, rate) = (&self.profile.name, show_rate(self.profile.receive.rate_hz));
        let mut text = format!("{name} at {rate} hears {heard} of {n} channels at once");
        text += &format!("\nThe longest wait, in slots of {}:", show_seconds(self.slot_seconds));
        text += &format!("\n\n{}", table.text());
        if !self.captures.is_one_capture() && heard != "1" {
            text += "\n\nWith only some channels in each capture, the wait depends on the key.";
        }
        text
    }
}
