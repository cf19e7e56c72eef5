//! The files that a flowgraph's blocks read and write.

use std::path::{Path, PathBuf};

use super::bytes::{sink, source};
use super::recording::{file, recorder, signal_recorder};
use super::rendezvous::SEQUENCES;
use super::sensing::CALIBRATION;
use super::stream::sample_sink;
use crate::files::FilesInUse;
use crate::flow::{BlockType, FlowgraphDescription, FlowgraphError, Resources};
use crate::recording::{SignalFolder, paths_read, paths_written};

/// The blocks whose `path` is one file, or standard output.
const SINKS: [BlockType; 2] = [sink::TYPE, sample_sink::TYPE];

/// Whether a flowgraph has a block that writes files.
pub fn writes_files(flowgraph: &FlowgraphDescription) -> bool {
    let mut writers = [recorder::TYPE, signal_recorder::TYPE].into_iter().chain(SINKS);
    writers.any(|writer| flowgraph.blocks_of(writer.name).next().is_some())
}

/// Whether a sink writes to standard output.
pub fn writes_standard_output(flowgraph: &FlowgraphDescription) -> bool {
    count_standard_outputs(flowgraph) > 0
}

fn count_standard_outputs(flowgraph: &FlowgraphDescription) -> usize {
    let paths = SINKS.iter().flat_map(|sink| flowgraph.paths(Some(sink.name), "path"));
    paths.filter(|path| path == Path::new("-")).count()
}

/// Lets every block replace its files.
pub fn overwrite_files(flowgraph: &mut FlowgraphDescription) -> Result<(), FlowgraphError> {
    let writers = SINKS.into_iter().chain([recorder::TYPE]);
    let names =
        Vec::from_iter(writers.flat_map(|it| flowgraph.blocks_of(it.name)).map(String::from));
    names.iter().try_for_each(|name| flowgraph.set_typed(name, &recorder::OVERWRITE, true))
}

/// Adds a flowgraph's files to those `in_use`. It is an error if the graph would write over one of
/// those, or over one of its own.
pub fn check_files(
    flowgraph: &FlowgraphDescription,
    resources: &Resources,
    in_use: &mut FilesInUse,
) -> Result<(), FlowgraphError> {
    if count_standard_outputs(flowgraph) > 1 {
        return Err(FlowgraphError::new("only one block may write to standard output".into()));
    }
    let paths = |block_type: BlockType| {
        flowgraph.paths(Some(block_type.name), "path").filter(|path| path != Path::new("-"))
    };
    let opened =
        resources.recording.borrow().as_ref().map(|it| PathBuf::from(&it.description().name));
    let mut read = Vec::from_iter(paths(file::TYPE).chain(opened).flat_map(|it| paths_read(&it)));
    read.extend(paths(source::TYPE).chain(flowgraph.paths(None, CALIBRATION.setting.name)));
    read.extend(flowgraph.paths(None, SEQUENCES.setting.name));
    let mut written = paths(recorder::TYPE)
        .flat_map(|it| paths_written(&it))
        .chain(SINKS.into_iter().flat_map(paths));
    read.iter()
        .try_for_each(|path| in_use.read(path))
        .and_then(|()| written.try_for_each(|path| in_use.write(&path)))
        .map_err(|cause| FlowgraphError::new(cause.to_string()))?;

    for folder in flowgraph.paths(None, signal_recorder::FOLDER.setting.name) {
        if let Some(path) = read.iter().find(|path| SignalFolder::may_delete(&folder, path)) {
            return Err(FlowgraphError::new(format!(
                "{}: this run reads that file, so it must record its signals in another folder",
                path.display()
            )));
        }
    }
    Ok(())
}
