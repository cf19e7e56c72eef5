//! SoapySDR's `key=value,key=value` arguments.

use std::fmt;

use super::error::ProfileError;
use crate::radio::Device;

/// A bound on bad input, far above what any driver takes.
const MAX_ARGUMENTS: usize = 64;

/// Key-value pairs in the order written, with no key repeated.
#[derive(Debug, Default)]
pub struct Arguments(Vec<(String, String)>);

impl Arguments {
    /// Parses strictly, because the SoapySDR binding silently drops an argument that has no `=`.
    pub fn parse(text: &str) -> Result<Self, ProfileError> {
        if text.contains(char::is_control) {
            return Err(ProfileError::Invalid("it holds a control character"));
        }
        let mut arguments = Self::default();
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let pair = item.split_once('=').map(|(key, value)| (key.trim(), value.trim()));
            let Some((key, value)) = pair.filter(|(key, _)| !key.is_empty()) else {
                return Err(ProfileError::BadArgument(item.into()));
            };
            // Driver names are all in lower case, so `driver=` may be written in any case. Other
            // keys keep their case, because drivers compare them exactly.
            let (key, value) = match key.eq_ignore_ascii_case("driver") {
                true => ("driver".into(), value.to_lowercase()),
                false => (key.to_owned(), value.to_owned()),
            };
            if arguments.get(&key).is_some() {
                return Err(ProfileError::RepeatedArgument(key));
            }
            if arguments.0.len() == MAX_ARGUMENTS {
                return Err(ProfileError::TooMany { what: "arguments", max: MAX_ARGUMENTS });
            }
            arguments.0.push((key, value));
        }
        Ok(arguments)
    }

    pub fn driver(&self) -> Option<&str> {
        self.get("driver").filter(|driver| !driver.is_empty())
    }

    /// Whether these arguments have the same `type=` as `device`, or `device` has none. The
    /// driver's name is not enough, because UHD drives many kinds of radio.
    pub fn match_type_of(&self, device: &Device) -> bool {
        device.arg("type").is_none_or(|wanted| self.get("type") == Some(wanted))
    }

    /// Returns `base` with these arguments added or replaced. If these name a different driver,
    /// `base` is discarded.
    pub fn merge_over(&self, base: &str) -> Result<String, ProfileError> {
        let mut merged = Self::parse(base)?;
        if self.driver().is_some() && self.driver() != merged.driver() {
            merged.0.clear();
        }
        for (key, value) in &self.0 {
            match merged.0.iter_mut().find(|(name, _)| name == key) {
                Some((_, old)) => old.clone_from(value),
                None => merged.0.push((key.clone(), value.clone())),
            }
        }
        Ok(merged.to_string())
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }
}

impl fmt::Display for Arguments {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<_> = self.0.iter().map(|(key, value)| format!("{key}={value}")).collect();
        formatter.write_str(&pairs.join(","))
    }
}
