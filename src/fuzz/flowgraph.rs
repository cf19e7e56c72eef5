//! Flowgraph files: read, drawn, and built with every built-in block, as `farch run --check` does.

use super::accepted;
use crate::flow::blocks::{self, RadioAccess};
use crate::flow::{FlowgraphDescription, Reporter, Resources};
use crate::input::ChannelPlan;
use crate::radio::Permit;
use crate::radio::mock::RadioModel;

/// Building a graph opens the files that these settings name. The fuzzer must not read arbitrary
/// files, so such graphs are not built.
const FILE_KEYS: [&str; 2] = ["path", "calibration"];

pub fn run(text: &str) {
    let Some(flowgraph) = accepted(FlowgraphDescription::parse("graph", text)) else { return };
    let types = blocks::types();
    accepted(flowgraph.graphviz(&types));
    accepted(flowgraph.mermaid(&types));

    let unescaped = format!("{flowgraph:?}").to_lowercase();
    if FILE_KEYS.iter().any(|key| unescaped.contains(key)) {
        return;
    }
    let profile = RadioModel::Lime.profile();
    let plan = ChannelPlan::parse("903M,908M", 4e5).unwrap();
    let permit = Some(Permit::simulated(&profile, plan.clone()).unwrap());
    let mut resources = Resources::default();
    resources.access = Some(RadioAccess { permit, ..RadioAccess::default() });
    resources.radio = Some(profile);
    resources.channels = Some(plan);
    resources.reporter = Some(Reporter::new(|_| Ok(())));
    accepted(flowgraph.build(&types, &resources));
}
