use super::*;
use crate::flow::{
    Block, BlockError, BlockType, Event, Port, Resources, Samples, Setting, Setup, Step,
};
use crate::input::units;

struct Idle;

impl Block for Idle {
    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        Ok(Step::Done)
    }
}

const SAMPLES: Port = Port::of::<Samples>("samples");
const EVENTS: Port = Port::of::<Event>("events");

const TYPES: [BlockType; 3] = [
    BlockType {
        name: "tone",
        about: "",
        inputs: &[Port::of::<Event>("commands").optional().feedback()],
        outputs: &[SAMPLES, EVENTS],
        settings: &[Setting { name: "sample_rate", default: Some("1M"), about: "" }],
        build: |setup| {
            let rate_hz = setup.setting("sample_rate", units::width_hertz)?;
            setup.set_output_rate_hz("samples", rate_hz);
            Ok(Box::new(Idle))
        },
    },
    BlockType {
        name: "halve",
        about: "",
        inputs: &[SAMPLES],
        outputs: &[Port::of::<Samples>("half"), EVENTS],
        settings: &[],
        build: half_rate,
    },
    BlockType {
        name: "log",
        about: "",
        inputs: &[EVENTS],
        outputs: &[],
        settings: &[],
        build: |_| Ok(Box::new(Idle)),
    },
];

fn half_rate(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let rate_hz = setup.input_rate_hz("samples")?;
    if rate_hz < 1e6 {
        return Err(format!("it needs 1 MS/s, not {}", units::show_rate(rate_hz)).into());
    }
    setup.set_output_rate_hz("half", rate_hz / 2.0);
    Ok(Box::new(Idle))
}

const GRAPH: &str = r#"version = 1
connections = [
  "source.samples -> filter.samples",
  "source.events -> log.events",
  "filter.events -> log.events",
  "filter.events -> source.commands",
]
[blocks.log]
type = "log"
[blocks.filter]
type = "halve"
[blocks.source]
type = "tone"
sample_rate = "2M"
"#;

fn graph() -> FlowgraphDescription {
    FlowgraphDescription::parse("g.toml", GRAPH).unwrap()
}

/// The blocks in the order in which they start, or the error message.
fn outcome(flowgraph: Result<FlowgraphDescription, FlowgraphError>) -> String {
    match flowgraph.and_then(|flowgraph| flowgraph.build(&TYPES, &Resources::default())) {
        Ok(graph) => Vec::from_iter(graph.tasks.iter().map(|task| task.name.as_str())).join(" "),
        Err(error) => error.to_string(),
    }
}

#[test]
fn blocks_are_built_after_those_that_feed_them() {
    assert_eq!(outcome(Ok(graph())), "source filter log");
}

#[test]
fn letter_case_makes_no_difference() {
    let upper_case = GRAPH.to_uppercase().replace("SAMPLE_RATE", "Sample-Rate");
    assert_eq!(outcome(FlowgraphDescription::parse("g", &upper_case)), "SOURCE FILTER LOG");
    let slow = upper_case.replace("2M", "2K");
    assert!(outcome(FlowgraphDescription::parse("g", &slow)).ends_with("not 2 kS/s"));
}

