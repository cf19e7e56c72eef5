//! The changes that the flags make to a flowgraph.

use std::path::PathBuf;

use crate::Frequency;
use crate::flow::FlowgraphDescription;
use crate::flow::blocks::RendezvousSettings;
use crate::flow::blocks::recording::file;

use crate::cli::exit::{Result, bad_input};
use crate::cli::flags::{LinkFlags, RawFlags};

/// One `--set`. The value stays text, as in the file, because only the block knows its type.
#[derive(Clone)]
pub struct SettingOverride {
    block: String,
    key: String,
    value: String,
}

impl SettingOverride {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        const USAGE: &str = "write BLOCK.KEY=VALUE, such as detector.window=5ms";
        let (path, value) = text.split_once('=').ok_or(USAGE)?;
        let (block, key) = path.split_once('.').ok_or(USAGE)?;
        Ok(Self { block: block.trim().into(), key: key.trim().into(), value: value.into() })
    }

    pub fn apply(&self, flowgraph: &mut FlowgraphDescription) -> Result<()> {
        let set = flowgraph.set(&self.block, &self.key, &self.value);
        set.map_err(|cause| bad_input(format!("--set: {cause}")))
    }
}

pub fn has(flowgraph: &FlowgraphDescription, block_type: &str) -> bool {
    flowgraph.blocks_of(block_type).next().is_some()
}

fn names(flowgraph: &FlowgraphDescription, block_type: &str) -> Vec<String> {
    flowgraph.blocks_of(block_type).map(String::from).collect()
}

/// Overrides the settings of each link. `name` is the flowgraph's file.
pub fn set_links(flowgraph: &mut FlowgraphDescription, link: &LinkFlags, name: &str) -> Result<()> {
    let settings = RendezvousSettings {
        slot: link.slot,
        scheme: link.scheme,
        hear: link.hear,
        once: link.once.then_some(true),
        timeout: link.timeout,
        cleartext: link.cleartext.then_some(true),
        ..RendezvousSettings::default()
    };
    let links = names(flowgraph, "rendezvous");
    for (flag, is_given) in [
        ("--slot", settings.slot.is_some()),
        ("--scheme", settings.scheme.is_some()),
        ("--hear", settings.hear.is_some()),
        ("--cleartext", settings.cleartext.is_some()),
        ("--once", settings.once.is_some()),
        ("--timeout", settings.timeout.is_some()),
    ] {
        if is_given && links.is_empty() {
            return Err(bad_input(format!("{flag}: {name} has no rendezvous block")));
        }
    }
    links.iter().try_for_each(|link| settings.apply(flowgraph, link)).map_err(bad_input)
}

/// Applies the flags that describe a recording. `input` takes the place of the radio, or else is
/// the path of the `file` block. `rate` is left to the radio, if one remains.
pub fn set_recording(
    flowgraph: &mut FlowgraphDescription,
    input: Option<PathBuf>,
    rate: Option<Frequency>,
    raw: &RawFlags,
) -> Result<()> {
    let mut sources = names(flowgraph, "file");
    if input.is_some() && has(flowgraph, "rendezvous") {
        return Err(bad_input(
            "--input: a link needs a radio; `farch decode` reads its recordings",
        ));
    }
    if input.is_some() && has(flowgraph, "radio") {
        sources = names(flowgraph, "radio");
        let sweeps = names(flowgraph, "sweep");
        sweeps.iter().try_for_each(|sweep| flowgraph.remove_block(sweep)).map_err(bad_input)?;
        flowgraph.replace_block(&sources[0], "file").map_err(bad_input)?;
    }
    let rate = rate.filter(|_| !has(flowgraph, "radio"));
    let settings = [
        ("rate", rate.map(|rate| format!("{}Hz", rate.hz()))),
        ("center", raw.center.map(|hz| format!("{hz}Hz"))),
        ("format", raw.format.map(|format| format.to_string())),
    ];
    let settings = Vec::from_iter(settings.into_iter().filter_map(|(key, it)| Some((key, it?))));
    let flag = input.as_ref().map(|_| "input").or(settings.first().map(|(key, _)| *key));
    match (flag, &sources[..]) {
        (None, _) => Ok(()),
        (Some(_), [source]) => {
            flowgraph.set_typed(source, &file::PATH, input).map_err(bad_input)?;
            settings
                .iter()
                .try_for_each(|(key, it)| flowgraph.set(source, key, it))
                .map_err(bad_input)
        }
        (Some(flag), _) => Err(bad_input(format!(
            "--{flag}: the graph has {} file blocks, not one; other blocks take --set",
            sources.len()
        ))),
    }
}

/// Has the detector report what its page shows. Returns whether that added its signals, which the
/// flowgraph itself does not ask to have printed.
pub fn feed_page(flowgraph: &mut FlowgraphDescription) -> Result<bool> {
    if has(flowgraph, "rendezvous") && flowgraph.reports("rendezvous", "events") {
        return Ok(false);
    }
    let ([detector], [report, ..]) =
        (&names(flowgraph, "detector")[..], &names(flowgraph, "report")[..])
    else {
        return Err(bad_input(
            "--web needs a report block, and one detector or a link that reports",
        ));
    };
    let adds_signals = !flowgraph.reports("detector", "signals")
        && !flowgraph.reports("signal_recorder", "recorded");
    let adds_spectra = !flowgraph.reports("detector", "spectra");
    for (output, is_added) in [("signals", adds_signals), ("spectra", adds_spectra)] {
        if is_added {
            let (from, to) = (format!("{detector}.{output}"), format!("{report}.events"));
            flowgraph.connect(&from, &to).map_err(bad_input)?;
        }
    }
    Ok(adds_signals)
}
