//! `farch run`: loads a flowgraph file, applies the flags to it, and runs, checks or draws it.

mod catalog;
mod edits;
mod outputs;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use crate::dsp::sensing::FrequencyAxis;
use crate::flow::{FlowgraphDescription, Graph, Reporter, Resources, blocks};
use crate::input::names::quote;
use crate::input::{document, text, units};
use crate::serve::Station;
use crate::{ChannelPlan, Error};

use self::edits::{SettingOverride, has};
use self::outputs::Outputs;
use super::exit::{Exit, Result, bad_input, failed, last_error};
use super::flags::{LinkFlags, RawFlags};
use super::output_file::OutputFiles;
use super::services::ServiceFlags;
use super::signals::Signals;
use super::source::Source;
use super::{demo, output};

/// Run, check or draw a flowgraph of your own
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch init
  farch run flowgraphs/record.toml --radio rtlsdr --channels 868.1M,868.5M --duration 10s
  farch run flowgraphs/monitor.toml --demo --web 8080
  farch run flowgraphs/stream.toml --input capture.sigmf-meta --channels 868.3M --width 100k
  farch run flowgraphs/monitor.toml --set detector.window=5ms --check
  farch run flowgraphs/sender.toml --draw graphviz | dot -Tsvg > sender.svg
  farch run --blocks detector")]
#[command(mut_arg("rate", |rate| rate.help(
    "The sample rate [default: the radio's profile's, or from the recording]"
)))]
pub struct Args {
    /// The flowgraph file; `farch init` writes some to start from
    #[arg(required_unless_present = "blocks")]
    file: Option<PathBuf>,
    /// Change one setting of one block; may be repeated
    #[arg(long, value_name = "BLOCK.KEY=VALUE", value_parser = SettingOverride::parse)]
    set: Vec<SettingOverride>,
    /// Check the flowgraph and its settings, but open no radio and write no file
    #[arg(long)]
    check: bool,
    /// Print the flowgraph as a diagram in this language, instead of running it
    #[arg(
        long,
        value_name = "LANGUAGE",
        ignore_case = true,
        conflicts_with_all = ["check", "json"]
    )]
    draw: Option<Notation>,
    /// List all block types, or the one named, with their ports and settings
    #[arg(long, value_name = "TYPE", conflicts_with_all = ["file", "set", "check", "draw"])]
    blocks: Option<Option<String>>,
    /// Stop after this much wall-clock time [default: when the flowgraph ends, or at Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    duration: Option<Duration>,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
    /// Use a simulated radio with some traffic on it, from 433.1 to 434.7 MHz
    #[arg(long, conflicts_with_all = ["radio", "input", "rate"])]
    demo: bool,
    /// Read this recording in place of the radio, or of the file block's own; - is standard input,
    /// and zmq://HOST:PORT is GNU Radio's ZMQ PUB Sink
    #[arg(long, value_name = "FILE", conflicts_with = "radio")]
    input: Option<PathBuf>,
    #[command(flatten)]
    raw: RawFlags,
    #[command(flatten)]
    link: LinkFlags,
    #[command(flatten)]
    services: ServiceFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Notation {
    Graphviz,
    Mermaid,
}

pub fn run(mut args: Args) -> Result<Exit> {
    let Some(path) = args.file.take() else {
        catalog::print(args.blocks.flatten().as_deref(), args.json)?;
        return Ok(Exit::Done);
    };
    let mut flowgraph = args.flowgraph(&path)?;
    if let Some(notation) = args.draw {
        let drawing = match notation {
            Notation::Graphviz => flowgraph.graphviz(&blocks::types()),
            Notation::Mermaid => flowgraph.mermaid(&blocks::types()),
        };
        output::line(drawing.map_err(bad_input)?)?;
        return Ok(Exit::Done);
    }
    let (has_radio, has_link) = (has(&flowgraph, "radio"), has(&flowgraph, "rendezvous"));
    if args.check && has_radio && !args.demo {
        args.link.radio.radio.get_or_insert_with(|| "mock".into());
    }
    let hides_signals = args.services.web.is_some() && edits::feed_page(&mut flowgraph)?;
    let warnings = flowgraph.check_results(&blocks::types(), args.services.web.is_some());
    let warnings = warnings.map_err(bad_input)?;

    let outputs = Outputs { json: args.json, hides_signals, ..Outputs::default() };
    let outputs = Arc::new(Mutex::new(outputs));
    let (mut resources, reported) = (args.resources(has_radio)?, Arc::clone(&outputs));
    resources.reporter = Some(Reporter::new(move |event| Ok(reported.lock().handle(event)?)));
    let (permit, profile) = (resources.permit().cloned(), resources.radio.clone());
    let plan = resources.channels.clone();
    let inputs = args.link.inputs().chain(args.services.inputs()).chain([path.clone()]);
    let mut files = OutputFiles::new(inputs, args.overwrite)?;
    blocks::check_files(&flowgraph, &resources, &mut files.in_use).map_err(bad_input)?;
    let graph = blocks::build(&flowgraph, resources).map_err(bad_input)?;
    let radio = if args.demo { Some(demo::NAME) } else { profile.as_ref().map(|it| &*it.name) };
    let station = args.station(&graph, radio, plan, has_link);
    let is_recorded = station.recorded.is_some();
    let services = args.services.prepare(station, &mut files)?;
    warnings.iter().for_each(output::warn);
    if args.check {
        args.print_checked(&path)?;
        return Ok(Exit::Done);
    }

    if let Some((permit, profile)) = permit.zip(profile) {
        super::link::note_limits(&permit, &profile);
        permit.interlock().close_on_signals()?;
    }
    if blocks::writes_standard_output(&flowgraph) {
        output::divert_results();
    }
    let signals = Signals::catch()?;
    // A transmitter stops with its reader, and other outputs are completed without one.
    let has_other_outputs =
        blocks::writes_files(&flowgraph) || has(&flowgraph, "zmq_sink") || args.services.has_any();
    let goes_on = has_other_outputs && !has_link;
    output::write_in_background(has_radio || !is_recorded, (!goes_on).then_some(&signals.stop))?;
    outputs.lock().services = Some(services.start()?);
    let result = run_graph(graph, args.duration, &signals);

    let mut outputs = outputs.lock();
    let finished = outputs.finish().map_err(failed);
    let was_interrupted = args.link.once && signals.caught();
    let result =
        last_error([finished, result]).and_then(|()| outputs.summaries.exit(was_interrupted));
    if has_link {
        outputs.services.iter().for_each(|it| it.finish_page(result.as_ref().err()));
    } else if is_recorded && result.is_ok() && io::stdout().is_terminal() {
        args.services.keep_page(&signals);
    }
    result
}

