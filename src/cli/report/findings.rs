//! All that a report says, and what it says of all its sites together: the emitters, and the
//! channels for a link.

use super::dates::{Clock, SECOND};
use super::tables::{Listing, SiteTables, percent, plural, show_center, show_width};
use crate::cli::output::escape_controls;
use crate::cli::table::Table;
use crate::input::units::{rounded, show_hertz};
use crate::serve::history::{Recommendation, Site, SurveyedEmitter};

const MAX_EMITTER_ROWS: usize = 200;

pub struct Findings {
    pub sites: Vec<Site>,
    /// A name for each site. No two are the same.
    pub names: Vec<String>,
    pub clock: Clock,
    pub emitters: Vec<SurveyedEmitter>,
    pub new_since_seconds: Option<f64>,
    pub recommendation: Option<Recommendation>,
}

impl Findings {
    pub fn site_tables(&self) -> impl Iterator<Item = SiteTables<'_>> {
        let sites = self.sites.iter().zip(&self.names);
        sites.map(|(site, name)| SiteTables { name, report: &site.report, clock: &self.clock })
    }

    pub fn sites_of<'a>(&'a self, emitter: &'a SurveyedEmitter) -> impl Iterator<Item = &'a str> {
        emitter.sites.iter().map(|&index| self.names[index].as_str())
    }

    /// With too many, it keeps the new ones and then the busiest.
    pub fn emitters(&self) -> Listing {
        let mut shown = Vec::from_iter(&self.emitters);
        shown.sort_by(|a, b| {
            b.is_new.cmp(&a.is_new).then(b.emitter.duty.total_cmp(&a.emitter.duty))
        });
        shown.truncate(MAX_EMITTER_ROWS);
        shown.sort_by(|a, b| a.emitter.hz.total_cmp(&b.emitter.hz));
        let (has_sites, has_new) = (self.sites.len() > 1, self.new_since_seconds.is_some());
        let headings = ["Emitter", "Width", "Signals", "Duty", "SNR dB", "First seen", "Last seen"];
        let extra = has_sites.then_some("Heard at").into_iter().chain(has_new.then_some("New"));
        let mut table = Table::new(headings.into_iter().chain(extra));
        for surveyed @ SurveyedEmitter { emitter, is_new, .. } in &shown {
            let cells = [
                show_center(emitter.hz, emitter.width_hz),
                show_width(emitter.width_hz),
                emitter.count.to_string(),
                percent(emitter.duty),
                format!("{:.1}", emitter.snr_db),
                self.clock.show(emitter.first_seen, SECOND),
                self.clock.show(emitter.last_seen, SECOND),
            ];
            let sites = escape_controls(&Vec::from_iter(self.sites_of(surveyed)).join(", "));
            let mark = if *is_new { "new" } else { "" };
            let extra = has_sites.then_some(sites).into_iter().chain(has_new.then(|| mark.into()));
            table.push(cells.into_iter().chain(extra));
        }
        let mut note = plural(self.emitters.len(), "emitter");
        if let Some(seconds) = self.new_since_seconds {
            let new = self.emitters.iter().filter(|it| it.is_new);
            let since = self.clock.show_with_zone(seconds, SECOND);
            note += &format!(", {} new since {since}", new.clone().count());
            if let count @ 1.. = new.filter(|it| it.is_in_new_band).count() {
                note += &format!(" ({count} where nothing was watched before then)");
            }
        }
        if shown.len() < self.emitters.len() {
            let first = if has_new { "the new ones and " } else { "" };
            note +=
                &format!(". These are {first}the busiest, {} in all; --json has all", shown.len());
        }
        Listing { note: note + ".", table }
    }

    /// The recommended channels, and the flags that start a link on them.
    pub fn recommended(&self) -> Option<(Listing, String)> {
        let Recommendation { width_hz, channels } = self.recommendation.as_ref()?;
        let mut table = Table::new([
            "Channel",
            "Occupancy",
            "In its busy hour",
            "Signals a minute",
            "Raised floor dB",
        ]);
        for channel in channels {
            table.push([
                show_hertz(channel.hz as f64),
                percent(channel.occupancy),
                percent(channel.busy_hour_occupancy),
                format!("{:.2}", channel.signals_per_minute),
                format!("{:.1}", channel.floor_excess_db),
            ]);
        }
        let whose =
            if self.sites.len() > 1 { ". Each figure is the worst of any site" } else { "" };
        let note = format!("The best channels for a link, best first{whose}.");
        let list = Vec::from_iter(channels.iter().map(|it| format!("{}M", it.hz as f64 / 1e6)));
        let flags =
            format!("--channels {} --width {}k", list.join(","), rounded(width_hz / 1e3, 3));
        Some((Listing { note, table }, flags))
    }
}
