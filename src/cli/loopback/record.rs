//! `farch loopback --record`: a recording of each start of each end.

use std::path::PathBuf;

use crate::Error;
use crate::cli::exit::{Result, bad_input};
use crate::cli::output_file::OutputFiles;
use crate::flow::blocks::add_recorder;
use crate::flow::loopback::{LoopbackError, Node, end_name};
use crate::recording::Destination;

pub struct Recorder {
    pub folder: Option<PathBuf>,
    pub has_peers: bool,
    pub overwrite: bool,
}

impl Recorder {
    /// Makes the folder and checks every path, for ends that restart at these sites.
    pub fn check(
        &self,
        restarts: impl Iterator<Item = usize>,
        files: &mut OutputFiles,
    ) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        std::fs::create_dir_all(folder)
            .map_err(|error| bad_input(format!("--record {}: {error}", folder.display())))?;
        let mut starts = [0; 2];
        for site in (0..2).chain(restarts) {
            let path = folder.join(self.name(site, starts[site]));
            files.reserve_recording(Some(&path))?;
            Destination::new(&path, self.overwrite).map_err(Error::from)?;
            starts[site] += 1;
        }
        Ok(())
    }

    pub fn add_to(&self, node: &mut Node, restarts: usize) -> Result<(), LoopbackError> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let path = folder.join(self.name(node.site.index, restarts));
        Ok(add_recorder(&mut node.blueprint, &path, self.overwrite)?)
    }

    fn name(&self, site: usize, restarts: usize) -> String {
        let name = end_name(self.has_peers, site);
        if restarts == 0 { name.into() } else { format!("{name}-{}", restarts + 1) }
    }
}