#[test]
fn each_mistake_is_refused_with_its_line_and_the_likely_fix() {
    let wire = "source.samples -> filter.samples";
    for (right, wrong, message) in [
        ("version = 1", "version = 7", r#"1: version = "7": this farch reads version 1"#),
        (
            "connections",
            "conections",
            r#"2: unknown key "conections"; did you mean "connections"?"#,
        ),
        (
            "\"halve\"",
            "\"havle\"",
            r#"11: there is no type of block "havle"; did you mean "halve"?"#,
        ),
        ("type = \"log\"", "", "8: log: a block needs a type"),
        ("sample_rate", "sample_rat", r#"14: source has no setting "sample_rat"; did you mean"#),
        ("\"2M\"", "2", r#"14: source.sample_rate = "2": it needs a unit"#),
        ("\"2M\"", "\"48k\"", "10: filter: it needs 1 MS/s, not 48 kS/s"),
        ("\"2M\"", "{ a = 1 }", "14: sample_rate: it takes a single value"),
        ("sample_rate", "connections", r#"14: connections = "2M": move it above the first"#),
        (
            "blocks.log",
            r#"blocks."<b>""#,
            r#"8: a name is 1 to 64 letters, digits, _ or -, not "<b>""#,
        ),
        (wire, "source.samples", r#"3: connections = "source.samples": write each as"#),
        (wire, "source -> filter.samples", r#"3: "source" is not block.port"#),
        (wire, "sorce.samples -> filter.samples", r#"3: there is no block "sorce"; did you mean"#),
        (
            wire,
            "source.iq -> filter.samples",
            r#"3: source has no output "iq"; use one of samples,"#,
        ),
        (
            wire,
            "filter.samples -> source.samples",
            "3: filter has no output \"samples\"; \
             did you mean \"source.samples -> filter.samples\"?",
        ),
        (
            wire,
            "source.events -> filter.samples",
            "3: source.events gives events, but filter.samples takes samples; \
             connect source.samples",
        ),
        (
            wire,
            "source.events -> source.commands",
            "10: nothing feeds filter.samples; connect source.samples to it",
        ),
        (wire, "filter.half -> filter.samples", "3: filter -> filter is a loop"),
        (wire, "source.events -> log.events", "4: source.events -> log.events is there twice"),
        (
            "source.events -> log.events",
            "filter.half -> filter.samples",
            "4: filter.samples takes one stream of samples, and source.samples feeds it",
        ),
    ] {
        let error = outcome(FlowgraphDescription::parse("g.toml", &GRAPH.replace(right, wrong)));
        assert!(error.starts_with(&format!("g.toml:{message}")), "{wrong}: {error}");
    }
}

#[test]
fn a_loop_error_names_only_the_blocks_on_the_loop() {
    let mut flowgraph = FlowgraphDescription::default();
    for (name, feeder) in [("tail", "a"), ("a", "c"), ("b", "a"), ("c", "b")] {
        flowgraph.add_block(name, "halve").unwrap();
        flowgraph.connect(&format!("{feeder}.half"), &format!("{name}.samples")).unwrap();
    }
    assert!(outcome(Ok(flowgraph)).starts_with("a -> b -> c -> a is a loop"));
}

#[test]
fn a_programs_setting_overrides_the_file_and_its_error_has_no_line() {
    let mut flowgraph = graph();
    flowgraph.set("Source", "SAMPLE_RATE", "fast").unwrap();
    assert!(outcome(Ok(flowgraph.clone())).starts_with(r#"source.sample_rate = "fast": write"#));
    flowgraph.replace_block("source", "tone").unwrap();
    assert_eq!(outcome(Ok(flowgraph.clone())), "source filter log");
    flowgraph.remove_block("filter").unwrap();
    assert_eq!(outcome(Ok(flowgraph.clone())), "source log");
    assert!(flowgraph.add_block("LOG", "log").is_err());
}

#[test]
fn a_graph_may_reach_the_limits_but_not_pass_them() {
    let mut flowgraph = FlowgraphDescription::default();
    flowgraph.add_block("log", "log").unwrap();
    for index in 1..FlowgraphDescription::MAX_BLOCKS {
        flowgraph.add_block(&format!("t{index}"), "tone").unwrap();
        flowgraph.connect(&format!("t{index}.events"), "log.events").unwrap();
    }
    assert!(outcome(Ok(flowgraph.clone())).ends_with("t255 log"));
    let error = flowgraph.add_block("more", "tone").unwrap_err();
    assert_eq!(error.to_string(), "the limit is 256 blocks");
    let error = (0..FlowgraphDescription::MAX_CONNECTIONS)
        .try_for_each(|_| flowgraph.connect("a.b", "c.d"));
    assert_eq!(error.unwrap_err().to_string(), "the limit is 2048 connections");
}

#[test]
fn drawings_show_blocks_connections_and_feedback() {
    let mermaid = r#"flowchart LR
  b0["log"]
  b1["filter: halve"]
  b2["source: tone"]
  b2 -->|"samples"| b1
  b2 -->|"events"| b0
  b1 -->|"events"| b0
  b1 -.->|"events to commands"| b2"#;
    assert_eq!(graph().mermaid(&TYPES).unwrap(), mermaid);
    let graphviz = graph().graphviz(&TYPES).unwrap();
    assert!(graphviz.contains("\n  b1 [label=\"filter: halve\"];\n"));
    assert!(graphviz.ends_with("  b1 -> b2 [label=\"events to commands\", style=dashed];\n}"));
}
