//! `farch run`: loads a flowgraph file, applies the flags to it, and runs, checks or draws it.

mod catalog;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use crate::flow::blocks::{self, RendezvousSettings};
use crate::flow::{FlowgraphDescription, Graph, Reporter, Resources};
use crate::input::names::quote;
use crate::input::{document, text, units};
use crate::{Error, RadioConfig};

use super::exit::{Exit, Result, bad_input};
use super::flags::LinkFlags;
use super::output_file::OutputFiles;
use super::signals::Signals;
use super::summaries::Summaries;
use super::{events, output};

/// Run, check or draw a flowgraph of your own
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farch init
  farch run flowgraphs/record.toml --radio rtlsdr --channels 868.1M,868.5M --duration 10s
  farch run flowgraphs/monitor.toml --set detector.window=5ms --check
  farch run flowgraphs/sender.toml --draw graphviz | dot -Tsvg > sender.svg
  farch run --blocks detector")]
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
    #[command(flatten)]
    link: LinkFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Notation {
    Graphviz,
    Mermaid,
}

/// One `--set`. The value stays text, as in the file, because only the block knows its type.
#[derive(Clone)]
struct SettingOverride {
    block: String,
    key: String,
    value: String,
}

impl SettingOverride {
    fn parse(text: &str) -> Result<Self, &'static str> {
        const USAGE: &str = "write BLOCK.KEY=VALUE, such as detector.window=5ms";
        let (path, value) = text.split_once('=').ok_or(USAGE)?;
        let (block, key) = path.split_once('.').ok_or(USAGE)?;
        Ok(Self { block: block.trim().into(), key: key.trim().into(), value: value.into() })
    }
}

pub fn run(mut args: Args) -> Result<Exit> {
    let Some(path) = args.file.take() else {
        catalog::print(args.blocks.flatten().as_deref(), args.json)?;
        return Ok(Exit::Done);
    };
    let flowgraph = args.flowgraph(&path)?;
    if let Some(notation) = args.draw {
        let drawing = match notation {
            Notation::Graphviz => flowgraph.graphviz(&blocks::types()),
            Notation::Mermaid => flowgraph.mermaid(&blocks::types()),
        };
        output::line(drawing.map_err(bad_input)?)?;
        return Ok(Exit::Done);
    }
    let has_radio = flowgraph.blocks_of("radio").next().is_some();
    if args.check && has_radio {
        args.link.radio.radio.get_or_insert_with(|| "mock".into());
    }
    let summaries = Arc::new(Mutex::new(Summaries::default()));
    let resources = args.resources(has_radio, Arc::clone(&summaries))?;
    let (permit, profile) = (resources.permit().cloned(), resources.radio.clone());
    let files = OutputFiles::new(args.link.inputs().chain([path.clone()]), false)?;
    blocks::check_files(&flowgraph, &resources, files.in_use).map_err(bad_input)?;
    let graph = blocks::build(&flowgraph, resources).map_err(bad_input)?;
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
    // A transmitter stops with its reader, and files are completed without one.
    let has_link = flowgraph.blocks_of("rendezvous").next().is_some();
    let goes_on = blocks::writes_files(&flowgraph) && !has_link;
    output::write_in_background(has_radio, (!goes_on).then_some(&signals.stop))?;
    let result = run_graph(graph, args.duration, &signals);
    let summaries = summaries.lock();
    let printed = print_summaries(&summaries, args.json);
    let was_interrupted = result?;
    printed?;
    summaries.exit(args.link.once && was_interrupted)
}

fn print_summaries(summaries: &Summaries, json: bool) -> std::io::Result<()> {
    summaries.warn_of_all_losses();
    summaries.events.iter().try_for_each(|summary| match json {
        true => summaries.print_json(summary),
        false => output::summary_line(output::escape_controls(&summary.to_string())),
    })
}

impl Args {
    /// Reads the flowgraph, and overrides its settings with the link's flags and then with `--set`.
    fn flowgraph(&self, path: &Path) -> Result<FlowgraphDescription> {
        let name = path.display().to_string();
        let text = text::read(path, document::MAX_BYTES).map_err(bad_input)?;
        let mut flowgraph = FlowgraphDescription::parse(&name, &text).map_err(bad_input)?;
        let settings = RendezvousSettings {
            slot: self.link.slot,
            scheme: self.link.scheme,
            hear: self.link.hear,
            once: self.link.once.then_some(true),
            timeout: self.link.timeout,
            cleartext: self.link.cleartext.then_some(true),
            ..RendezvousSettings::default()
        };
        let links = Vec::from_iter(flowgraph.blocks_of("rendezvous").map(String::from));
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
        for link in &links {
            settings.apply(&mut flowgraph, link).map_err(bad_input)?;
        }
        for SettingOverride { block, key, value } in &self.set {
            flowgraph
                .set(block, key, value)
                .map_err(|cause| bad_input(format!("--set: {cause}")))?;
        }
        Ok(flowgraph)
    }

    /// What the blocks get from the flags: the key, the channels, the radio, and a reporter that
    /// prints events.
    fn resources(&self, has_radio: bool, summaries: Arc<Mutex<Summaries>>) -> Result<Resources> {
        let radio = self.link.radio.radio.as_deref().map(|name| format!("--radio {}", quote(name)));
        let rate =
            self.link.rate.map(|rate| format!("--rate {}", quote(&units::show_rate(rate.hz()))));
        let unused = radio.or(rate).or(self.link.radio.first_setting().map(String::from));
        if let Some(flag) = unused.filter(|_| !has_radio) {
            let cause = "the graph has no radio block; other blocks take --set";
            return Err(bad_input(format!("{flag}: {cause}")));
        }
        let radio = has_radio.then(|| self.link.radio()).transpose()?;
        let profile = radio.as_ref().map(RadioConfig::profile).transpose()?;
        let (mut resources, json) = (Resources::default(), self.json);
        resources.key = self.link.key.read()?;
        resources.channels = self.link.plan(profile.is_some_and(|profile| profile.is_mock()))?;
        if let Some(radio) = radio {
            radio.attach(&mut resources, self.link.consent())?;
        }
        resources.reporter = Some(Reporter::new(move |event| {
            if !summaries.lock().collect(event) {
                events::print(event, json)?;
            }
            Ok(())
        }));
        Ok(resources)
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

/// Runs the flowgraph to its end. Returns whether a signal stopped it.
fn run_graph(graph: Graph, duration: Option<Duration>, signals: &Signals) -> Result<bool> {
    if let Some(duration) = duration {
        let stop = signals.stop.clone();
        thread::Builder::new().spawn(move || {
            thread::sleep(duration);
            stop.request();
        })?;
    }
    graph.run(&signals.stop).map_err(Error::from)?;
    Ok(signals.caught())
}
