//! The folders that hold a user's settings and record of air time.
//!
//! Under `sudo` the process belongs to root, but the limits and the air time that count are still
//! those of the user who typed the command.

use std::env;
use std::path::PathBuf;

/// The settings of the whole host.
const SYSTEM_FOLDER: &str = "/etc/farch";

/// farch's folder within the configuration folder of the process's own user.
pub(super) fn user_settings() -> Option<PathBuf> {
    let folder = from_environment("XDG_CONFIG_HOME").or_else(|| from_environment("APPDATA"));
    Some(folder.or_else(|| Some(env::home_dir()?.join(".config")))?.join("farch"))
}

/// Every folder whose transmit limits apply, with the most personal first.
pub(super) fn settings() -> Vec<PathBuf> {
    let invoking = invoking_users_home().map(|home| home.join(".config/farch"));
    let system = cfg!(unix).then(|| SYSTEM_FOLDER.into());
    let mut folders = Vec::from_iter([invoking, user_settings(), system].into_iter().flatten());
    folders.dedup();
    folders
}

/// The folder that systemd gives a service, or else `farch` in the user's state folder.
pub(super) fn state() -> Option<PathBuf> {
    let in_home = || Some(invoking_users_home().or_else(env::home_dir)?.join(".local/state"));
    let folder = from_environment("XDG_STATE_HOME").or_else(|| from_environment("LOCALAPPDATA"));
    from_environment("STATE_DIRECTORY").or_else(|| Some(folder.or_else(in_home)?.join("farch")))
}

fn from_environment(name: &str) -> Option<PathBuf> {
    env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// The home of the user who became root through `sudo`, `doas` or `pkexec`.
#[cfg(unix)]
fn invoking_users_home() -> Option<PathBuf> {
    use nix::unistd::{Uid, User};

    if !Uid::effective().is_root() {
        return None;
    }
    let by_name = |variable| User::from_name(&env::var(variable).ok()?).ok()?;
    let by_id =
        |variable| User::from_uid(Uid::from_raw(env::var(variable).ok()?.parse().ok()?)).ok()?;
    let user = by_name("SUDO_USER").or_else(|| by_name("DOAS_USER"));
    Some(user.or_else(|| by_id("PKEXEC_UID"))?.dir)
}

#[cfg(not(unix))]
fn invoking_users_home() -> Option<PathBuf> {
    None
}
