//! Finding `hardware.toml`, and working out its profiles and bands.

use std::env;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use farch::input::document::{self, DocumentError, Entry};
use farch::input::names::{advise, fold, quote, same};
use farch::input::{ChannelPlan, text, units};
use farch::radio::Device;

use super::DEFAULT_WIDTH_HZ;
use super::arguments::Arguments;
use super::draft::{BASE_KEYS, Draft};
use super::limits::LimitTable;
use crate::cli::exit::bad_input;

const GENERIC: &str = "generic";
/// Built-in profiles that have not been tried on their drivers. They give way to the user's own.
const UNTRIED: [&str; 4] = ["pluto", "bladerf", "airspy", "b200"];
const MAX_RADIOS: usize = 256;
const MAX_BANDS: usize = 256;

/// The built-in settings with the user's file laid over them, all checked.
#[derive(Clone, Debug)]
pub struct Hardware {
    path: Option<PathBuf>,
    radios: Vec<Draft>,
    bands: Vec<(String, ChannelPlan)>,
}

/// The tables of one name: the built-in one, the user's, or both in that order.
type Layers<'a> = Vec<&'a Entry>;

impl Hardware {
    pub const FILE_NAME: &str = "hardware.toml";
    pub const BUILT_IN: &str = include_str!("../../../hardware.toml");

    /// Reads the file named, else the one in the working folder, else the user's own, if any.
    pub fn find(named: Option<&Path>) -> anyhow::Result<Self> {
        let folders = [Some(PathBuf::new()), Self::user_folder()].into_iter().flatten();
        let mut paths = folders.map(|folder| folder.join(Self::FILE_NAME));
        // A broken link counts as found: passing over it would drop its limits without a word.
        let found = || paths.find(|path| path.symlink_metadata().is_ok());
        let Some(path) = named.map(PathBuf::from).or_else(found) else {
            return Ok(Self::parse(None)?);
        };
        let text = text::read(&path, document::MAX_BYTES).map_err(bad_input)?;
        Self::parse(Some((&path, &text))).map_err(bad_input)
    }

    /// The user's own file, if there is one and these settings came from another. Its limits apply too.
    pub fn hidden_user_file(&self) -> anyhow::Result<Option<Self>> {
        let path = Self::user_folder().map(|folder| folder.join(Self::FILE_NAME));
        let is_missing = |error: io::Error| {
            matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
        };
        // A file that cannot even be looked at may hold limits, so only a missing one is passed over.
        let path = path.filter(|path| {
            self.path() != Some(path) && !path.symlink_metadata().is_err_and(is_missing)
        });
        path.map(|path| Self::find(Some(&path))).transpose()
    }

    /// This file's profiles for a transmitter that another file has set up as `name`: the one of
    /// that name or else of its driver, and any with its serial number.
    pub(super) fn profiles_of(&self, name: &str, device: &Device) -> Result<Vec<Draft>, String> {
        let same_driver =
            self.radios.iter().filter(|it| it.transmit.device.driver() == device.driver());
        let main = match same_driver.clone().find(|it| same(&it.name, name)) {
            Some(named) => named.clone(),
            None => self.radio(&device.args)?,
        };
        let is_same_radio = |it: &&Draft| {
            let has_same =
                |key| device.arg(key).map(|value| it.transmit.device.arg(key) == Some(value));
            // With no type=, a UHD device may well be a B200.
            has_same("serial") == Some(true) || (it.is_untried && has_same("type") != Some(false))
        };
        Ok([main].into_iter().chain(same_driver.filter(is_same_radio).cloned()).collect())
    }

