//! Finds and reads `hardware.toml`, and looks up its profiles and bands.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::HardwareError;
use super::arguments::Arguments;
use super::bands::parse_band;
use super::builder::ProfileBuilder;
use super::error::ProfileError;
use super::resolver::{GENERIC, Resolver, add_layers};
use crate::input::document::{self, DocumentError};
use crate::input::names::{advise, fold, same};
use crate::input::{ChannelPlan, text};
use crate::radio::{Device, folders};

// Arbitrary bounds on bad input.
const MAX_RADIOS: usize = 256;
const MAX_BANDS: usize = 256;

/// The built-in settings, overridden by the user's file. Every profile and band has been checked.
#[derive(Clone, Debug)]
pub struct Hardware {
    path: Option<PathBuf>,
    /// Whether `path` was read. A program that parses text may give it any name.
    is_from_disk: bool,
    radios: Vec<ProfileBuilder>,
    bands: Vec<(String, ChannelPlan)>,
}

impl Hardware {
    pub(crate) const FILE_NAME: &str = "hardware.toml";
    pub(crate) const BUILT_IN: &str = include_str!("../../../hardware.toml");

    /// Reads the first of these that there is: the file `named`, `hardware.toml` in the working
    /// folder, the user's own, and the one in `/etc/farch`. With none, it gives the built-in
    /// settings.
    pub fn find(named: Option<&Path>) -> Result<Self, HardwareError> {
        let mut paths = Self::usual_paths();
        // A broken symbolic link counts as found, and so causes an error. Skipping it would
        // silently drop the limits in the file that it pointed to.
        let found = || paths.find(|path| path.symlink_metadata().is_ok());
        let Some(path) = named.map(PathBuf::from).or_else(found) else {
            return Self::from_layers(None).map_err(HardwareError::new);
        };
        let text = text::read(&path, document::MAX_BYTES).map_err(HardwareError::new)?;
        Ok(Self { is_from_disk: true, ..Self::parse(&path, &text)? })
    }

    /// Where settings are looked for, in order.
    pub(crate) fn usual_paths() -> impl Iterator<Item = PathBuf> {
        let folders = [PathBuf::new()].into_iter().chain(folders::settings());
        folders.map(|folder| folder.join(Self::FILE_NAME))
    }

    /// Overrides the built-in settings with `text`. `path` is only the name that errors show.
    pub fn parse(path: &Path, text: &str) -> Result<Self, HardwareError> {
        Self::from_layers(Some((path, text))).map_err(HardwareError::new)
    }

    /// Reads the user's file and the host's, unless these settings came from it. Their transmit
    /// limits apply whichever file is in use.
    pub(super) fn standing_files(&self) -> Result<Vec<Self>, HardwareError> {
        let is_missing = |error: io::Error| {
            matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
        };
        let paths = folders::settings().into_iter().map(|folder| folder.join(Self::FILE_NAME));
        // Only a file that is known to be missing is skipped. One that is inaccessible may hold
        // limits, so it must cause an error.
        let paths = paths.filter(|path| !path.symlink_metadata().is_err_and(is_missing));
        paths
            .filter(|path| !(self.is_from_disk && self.path() == Some(path)))
            .map(|path| Self::find(Some(&path)))
            .collect()
    }

    /// The profiles in this file that may describe `device`, a transmitter that another file calls
    /// `name`. These are the profile with that name and driver, or else the one that the device's
    /// arguments select, and also every profile that may be for the same physical radio.
    pub(super) fn matching_profiles(
        &self,
        name: &str,
        device: &Device,
    ) -> Result<Vec<ProfileBuilder>, ProfileError> {
        let same_driver =
            self.radios.iter().filter(|radio| radio.transmit.device.driver() == device.driver());
        let by_name_or_driver = match same_driver.clone().find(|radio| same(&radio.name, name)) {
            Some(named) => named.clone(),
            None => self.radio(&device.args)?,
        };
        let is_same_radio = |radio: &&ProfileBuilder| {
            let has_same =
                |key| device.arg(key).map(|value| radio.transmit.device.arg(key) == Some(value));
            // An untested built-in profile matches unless `type=` rules it out, because a UHD
            // device that is given no type may well be a B200.
            has_same("serial") == Some(true)
                || (radio.is_untested && has_same("type") != Some(false))
        };
        Ok([by_name_or_driver]
            .into_iter()
            .chain(same_driver.filter(is_same_radio).cloned())
            .collect())
    }

