//! `--report`: one file with all that is needed to tell what happened on someone else's radio.
//!
//! It is a SigMF archive, which is a tar file. It takes nothing from the environment, and no text
//! from the settings file, since a key could stand in either.

use std::collections::BTreeSet;
use std::env::consts;
use std::fs;

use jiff::Timestamp;

use crate::dsp::sensing::FloorShape;
use crate::input::ChannelPlan;
use crate::radio::Profile;
use crate::recording::{Destination, GlobalMetadata, Recorder, paths_written};

use super::measure::{Dwell, Measurements};
use crate::cli::output::{escape_controls, logger};

const FOLDER: &str = "farch-report";

/// What a run has found, however far it came.
#[derive(Default)]
pub struct Findings {
    pub profile: Option<Profile>,
    pub plan: Option<ChannelPlan>,
    pub measured: Measurements,
}

impl Findings {
    /// The archive. `checks` ends with the error, if there was one.
    pub fn archive(&self, checks: Vec<String>) -> anyhow::Result<Vec<u8>> {
        let mut members = vec![("report.txt", self.text(checks).into_bytes())];
        if let Some(profile) = self.profile.as_ref().filter(|_| !self.measured.dwells.is_empty()) {
            let [meta, data] = record(&self.measured.dwells, profile)?;
            let floor = floor_csv(&self.measured.dwells, profile.receive.rate_hz).into_bytes();
            members.extend([
                ("floor.csv", floor),
                ("samples.sigmf-meta", meta),
                ("samples.sigmf-data", data),
            ]);
        }
        let mut archive = tar::Builder::new(Vec::new());
        for (name, bytes) in members {
            let mut header = tar::Header::new_ustar();
            header.set_size(bytes.len() as u64);
            header.set_mode(0o644);
            header.set_mtime(Timestamp::now().as_second().try_into()?);
            archive.append_data(&mut header, format!("{FOLDER}/{name}"), &bytes[..])?;
        }
        Ok(archive.into_inner()?)
    }

    fn text(&self, checks: Vec<String>) -> String {
        let device = self.measured.device.iter().map(|(key, value)| format!("{key}: {value}"));
        let channels = self.plan.iter().map(|it| format!("{it:?}"));
        let profile = self.profile.iter().map(|profile| format!("{profile:#?}"));
        let sections = [
            ("Checks", checks),
            ("The drivers' warnings", logger::warnings()),
            ("Host", host()),
            ("Libraries", loaded_libraries()),
            ("Device", device.collect()),
            ("Settings", channels.chain(profile).collect()),
        ];
        let mut text = format!("farch {}, {:.0}\n", env!("CARGO_PKG_VERSION"), Timestamp::now());
        for (title, entries) in sections.into_iter().filter(|(_, entries)| !entries.is_empty()) {
            text += &format!("\n{title}\n");
            let lines = entries.iter().flat_map(|entry| entry.lines());
            text.extend(lines.map(|line| format!("  {}\n", escape_controls(line))));
        }
        text
    }
}

/// The system and the processor. The files are Linux's.
fn host() -> Vec<String> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut lines = vec![format!("{} on {}, {cores} cores", consts::OS, consts::ARCH)];
    for (path, start) in [
        ("/etc/os-release", "PRETTY_NAME="),
        ("/proc/sys/kernel/osrelease", ""),
        ("/proc/cpuinfo", "model name"),
        // A Raspberry Pi gives its board.
        ("/proc/cpuinfo", "Model"),
    ] {
        let text = fs::read_to_string(path).unwrap_or_default();
        let value = text.lines().find_map(|line| line.strip_prefix(start));
        lines.extend(value.map(|value| value.trim_matches(['\t', ' ', ':', '"']).into()));
    }
    lines
}

/// The names of the shared libraries in this process, which hold their versions. Only Linux tells.
fn loaded_libraries() -> Vec<String> {
    let maps = fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let names = maps.lines().filter_map(|line| Some(line.rsplit_once('/')?.1));
    BTreeSet::from_iter(names.filter(|name| name.contains(".so")).map(String::from))
        .into_iter()
        .collect()
}

fn floor_csv(dwells: &[Dwell], rate_hz: f64) -> String {
    let mut text = String::from("center_hz,offset_hz,dbfs\n");
    for Dwell { samples, start } in dwells {
        let bins = FloorShape::measure(samples.as_iq(), rate_hz).into_iter().flat_map(|it| it.bins);
        text.extend(
            bins.map(|(offset_hz, dbfs)| format!("{},{offset_hz},{dbfs:.2}\n", start.center_hz)),
        );
    }
    text
}

/// The SigMF metadata and samples.
fn record(dwells: &[Dwell], profile: &Profile) -> anyhow::Result<[Vec<u8>; 2]> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("samples");
    let (rate_hz, hardware) = (profile.receive.rate_hz, Some(profile.name.clone()));
    let metadata = GlobalMetadata { rate_hz, hardware, ..GlobalMetadata::default() };
    let mut recorder = Recorder::create(Destination::new(&path, false)?, metadata)?;
    dwells.iter().try_for_each(|dwell| recorder.write(dwell.samples.as_iq(), dwell.start))?;
    recorder.finish()?;
    let [meta, data] = paths_written(&path);
    Ok([fs::read(meta)?, fs::read(data)?])
}
