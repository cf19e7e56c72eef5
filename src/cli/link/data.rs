//! The flags that make a link carry data, and what each joins the data to.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Seek};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::flow::Stop;
use crate::input::units;
use crate::link::PacketType;
#[cfg(unix)]
use crate::serve::SerialPort;
use crate::serve::{KissServer, Pipe, UdpPort};
use crate::{Bonding, Link, Service};
use anyhow::Context;
use ipnet::IpNet;

use crate::cli::exit::{Failure, Result, bad_input};
use crate::cli::flags::values;
use crate::cli::output;

/// Long enough for a working link, and short enough for a command to be still wanted.
const DEFAULT_MAX_AGE: Duration = Duration::from_secs(3);
/// With a long slot, the default is this many slots.
const MIN_DEFAULT_AGE_SLOTS: u32 = 4;
/// What telemetry radios use.
const DEFAULT_BAUD: u32 = 57_600;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Data")]
#[command(group = clap::ArgGroup::new("data").conflicts_with_all(["once", "listen"]))]
pub struct DataFlags {
    /// Send standard input to the partner's standard output, both ways. Events go to standard error
    #[arg(long, group = "data")]
    pub pipe: bool,
    /// Carry the datagrams that arrive at this UDP port. The partner's go to whoever sent last
    #[arg(long, value_name = "[ADDRESS:]PORT", group = "data", value_parser = values::address)]
    udp: Option<SocketAddr>,
    /// Send the partner's datagrams here instead
    #[arg(long, value_name = "[ADDRESS:]PORT", requires = "udp", value_parser = values::address)]
    udp_to: Option<SocketAddr>,
    /// Carry bytes as a telemetry radio does, through a pseudo-terminal with this name
    #[arg(long, value_name = "PATH", group = "data")]
    pty: Option<PathBuf>,
    /// The same, through a serial device [default speed: 57600]
    #[arg(long, value_name = "DEVICE[:BAUD]", group = "data", value_parser = serial_device)]
    serial: Option<(PathBuf, u32)>,
    /// Carry KISS frames, for programs that connect to this TCP port as they would to a TNC
    #[arg(long, value_name = "[ADDRESS:]PORT", group = "data", value_parser = values::address)]
    kiss: Option<SocketAddr>,
    /// Carry IP packets, through a network interface of this name
    #[arg(long, value_name = "NAME", group = "data")]
    tun: Option<String>,
    /// Give that interface an address, such as 10.44.0.1/24; may be repeated
    #[arg(long, value_name = "ADDRESS/PREFIX", requires = "tun", value_parser = network_address)]
    tun_address: Vec<IpNet>,
    /// Drop what has waited this long to be sent [default: 3s for --udp, --pty and --serial]
    #[arg(long, value_name = "TIME", requires = "data", conflicts_with = "pipe", value_parser = units::duration)]
    max_age: Option<Duration>,
    /// Use all the free channels that fit in the radio's capture at once, or up to N. Both ends need it
    #[arg(long, value_name = "all|N", requires = "data")]
    pub bond: Option<Bonding>,
}

/// A device's own name may hold colons, as those under /dev/serial/by-path do.
fn serial_device(text: &str) -> Result<(PathBuf, u32), &'static str> {
    match text.rsplit_once(':').filter(|_| !Path::new(text).exists()) {
        Some((device, baud)) if !baud.contains(['.', '-', '/']) => {
            let baud = baud.parse().ok().filter(|&baud| baud > 0);
            Ok((
                device.into(),
                baud.ok_or("the speed must be a whole number, as in /dev/ttyUSB0:57600")?,
            ))
        }
        _ => Ok((text.into(), DEFAULT_BAUD)),
    }
}

fn network_address(text: &str) -> Result<IpNet, &'static str> {
    text.parse().map_err(|_| "write an address and the length of its prefix: 10.44.0.1/24")
}

/// The outside end of the data. It is opened before the radio, so that a failure costs no air time.
pub enum DataPort {
    Pipe,
    Udp(UdpPort),
    #[cfg(unix)]
    Serial(SerialPort),
    Kiss(KissServer),
    #[cfg(all(unix, feature = "tun"))]
    Tun(crate::serve::Tun),
}

/// What must be kept until the link has ended.
#[derive(Default)]
pub struct ServedPort {
    /// It must then be joined.
    pub pipe: Option<Pipe>,
    #[cfg(unix)]
    _serial: Option<SerialPort>,
}

impl DataFlags {
    fn is_telemetry(&self) -> bool {
        self.udp.is_some() || self.pty.is_some() || self.serial.is_some()
    }