    /// farch's folder within the user's configuration folder, such as `~/.config/farch`.
    pub(crate) fn user_folder() -> Option<PathBuf> {
        folders::user_settings()
    }

    /// Parses the built-in file and then `file`, given as its path and its text.
    fn from_layers(file: Option<(&Path, &str)>) -> Result<Self, DocumentError> {
        let mut entries = document::parse("the built-in hardware.toml", Self::BUILT_IN)?;
        let built_in_count = entries.len();
        if let Some((path, text)) = file {
            entries.extend(document::parse(&path.display().to_string(), text)?);
        }
        let (mut resolver, mut bands) = (Resolver::default(), Vec::new());
        for (index, entry) in entries.iter().enumerate() {
            match fold(entry.key()).as_str() {
                "radios" => add_layers(&mut resolver.tables, entry, MAX_RADIOS)?,
                "bands" => add_layers(&mut bands, entry, MAX_BANDS)?,
                "limits" => resolver.limits.apply(entry)?,
                _ => return Err(entry.unknown(["radios", "bands", "limits"])),
            }
            if index < built_in_count {
                resolver.built_in_count = resolver.tables.len();
            }
        }
        Ok(Self {
            path: file.map(|(path, _)| path.into()),
            is_from_disk: false,
            radios: resolver.resolve_all()?,
            bands: bands.iter().map(parse_band).collect::<Result<_, _>>()?,
        })
    }

    /// The user's file, or `None` when there are only the built-in settings.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn radio_names(&self) -> Vec<&str> {
        let names = self.radios.iter().map(|radio| radio.name.as_str());
        names.filter(|name| *name != GENERIC).collect()
    }

    /// The SoapySDR drivers that the profiles use.
    pub(crate) fn drivers(&self) -> impl Iterator<Item = &str> {
        // The Pluto's and the B200's drivers probe the network when asked for their devices. They
        // are left out unless the user has given their profile arguments of its own.
        let may_probe = |radio: &&ProfileBuilder| {
            !radio.is_untested || !["pluto", "b200"].contains(&radio.name.as_str())
        };
        let directions = self
            .radios
            .iter()
            .filter(may_probe)
            .flat_map(|radio| [&radio.receive, &radio.transmit]);
        directions
            .filter_map(|direction| direction.device.driver())
            .filter(|driver| *driver != "mock")
    }

    /// Looks up a profile by name or, if `text` is SoapySDR arguments, merges them into the profile
    /// that suits their driver best.
    pub(crate) fn radio(&self, text: &str) -> Result<ProfileBuilder, ProfileError> {
        let named = |name| self.radios.iter().find(|radio| same(&radio.name, name));
        if !text.contains('=') {
            return named(text).cloned().ok_or_else(|| ProfileError::UnknownProfile {
                advice: advise(text, self.radio_names()),
            });
        }
        let arguments = Arguments::parse(text)?;
        let driver = arguments.driver().ok_or(ProfileError::NoDriver)?;
        // The order of preference is: the profile named after the driver, another single device
        // with that driver, an untested built-in profile, and the generic profile.
        let has_driver = |radio: &&ProfileBuilder| radio.receive.device.driver() == Some(driver);
        let single_devices = self.radios.iter().filter(|radio| !radio.is_pair()).filter(has_driver);
        let candidates = single_devices
            .filter(|radio| !radio.is_untested || arguments.match_type_of(&radio.receive.device));
        let base = candidates.min_by_key(|radio| (radio.is_untested, !same(&radio.name, driver)));
        let base = named(driver).filter(|radio| has_driver(radio) && !radio.is_untested).or(base);
        let mut builder = match base {
            Some(base) => base.clone(),
            None => self.radio(GENERIC)?,
        };
        builder.base_name = std::mem::replace(&mut builder.name, driver.into());
        for direction in builder.receiving_device_directions() {
            direction.device.args = arguments.merge_over(&direction.device.args)?;
        }
        Ok(builder)
    }

    /// The channels of the band with this name, such as `ism915`.
    pub fn band(&self, name: &str) -> Result<&ChannelPlan, HardwareError> {
        let band = self.bands.iter().find(|(band_name, _)| same(band_name, name));
        band.map(|(_, plan)| plan).ok_or_else(|| {
            let names = self.bands.iter().map(|(name, _)| name.as_str());
            HardwareError::new(format!("no such band; {}", advise(name, names)))
        })
    }
}
