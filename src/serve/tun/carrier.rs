//! Switches a TUN interface's carrier.

use std::io;

use tun_rs::SyncDevice;

/// No crate wraps this request. Netlink could do the same safely, but not without privilege, and not
/// once the interface has been moved to another network namespace.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub(super) fn set(device: &SyncDevice, is_on: bool) -> io::Result<()> {
    use std::ffi::c_int;
    use std::os::fd::AsFd;

    use rustix::ioctl::{Opcode, Setter, ioctl, opcode};

    const TUNSETCARRIER: Opcode = opcode::write::<c_int>(b'T', 226);
    // SAFETY: the descriptor is a TUN device's, and this request only reads one `int`.
    Ok(unsafe { ioctl(device.as_fd(), Setter::<TUNSETCARRIER, c_int>::new(is_on.into())) }?)
}

/// Elsewhere an interface has no carrier to switch.
#[cfg(not(target_os = "linux"))]
pub(super) fn set(_: &SyncDevice, _: bool) -> io::Result<()> {
    Ok(())
}