    pub fn service(&self) -> Option<Service> {
        let has_datagrams = self.is_telemetry() || self.packet_type().is_some();
        self.pipe.then_some(Service::Stream).or(has_datagrams.then_some(Service::Datagrams))
    }

    pub fn packet_type(&self) -> Option<PacketType> {
        self.kiss.map(|_| PacketType::Kiss).or(self.tun.as_ref().map(|_| PacketType::Ip))
    }

    pub fn max_age(&self, slot: Option<Duration>) -> Option<Duration> {
        let default =
            DEFAULT_MAX_AGE.max(slot.unwrap_or_default().saturating_mul(MIN_DEFAULT_AGE_SLOTS));
        self.max_age.or(self.is_telemetry().then_some(default))
    }

    pub fn open(&self, max_age: Option<Duration>) -> Result<Option<DataPort>> {
        Ok(Some(if let Some(address) = self.udp {
            DataPort::Udp(UdpPort::bind(address, self.udp_to).map_err(refuse("--udp", address))?)
        } else if let Some(address) = self.kiss {
            DataPort::Kiss(KissServer::bind(address).map_err(refuse("--kiss", address))?)
        } else if let Some(name) = &self.tun {
            open_tun(name, &self.tun_address)?
        } else if self.pipe {
            DataPort::Pipe
        } else {
            return self.open_serial(max_age.unwrap_or(DEFAULT_MAX_AGE));
        }))
    }

    #[cfg(unix)]
    fn open_serial(&self, max_age: Duration) -> Result<Option<DataPort>> {
        let port = match (&self.pty, &self.serial) {
            (Some(path), _) => {
                SerialPort::pty(path, max_age).map_err(refuse("--pty", path.display()))
            }
            (_, Some((path, baud))) => {
                SerialPort::open(path, *baud).map_err(refuse("--serial", path.display()))
            }
            _ => return Ok(None),
        };
        Ok(Some(DataPort::Serial(port?)))
    }

    #[cfg(not(unix))]
    fn open_serial(&self, _: Duration) -> Result<Option<DataPort>> {
        if self.is_telemetry() {
            Err(bad_input("--pty and --serial need a Unix system"))
        } else {
            Ok(None)
        }
    }
}

/// A port that is in use or a device that is unplugged may be there at the next try, so those are
/// not bad input.
fn refuse(flag: &str, value: impl Display) -> impl FnOnce(io::Error) -> Failure {
    let flag = format!("{flag} {value}");
    move |error| match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::AlreadyExists => bad_input(format!("{flag}: {error}")),
        _ => anyhow::Error::new(error).context(flag).into(),
    }
}

#[cfg(all(unix, feature = "tun"))]
fn open_tun(name: &str, addresses: &[IpNet]) -> Result<DataPort> {
    let tun = crate::serve::Tun::create(name)
        .map_err(refuse("--tun", crate::input::names::quote(name)))?;
    for &address in addresses {
        tun.add_address(address).map_err(refuse("--tun-address", address))?;
    }
    Ok(DataPort::Tun(tun))
}

#[cfg(not(all(unix, feature = "tun")))]
fn open_tun(_: &str, _: &[IpNet]) -> Result<DataPort> {
    Err(bad_input("--tun needs a Unix system, and a build with the feature `tun`"))
}

impl DataPort {
    /// Starts passing the link's data.
    pub fn serve(self, link: &Link, stop: &Stop) -> anyhow::Result<ServedPort> {
        let mut served = ServedPort::default();
        let warn = |text: &str| output::warn(text);
        let datagrams = || link.datagrams().context("the link carries no datagrams");
        match self {
            Self::Pipe => {
                if io::stdin().is_terminal() {
                    output::note("sending what you type; Ctrl-D ends it");
                }
                let stream = link.stream().context("the link carries no stream")?;
                served.pipe = Some(Pipe::start(stream, io::stdin(), DataOutput, stop.clone())?);
            }
            Self::Udp(port) => {
                output::note(format_args!("programs can send datagrams to {}", port.address()?));
                port.serve(datagrams()?, warn)?;
            }
            #[cfg(unix)]
            Self::Serial(port) => served._serial.insert(port).serve(datagrams()?, warn)?,
            Self::Kiss(server) => {
                output::note(format_args!("KISS clients can connect to {}", server.address()?));
                server.serve(datagrams()?, warn)?;
            }
            #[cfg(all(unix, feature = "tun"))]
            Self::Tun(tun) => tun.serve(datagrams()?, warn)?,
        }
        Ok(served)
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
