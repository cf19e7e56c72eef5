//! A block's settings: text from a flowgraph file, or typed values from a program.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use super::BlockError;
use crate::hopping::{Role, Scheme};
use crate::input::units::{self, show_seconds};
use crate::input::{Frequency, FrequencyList};
use crate::link::{Bonding, Callsign, Hearing, PacketType, Service};

/// A key that a [`BlockType`](super::BlockType) takes.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    /// The key.
    pub name: &'static str,
    /// The default value, written as in a file.
    pub default: Option<&'static str>,
    /// One line on what it sets.
    pub about: &'static str,
}

/// A [`Setting`] whose value is a `T`. The code that sets it and the block that reads it share
/// one constant, so the compiler checks that they agree.
pub(crate) struct TypedSetting<T> {
    pub setting: Setting,
    /// Reads the value from a file's text.
    pub parse: fn(&str) -> Result<T, BlockError>,
}

/// A type that a setting can have.
pub(crate) trait SettingType: Sized {
    fn into_value(self) -> SettingValue;
    fn from_value(value: &SettingValue) -> Option<Self>;
}

/// Declares [`SettingValue`] with a variant for each type, and makes each type a [`SettingType`].
macro_rules! setting_types {
    ($($variant:ident($type:ty),)*) => {
        #[derive(Clone, Debug)]
        pub(crate) enum SettingValue {
            /// As written in a file or on a command line. The block parses it.
            Text(String),
            $($variant($type),)*
        }

        $(impl SettingType for $type {
            fn into_value(self) -> SettingValue {
                SettingValue::$variant(self)
            }

            fn from_value(value: &SettingValue) -> Option<Self> {
                let SettingValue::$variant(inner) = value else { return None };
                Some(inner.to_owned())
            }
        })*
    };
}

setting_types! {
    Bonding(Bonding),
    Bytes(Vec<u8>),
    Callsign(Callsign),
    Centers(Vec<Frequency>),
    Count(usize),
    Duration(Duration),
    Frequency(Frequency),
    Frequencies(FrequencyList),
    Hearing(Hearing),
    Number(f64),
    PacketType(PacketType),
    Path(PathBuf),
    Role(Option<Role>),
    Scheme(Scheme),
    Service(Service),
    Size(u64),
    Switch(bool),
}

/// Writes the value as a file would hold it.
impl fmt::Display for SettingValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Bonding(bonding) => bonding.fmt(f),
            Self::Bytes(bytes) => bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}")),
            Self::Callsign(callsign) => callsign.fmt(f),
            Self::Count(count) => count.fmt(f),
            Self::Duration(time) => show_seconds(time.as_secs_f64()).replace(' ', "").fmt(f),
            Self::Centers(list) => Vec::from_iter(list.iter().map(Frequency::to_string))
                .join(",")
                .replace(' ', "")
                .fmt(f),
            Self::Frequency(frequency) => frequency.to_string().replace(' ', "").fmt(f),
            Self::Frequencies(list) => list.fmt(f),
            Self::Hearing(hearing) => hearing.fmt(f),
            Self::Number(number) => write!(f, "{number:?}"),
            Self::PacketType(packets) => packets.fmt(f),
            Self::Path(path) => path.display().fmt(f),
            Self::Role(Some(role)) => role.fmt(f),
            Self::Role(None) => "peer".fmt(f),
            Self::Scheme(scheme) => scheme.fmt(f),
            Self::Service(service) => service.fmt(f),
            Self::Size(bytes) => bytes.fmt(f),
            Self::Switch(is_on) => is_on.fmt(f),
        }
    }
}

impl<T> TypedSetting<T> {
    pub const fn new(
        name: &'static str,
        about: &'static str,
        parse: fn(&str) -> Result<T, BlockError>,
    ) -> Self {
        Self { setting: Setting { name, default: None, about }, parse }
    }

    /// Gives the setting a default, written as in a file.
    pub const fn or(mut self, default: &'static str) -> Self {
        self.setting.default = Some(default);
        self
    }
}

impl<T: FromStr<Err: Into<BlockError>>> TypedSetting<T> {
    /// A setting that its type's [`FromStr`] reads.
    pub const fn parsed(name: &'static str, about: &'static str) -> Self {
        Self::new(name, about, |text| text.parse().map_err(Into::into))
    }
}

impl TypedSetting<Duration> {
    pub const fn duration(name: &'static str, about: &'static str) -> Self {
        Self::new(name, about, |text| Ok(units::duration(text)?))
    }
}

impl TypedSetting<f64> {
    /// A fraction from 0 to 1, or a percentage.
    pub const fn fraction(name: &'static str, about: &'static str) -> Self {
        Self::new(name, about, |text| Ok(units::share(text)?))
    }
}

impl TypedSetting<bool> {
    /// A switch that is off by default.
    pub const fn switch(name: &'static str, about: &'static str) -> Self {
        Self::new(name, about, |text| Ok(units::switch(text)?)).or("false")
    }
}