impl Args {
    /// Reads the flowgraph, and overrides its settings with the other flags and then with `--set`.
    fn flowgraph(&self, path: &Path) -> Result<FlowgraphDescription> {
        let name = path.display().to_string();
        let text = text::read(path, document::MAX_BYTES).map_err(bad_input)?;
        let mut flowgraph = FlowgraphDescription::parse(&name, &text).map_err(bad_input)?;
        edits::set_links(&mut flowgraph, &self.link, &name)?;
        edits::set_recording(&mut flowgraph, self.input.clone(), self.link.rate, &self.raw)?;
        if self.overwrite {
            blocks::overwrite_files(&mut flowgraph).map_err(bad_input)?;
        }
        self.set.iter().try_for_each(|setting| setting.apply(&mut flowgraph))?;
        Ok(flowgraph)
    }

    /// What the blocks get from the flags: the key, the channels and the radio.
    fn resources(&self, has_radio: bool) -> Result<Resources> {
        let named = self.link.radio.radio.as_deref().map(|name| format!("--radio {}", quote(name)));
        let setting = self.link.radio.first_setting();
        let unused = named.or(self.demo.then_some("--demo").or(setting).map(String::from));
        if let Some(flag) = unused.filter(|_| !has_radio) {
            let cause = "the graph has no radio block; other blocks take --set";
            return Err(bad_input(format!("{flag}: {cause}")));
        }
        let mut resources = Resources::default();
        resources.key = self.link.key.read()?;
        if self.demo {
            setting.map_or(Ok(()), |flag| Err(bad_input(format!("--demo takes no {flag}"))))?;
            resources.channels = Some(self.link.plan(false)?.map_or_else(demo::plan, Ok)?);
            demo::radio().attach(&mut resources, self.link.consent())?;
        } else if has_radio {
            let radio = self.link.radio()?;
            resources.channels = self.link.plan(radio.profile()?.is_mock())?;
            radio.attach(&mut resources, self.link.consent())?;
        } else {
            resources.channels = self.link.plan(false)?;
        }
        Ok(resources)
    }

    /// What the services are told of the run.
    fn station(
        &self,
        graph: &Graph,
        radio: Option<&str>,
        plan: Option<ChannelPlan>,
        has_link: bool,
    ) -> Station {
        let name = self.services.name();
        match (radio.zip(plan.as_ref()), &graph.recording) {
            (Some((radio, plan)), _) if has_link => Station::link(&name, radio, plan.clone()),
            (Some((radio, plan)), None) => Source::radio(radio.into(), plan).station(&name),
            (_, Some(recording)) => {
                Source::recording(recording, plan.is_some(), None).station(&name)
            }
            // Only bytes pass through it, and it has no page.
            (None, None) => Station::monitor(&name, "", FrequencyAxis::around(&[0.0], 1.0)),
        }
    }

    fn print_checked(&self, path: &Path) -> std::io::Result<()> {
        let (file, radio) = (path.display().to_string(), self.link.radio.radio.as_deref());
        if self.json {
            let event =
                serde_json::json!({"event": "checked", "time": 0.0, "file": file, "radio": radio});
            return output::json(&event);
        }
        let radio = radio.map(|radio| format!(" with --radio {radio}")).unwrap_or_default();
        output::line(output::escape_controls(&format!("{file} is ready to run{radio}")))
    }
}

fn run_graph(graph: Graph, duration: Option<Duration>, signals: &Signals) -> Result<()> {
    if let Some(duration) = duration {
        let stop = signals.stop.clone();
        thread::Builder::new().spawn(move || {
            thread::sleep(duration);
            stop.request();
        })?;
    }
    Ok(graph.run(&signals.stop).map_err(Error::from)?)
}
