//! IP packets, through a TUN network interface.

mod carrier;
mod flow;

use std::fmt;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use ipnet::IpNet;
use tun_rs::{DeviceBuilder, InterruptEvent, SyncDevice};

use super::threads::spawn;
use super::warnings::Warnings;
use crate::flow::Datagrams;

/// The user may raise the MTU, and a packet must be read whole to see that it is too large.
const MAX_PACKET_BYTES: usize = 1 << 16;
/// The longest name that the kernel takes.
const MAX_NAME_BYTES: usize = 15;

/// A network interface that is up, and is ready to carry a link's datagrams.
pub struct Tun(SyncDevice);

impl Tun {
    /// Makes the interface, or attaches to one that was made for this user. Do this before starting
    /// the link, so that a missing right costs no air time.
    pub fn create(name: &str) -> io::Result<Self> {
        check_name(name, cfg!(target_os = "macos"))
            .map_err(|rule| io::Error::new(ErrorKind::InvalidInput, rule))?;
        // The MTU is not set. A new interface has Ethernet's, and one that exists keeps the user's.
        let builder = || DeviceBuilder::new().name(name);
        let created = builder().build_sync().or_else(|error| match error.kind() {
            // The owner of an interface may attach to it, but may not configure it.
            ErrorKind::PermissionDenied => builder().inherit_enable_state().build_sync(),
            _ => Err(error),
        });
        created.map(Self).map_err(|error| {
            let advice = match error.kind() {
                ErrorKind::PermissionDenied if !cfg!(target_os = "linux") => "run as root".into(),
                ErrorKind::PermissionDenied => format!(
                    "run as root, or have root make it with \
                     `ip tuntap add {name} mode tun user $USER`"
                ),
                ErrorKind::NotFound => "this system has no TUN driver".into(),
                _ => "is the name in use?".into(),
            };
            io::Error::other(format!("cannot make the interface: {error}; {advice}"))
        })
    }

    /// Gives the interface an address, such as `10.44.0.1/24`, unless it has that one already.
    pub fn add_address(&self, address: IpNet) -> io::Result<()> {
        if self.0.addresses()?.contains(&address.addr()) {
            return Ok(());
        }
        match address {
            IpNet::V4(net) => self.0.add_address_v4(net.addr(), net.prefix_len()),
            IpNet::V6(net) => self.0.add_address_v6(net.addr(), net.prefix_len()),
        }
    }

    /// Passes packets both ways in the background, until the link ends. The interface has a carrier
    /// only while the link is up. `warn` is told of packets that are dropped. If the interface is
    /// deleted, the link ends with an error.
    pub fn serve(
        self,
        datagrams: Datagrams,
        warn: impl Fn(&str) + Send + Sync + 'static,
    ) -> io::Result<()> {
        let (ended, warnings) = (InterruptEvent::new()?, Warnings::new(warn));
        let bridge = Arc::new(Bridge { device: self.0, datagrams, ended, warnings });
        for body in [Bridge::follow_link, Bridge::receive_packets, Bridge::send_packets] {
            let bridge = Arc::clone(&bridge);
            spawn("tun", move || body(&bridge))?;
        }
        Ok(())
    }
}

fn check_name(name: &str, is_macos: bool) -> Result<(), String> {
    let is_allowed = |c: char| c.is_ascii_graphic() && !"/:%".contains(c);
    let is_utun = name.strip_prefix("utun").is_some_and(|unit| unit.parse::<u16>().is_ok());
    if is_macos && !is_utun {
        Err("on macOS a name is utun and a number, such as utun7".into())
    } else if !(1..=MAX_NAME_BYTES).contains(&name.len()) || !name.chars().all(is_allowed) {
        Err(format!("a name is 1 to {MAX_NAME_BYTES} characters, with no space, /, : or %"))
    } else {
        Ok(())
    }
}

struct Bridge {
    device: SyncDevice,
    datagrams: Datagrams,
    /// Interrupts the read when the link has ended, so that the interface is removed.
    ended: InterruptEvent,
    warnings: Warnings,
}

impl Bridge {
    fn follow_link(&self) {
        let mut is_linked = Some(false);
        while let Some(is_on) = is_linked {
            if let Err(error) = carrier::set(&self.device, is_on) {
                let text = format!("the interface's carrier cannot follow the link: {error}");
                return self.warnings.always(&text);
            }
            is_linked = self.datagrams.wait_for_change(is_on);
        }
    }

    /// From the interface to the link.
    fn send_packets(&self) {
        let mut buffer = vec![0; MAX_PACKET_BYTES];
        while !self.ended.is_trigger() {
            let read = self.device.recv_intr(&mut buffer, &self.ended);
            match read.map(|count| {
                self.datagrams.send_in_flow(flow::of(&buffer[..count]), &buffer[..count])
            }) {
                Ok(Err(error)) if error.kind() == ErrorKind::InvalidInput => {
                    self.warnings.warn("long", &format!("{error}, and was dropped; lower the MTU"));
                }
                Err(error) if error.kind() != ErrorKind::Interrupted => {
                    let cause = format!("the network interface has gone: {error}");
                    return self.datagrams.fail(io::Error::other(cause));
                }
                _ => {}
            }
        }
    }

    /// From the link to the interface.
    fn receive_packets(&self) {
        while let Some(packet) = self.datagrams.receive() {
            if let Err(error) = self.device.send(&packet) {
                self.datagrams.count_dropped(1);
                let text =
                    format!("the interface refused a packet: {error}; is it up, and is this IP?");
                self.warnings.warn("write", &text);
            }
        }
        let _ = self.ended.trigger();
    }
}

impl fmt::Debug for Tun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Tun(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::check_name;

    #[test]
    fn macos_takes_only_its_own_names() {
        let allowed = |name| [false, true].map(|is_macos| check_name(name, is_macos).is_ok());
        assert_eq!(
            ["utun7", "utun", "farch0"].map(allowed),
            [[true, true], [true, false], [true, false]]
        );
    }
}
