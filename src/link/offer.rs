//! How two ends agree to carry data. Each puts an offer in the link options of the handshake, and
//! they carry data only if the two are equal.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

/// The data protocol's version, in the high three of the offer's six bits. Zero offers nothing.
const VERSION: u8 = 2;
const DATAGRAMS_BIT: u8 = 1;
const CLEARTEXT_BIT: u8 = 2;

/// What a link carries for its user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Service {
    /// A stream of bytes each way, whole and in order.
    Stream,
    /// Packets, each whole, in order and at most once. They are dropped if they wait too long.
    Datagrams,
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Stream { "stream" } else { "datagrams" })
    }
}

impl FromStr for Service {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let mut all = [Self::Stream, Self::Datagrams].into_iter();
        all.find(|service| name.eq_ignore_ascii_case(&service.to_string()))
            .ok_or("it must be stream or datagrams")
    }
}

/// What an end's datagrams are. Each data header names it, if the end knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PacketType {
    /// The contents of KISS frames.
    Kiss = 1,
    /// IP packets.
    Ip = 2,
}

impl PacketType {
    pub(super) const ALL: [Self; 2] = [Self::Kiss, Self::Ip];
}

impl fmt::Display for PacketType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Kiss { "kiss" } else { "ip" })
    }
}

impl FromStr for PacketType {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let is_named = |packets: &Self| name.eq_ignore_ascii_case(&packets.to_string());
        Self::ALL.into_iter().find(is_named).ok_or("it must be kiss or ip")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Offer {
    pub service: Service,
    pub is_cleartext: bool,
}

impl Offer {
    pub fn to_bits(self) -> u8 {
        VERSION << 3
            | if self.service == Service::Datagrams { DATAGRAMS_BIT } else { 0 }
            | if self.is_cleartext { CLEARTEXT_BIT } else { 0 }
    }

    /// How the partner's offer differs from this one, if it does.
    pub fn compare(self, partner_bits: u8) -> Option<DataMismatch> {
        let differences = self.to_bits() ^ partner_bits;
        match partner_bits >> 3 {
            0 => Some(DataMismatch::NotOffered),
            VERSION if differences & DATAGRAMS_BIT != 0 => Some(DataMismatch::Service),
            VERSION if differences & CLEARTEXT_BIT != 0 => Some(DataMismatch::Cleartext),
            VERSION => None,
            1..VERSION => Some(DataMismatch::Version),
            _ => Some(DataMismatch::NewerVersion),
        }
    }
}

/// Why a link carries no data, although this end offered some.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DataMismatch {
    /// The partner was not asked to carry data.
    NotOffered,
    /// One end carries a stream, and the other datagrams.
    Service,
    /// One end carries KISS frames, and the other IP packets.
    PacketType,
    /// Only one end asked for cleartext.
    Cleartext,
    /// The partner has an older version of the data protocol, and must upgrade.
    Version,
    /// The partner has a newer version, and this end must upgrade.
    NewerVersion,
    /// The partner is in the middle of a transfer with another radio, or with an earlier run.
    Taken,
}

impl fmt::Display for DataMismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotOffered => "the partner carries no data; it asks for none",
            Self::Service => "one end has `pipe`, and the other a port for datagrams",
            Self::PacketType => "one end has `kiss`, and the other `tun`",
            Self::Cleartext => "only one end has `cleartext`; both must ask for it",
            Self::Version => "the partner has an older data protocol; it must upgrade farch",
            Self::NewerVersion => "the partner has a newer data protocol; upgrade farch here",
            Self::Taken => {
                "the pair is taken; that radio is in a transfer that this one did not begin"
            }
        })
    }
}
