//! Resolves the inheritance between profiles: `extends`, `receive_with` and `transmit_with`.
//!
//! It is a depth-first search that caches each finished profile, and refuses a cycle.

use super::arguments::Arguments;
use super::builder::{BASE_KEYS, ProfileBuilder};
use super::limits::LimitTable;
use crate::input::document::{DocumentError, Entry};
use crate::input::names::{advise, quote};

/// The base profile of a radio whose driver has no profile.
pub const GENERIC: &str = "generic";
/// The built-in profiles that have never been run on their drivers. A user's profile for the same
/// driver takes precedence, and does not inherit from them unless it asks to.
const UNTESTED: [&str; 4] = ["pluto", "bladerf", "airspy", "b200"];

/// The tables of one name: the built-in one, the user's, or both in that order.
pub type Layers<'a> = Vec<&'a Entry>;

/// Appends each entry of `table` to the layers that have its name, or starts new ones.
pub fn add_layers<'a>(
    layers_by_name: &mut Vec<Layers<'a>>,
    table: &'a Entry,
    max_names: usize,
) -> Result<(), DocumentError> {
    for entry in table.table()? {
        let name = entry.key();
        let has_valid_characters = name.chars().all(|c| c.is_alphanumeric() || "_-. ".contains(c));
        if !(has_valid_characters && name.starts_with(char::is_alphabetic) && name.len() <= 64) {
            return Err(entry.refuse("a name is a letter, then up to 63 letters, digits, _ or -"));
        }
        match layers_by_name.iter().position(|layers| layers[0].is(name)) {
            Some(index) => layers_by_name[index].push(entry),
            None if layers_by_name.len() < max_names => layers_by_name.push(vec![entry]),
            None => return Err(table.refuse(format!("the limit is {max_names}"))),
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

/// Resolves each profile once, after the profiles from which it inherits.
#[derive(Default)]
pub struct Resolver<'a> {
    /// The layers of each profile. The first `built_in_count` are the built-in profiles.
    pub tables: Vec<Layers<'a>>,
    pub built_in_count: usize,
    /// The top-level `[limits]`, with which every profile starts.
    pub limits: LimitTable,
    /// The finished profiles, indexed as `tables` is.
    resolved: Vec<Option<ProfileBuilder>>,
    /// The stack of profiles being resolved. A profile that inherits from one of them is a cycle.
    in_progress: Vec<usize>,
}

impl Resolver<'_> {
    pub fn resolve_all(mut self) -> Result<Vec<ProfileBuilder>, DocumentError> {
        self.resolved = vec![None; self.tables.len()];
        (0..self.tables.len()).map(|index| self.resolve(index)).collect()
    }

    fn resolve(&mut self, index: usize) -> Result<ProfileBuilder, DocumentError> {
        if let Some(builder) = &self.resolved[index] {
            return Ok(builder.clone());
        }
        self.in_progress.push(index);
        let mut layers = self.tables[index].clone();
        let (mut builder, last) =
            (ProfileBuilder::empty(self.limits.clone()), layers[layers.len() - 1]);
        let is_untested = index < self.built_in_count && UNTESTED.contains(&layers[0].key());
        // A user's table that names its driver replaces an untested profile of the same name, so
        // that it does not inherit guessed values.
        let is_replaced = is_untested && layers.len() > 1 && driver_of(last).is_some();
        let has_own_args = args_of(last).is_some_and(|args| Some(args) != args_of(layers[0]));
        if is_replaced {
            layers.remove(0);
        }
        if index >= self.built_in_count || is_replaced {
            builder = self.base(&self.implied_base(last), last)?;
        }
        for layer in &layers {
            self.inherit(&mut builder, layer)?;
            builder.apply(layer)?;
        }
        builder.name = layers[0].key().into();
        builder.base_name.clone_from(&builder.name);
        builder.is_untested = is_untested && !has_own_args;
        if builder.name != GENERIC {
            builder.clone().finish().map_err(|cause| last.refuse(cause))?;
        }
        self.in_progress.pop();
        Ok(self.resolved[index].insert(builder).clone())
    }

    /// The base of a user's profile that names none: the tested built-in profile that is named
    /// after its driver, or else the generic one.
    fn implied_base(&self, table: &Entry) -> String {
        let mut built_in = self.tables[..self.built_in_count].iter().map(|layers| layers[0].key());
        let built_in_name = driver_of(table)
            .filter(|driver| built_in.any(|name| name == driver && !UNTESTED.contains(&name)));
        built_in_name.unwrap_or(GENERIC.into())
    }

    /// Applies the table's `extends`, `receive_with` and `transmit_with`. The limits come with the
    /// transmitter.
    fn inherit(
        &mut self,
        builder: &mut ProfileBuilder,
        table: &Entry,
    ) -> Result<(), DocumentError> {
        let [extends, receive_with, transmit_with] = BASE_KEYS.map(|key| table.get(key));
        if let Some(entry) = extends.or(receive_with) {
            *builder = self.base(entry.text()?, entry)?;
            builder.can_transmit &= extends.is_some();
        }
        if let Some(entry) = receive_with {
            builder.receive = self.base(entry.text()?, entry)?.receive;
        }
        if let Some(entry) = transmit_with {
            let base = self.base(entry.text()?, entry)?;
            if !base.can_transmit {
                return Err(entry.refuse("that radio cannot transmit"));
            }
            (builder.transmit, builder.limit_table, builder.can_transmit) =
                (base.transmit, base.limit_table, true);
        }
        Ok(())
    }

    /// Resolves the profile `name`. Errors point at `referrer`, the entry that asks for it.
    fn base(&mut self, name: &str, referrer: &Entry) -> Result<ProfileBuilder, DocumentError> {
        let Some(index) = self.tables.iter().position(|layers| layers[0].is(name)) else {
            let advice = advise(name, self.tables.iter().map(|layers| layers[0].key()));
            return Err(referrer.refuse(format!("no such profile; {advice}")));
        };
        if self.in_progress.contains(&index) {
            return Err(referrer.refuse(format!("{} would inherit from itself", quote(name))));
        }
        self.resolve(index)
    }
}