    /// farch's place in the user's configuration folder.
    pub fn user_folder() -> Option<PathBuf> {
        let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|at| at.is_absolute());
        let folder = absolute("XDG_CONFIG_HOME")
            .or_else(|| absolute("APPDATA"))
            .or_else(|| Some(env::home_dir()?.join(".config")));
        Some(folder?.join("farch"))
    }

    pub(super) fn parse(file: Option<(&Path, &str)>) -> Result<Self, DocumentError> {
        let mut entries = document::parse("the built-in hardware.toml", Self::BUILT_IN)?;
        let built_in_count = entries.len();
        if let Some((path, text)) = file {
            entries.extend(document::parse(&path.display().to_string(), text)?);
        }
        let (mut resolver, mut bands) = (Resolver::default(), Vec::new());
        for (index, entry) in entries.iter().enumerate() {
            match fold(entry.key()).as_str() {
                "radios" => gather(&mut resolver.tables, entry, MAX_RADIOS)?,
                "bands" => gather(&mut bands, entry, MAX_BANDS)?,
                "limits" => resolver.limits.apply(entry)?,
                _ => return Err(entry.unknown(["radios", "bands", "limits"])),
            }
            if index < built_in_count {
                resolver.built_in_count = resolver.tables.len();
            }
        }
        Ok(Self {
            path: file.map(|(path, _)| path.into()),
            radios: resolver.resolve_all()?,
            bands: bands.iter().map(band).collect::<Result<_, _>>()?,
        })
    }

    /// The user's file, or `None` when there are only the built-in settings.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// What `--radio` can name.
    pub fn radio_names(&self) -> Vec<&str> {
        let names = self.radios.iter().map(|radio| radio.name.as_str());
        names.filter(|name| *name != GENERIC).collect()
    }

    /// The SoapySDR drivers that the profiles use.
    pub fn drivers(&self) -> impl Iterator<Item = &str> {
        // Those two drivers probe the network, so they are asked only if the user has named one.
        let is_wanted =
            |radio: &&Draft| !radio.is_untried || !["pluto", "b200"].contains(&radio.name.as_str());
        let sides = self
            .radios
            .iter()
            .filter(is_wanted)
            .flat_map(|radio| [&radio.receive, &radio.transmit]);
        sides.filter_map(|side| side.device.driver()).filter(|driver| *driver != "mock")
    }

    /// The profile of this name, or the one that these SoapySDR arguments start from.
    pub(super) fn radio(&self, text: &str) -> Result<Draft, String> {
        let named = |name| self.radios.iter().find(|radio| same(&radio.name, name));
        if !text.contains('=') {
            return named(text).cloned().ok_or_else(|| {
                let advice = advise(text, self.radio_names());
                format!("no such profile, and SoapySDR arguments begin with driver=; {advice}")
            });
        }
        let arguments = Arguments::parse(text)?;
        let driver = arguments.driver().ok_or("SoapySDR arguments must include driver=")?;
        let has_driver = |radio: &&Draft| radio.receive.device.driver() == Some(driver);
        let singles = self.radios.iter().filter(|radio| !radio.is_pair()).filter(has_driver);
        let fitting =
            singles.filter(|radio| !radio.is_untried || arguments.suit(&radio.receive.device));
        let base = fitting.min_by_key(|radio| (radio.is_untried, !same(&radio.name, driver)));
        let base = named(driver).filter(|radio| has_driver(radio) && !radio.is_untried).or(base);
        let mut draft = base.or(named(GENERIC)).ok_or("there is no generic profile")?.clone();
        draft.base_name = std::mem::replace(&mut draft.name, driver.into());
        for side in draft.sides_of_receiver() {
            side.device.args = arguments.over(&side.device.args)?;
        }
        Ok(draft)
    }

    pub(super) fn band(&self, name: &str) -> Result<&ChannelPlan, String> {
        let band = self.bands.iter().find(|(known, _)| same(known, name));
        band.map(|(_, plan)| plan).ok_or_else(|| {
            let names = self.bands.iter().map(|(name, _)| name.as_str());
            format!("no such band; {}", advise(name, names))
        })
    }
}

fn gather<'a>(
    all: &mut Vec<Layers<'a>>,
    table: &'a Entry,
    most: usize,
) -> Result<(), DocumentError> {
    for entry in table.table()? {
        let name = entry.key();
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || "_-. ".contains(c));
        if !(is_plain && name.starts_with(char::is_alphabetic) && name.len() <= 64) {
            return Err(entry.refuse("a name is a letter, then up to 63 letters, digits, _ or -"));
        }
        match all.iter().position(|layers| layers[0].is(name)) {
            Some(index) => all[index].push(entry),
            None if all.len() < most => all.push(vec![entry]),
            None => return Err(table.refuse(format!("the limit is {most}"))),
        }
    }
    Ok(())
}

fn args_of(table: &Entry) -> Option<&str> {
    table.get("args")?.text().ok()
}

fn driver_of(table: &Entry) -> Option<String> {
    Arguments::parse(args_of(table)?).ok()?.driver().map(String::from)
}

