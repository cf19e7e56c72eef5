//! Flowgraph files: read, drawn, and built with every built-in block, as `farch run --check` does.

#![no_main]

use farch::flow::blocks::{self, RadioAccess};
use farch::flow::{FlowgraphDescription, Reporter, Resources};
use farch::input::ChannelPlan;
use farch::radio::Permit;
use farch::radio::mock::RadioModel;
use farch_fuzz::accepted;

/// Building a graph opens the files that these settings name. The fuzzer must not read arbitrary
/// files, so such graphs are not built.
const FILE_KEYS: [&str; 2] = ["path", "calibration"];

libfuzzer_sys::fuzz_target!(|text: &str| {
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
});
