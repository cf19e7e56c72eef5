//! The flags that make a link carry data, and what each joins the data to.

use std::io::{self, IsTerminal, Seek};
use std::net::SocketAddr;

use crate::flow::Stop;
use crate::link::PacketType;
use crate::serve::{KissServer, Pipe};
use crate::{Link, Service};
use anyhow::Context;

use crate::cli::exit::{Result, bad_input};
use crate::cli::flags::values;
use crate::cli::output;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Data")]
pub struct DataFlags {
    /// Send standard input to the partner's standard output, both ways. Events go to standard error
    #[arg(long, group = "data", conflicts_with_all = ["once", "listen"])]
    pub pipe: bool,
    /// Carry KISS frames, for programs that connect to this TCP port as they would to a TNC
    #[arg(
        long,
        value_name = "[ADDRESS:]PORT",
        group = "data",
        conflicts_with_all = ["once", "listen"],
        value_parser = values::address
    )]
    kiss: Option<SocketAddr>,
    /// Carry IP packets, through a network interface of this name. You give it an address
    #[arg(long, value_name = "NAME", group = "data", conflicts_with_all = ["once", "listen"])]
    tun: Option<String>,
}

/// The outside end of the data. It is opened before the radio, so that a failure costs no air time.
pub enum DataPort {
    Pipe,
    Kiss(KissServer),
    #[cfg(all(unix, feature = "tun"))]
    Tun(crate::serve::Tun),
}

impl DataFlags {
    pub fn service(&self) -> Option<Service> {
        let has_datagrams = self.kiss.is_some() || self.tun.is_some();
        self.pipe.then_some(Service::Stream).or(has_datagrams.then_some(Service::Datagrams))
    }

    pub fn packet_type(&self) -> Option<PacketType> {
        self.kiss.map(|_| PacketType::Kiss).or(self.tun.as_ref().map(|_| PacketType::Ip))
    }

    pub fn open(&self) -> Result<Option<DataPort>> {
        if let Some(address) = self.kiss {
            let server = KissServer::bind(address).with_context(|| format!("--kiss {address}"))?;
            return Ok(Some(DataPort::Kiss(server)));
        }
        match &self.tun {
            Some(name) => open_tun(name).map(Some),
            None => Ok(self.pipe.then_some(DataPort::Pipe)),
        }
    }
}

#[cfg(all(unix, feature = "tun"))]
fn open_tun(name: &str) -> Result<DataPort> {
    let flag = format!("--tun {}", crate::input::names::quote(name));
    crate::serve::Tun::create(name).map(DataPort::Tun).map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => bad_input(format!("{flag}: {error}")),
        _ => anyhow::Error::new(error).context(flag).into(),
    })
}

#[cfg(not(all(unix, feature = "tun")))]
fn open_tun(_: &str) -> Result<DataPort> {
    Err(bad_input("--tun needs a Unix system, and a build with the feature `tun`"))
}

impl DataPort {
    /// Starts passing the link's data. A pipe must be joined after the link has ended.
    pub fn serve(self, link: &Link, stop: &Stop) -> anyhow::Result<Option<Pipe>> {
        let warn = |text: &str| output::warn(text);
        let datagrams = || link.datagrams().context("the link carries no datagrams");
        match self {
            Self::Pipe => {
                if io::stdin().is_terminal() {
                    output::note("sending what you type; Ctrl-D ends it");
                }
                let stream = link.stream().context("the link carries no stream")?;
                return Ok(Some(Pipe::start(stream, io::stdin(), DataOutput, stop.clone())?));
            }
            Self::Kiss(server) => {
                output::note(format_args!("KISS clients can connect to {}", server.address()?));
                server.serve(datagrams()?, warn)?;
            }
            #[cfg(all(unix, feature = "tun"))]
            Self::Tun(tun) => tun.serve(datagrams()?, warn)?,
        }
        Ok(None)
    }
}

/// Standard output, which is closed when the partner's stream ends. A reader such as `tar` or `ssh`
/// can then finish while the stream the other way goes on.
struct DataOutput;

impl io::Write for DataOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

#[cfg(unix)]
impl Drop for DataOutput {
    fn drop(&mut self) {
        // The descriptor stays taken, so that no file that is opened later gets its number.
        if let Ok(null) = std::fs::OpenOptions::new().write(true).open("/dev/null") {
            let _ = rustix::stdio::dup2_stdout(null);
        }
    }
}

/// The bytes that are left to read in standard input, if that is an ordinary file.
pub fn input_file_bytes() -> Option<u64> {
    let mut file = output::ordinary_file(same_file::Handle::stdin())?;
    file.metadata().ok()?.len().checked_sub(file.stream_position().ok()?)
}