/// A band is a table of `channels` and `width`, or just the channels.
fn band(layers: &Layers<'_>) -> Result<(String, ChannelPlan), DocumentError> {
    let (mut channels, mut width_hz) = (None, DEFAULT_WIDTH_HZ);
    for &layer in layers {
        let Ok(entries) = layer.table() else {
            channels = Some(layer);
            continue;
        };
        for entry in entries {
            match fold(entry.key()).as_str() {
                "channels" => channels = Some(entry),
                "width" => width_hz = entry.parse(units::width_hertz)?,
                _ => return Err(entry.unknown(["channels", "width"])),
            }
        }
    }
    let last = layers[layers.len() - 1];
    let channels = channels.ok_or_else(|| last.refuse("a band needs channels"))?.joined()?;
    let plan = ChannelPlan::parse(&channels, width_hz).map_err(|cause| last.refuse(cause))?;
    Ok((layers[0].key().into(), plan))
}

/// Works out each profile once, after those from which it starts.
#[derive(Default)]
struct Resolver<'a> {
    /// The built-in profiles come first.
    tables: Vec<Layers<'a>>,
    built_in_count: usize,
    limits: LimitTable,
    done: Vec<Option<Draft>>,
    under_way: Vec<usize>,
}

impl Resolver<'_> {
    fn resolve_all(mut self) -> Result<Vec<Draft>, DocumentError> {
        self.done = vec![None; self.tables.len()];
        (0..self.tables.len()).map(|index| self.resolve(index)).collect()
    }

    fn resolve(&mut self, index: usize) -> Result<Draft, DocumentError> {
        if let Some(draft) = &self.done[index] {
            return Ok(draft.clone());
        }
        self.under_way.push(index);
        let mut layers = self.tables[index].clone();
        let (mut draft, last) = (Draft::blank(self.limits.clone()), layers[layers.len() - 1]);
        let is_untried = index < self.built_in_count && UNTRIED.contains(&layers[0].key());
        // A table that names its driver stands alone, as it did before these were built in.
        let is_replaced = is_untried && layers.len() > 1 && driver_of(last).is_some();
        let has_own_args = args_of(last).is_some_and(|args| Some(args) != args_of(layers[0]));
        if is_replaced {
            layers.remove(0);
        }
        if index >= self.built_in_count || is_replaced {
            draft = self.base(self.implied_base(last), last)?;
        }
        for layer in &layers {
            self.inherit(&mut draft, layer)?;
            draft.apply(layer)?;
        }
        draft.name = layers[0].key().into();
        draft.base_name.clone_from(&draft.name);
        draft.is_untried = is_untried && !has_own_args;
        if draft.name != GENERIC {
            draft.clone().finish().map_err(|cause| last.refuse(cause))?;
        }
        self.under_way.pop();
        Ok(self.done[index].insert(draft).clone())
    }

    /// The built-in profile for the table's driver, else the generic one.
    fn implied_base(&self, table: &Entry) -> String {
        let mut built_in = self.tables[..self.built_in_count].iter().map(|layers| layers[0].key());
        let known = driver_of(table)
            .filter(|driver| built_in.any(|name| name == driver && !UNTRIED.contains(&name)));
        known.unwrap_or(GENERIC.into())
    }

    fn inherit(&mut self, draft: &mut Draft, table: &Entry) -> Result<(), DocumentError> {
        let [extends, receive_with, transmit_with] = BASE_KEYS.map(|key| table.get(key));
        if let Some(entry) = extends.or(receive_with) {
            *draft = self.base(entry.text()?.into(), entry)?;
            draft.can_transmit &= extends.is_some();
        }
        if let Some(entry) = receive_with {
            draft.receive = self.base(entry.text()?.into(), entry)?.receive;
        }
        if let Some(entry) = transmit_with {
            let base = self.base(entry.text()?.into(), entry)?;
            if !base.can_transmit {
                return Err(entry.refuse("that radio cannot transmit"));
            }
            (draft.transmit, draft.limits, draft.can_transmit) = (base.transmit, base.limits, true);
        }
        Ok(())
    }

    /// The profile `name`, which `user` asks for.
    fn base(&mut self, name: String, user: &Entry) -> Result<Draft, DocumentError> {
        let Some(index) = self.tables.iter().position(|layers| layers[0].is(&name)) else {
            let advice = advise(&name, self.tables.iter().map(|layers| layers[0].key()));
            return Err(user.refuse(format!("no such profile; {advice}")));
        };
        if self.under_way.contains(&index) {
            return Err(user.refuse(format!("{} would start from itself", quote(&name))));
        }
        self.resolve(index)
    }
}
