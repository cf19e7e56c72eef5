//! A broker's address, and the credentials and certificates for it.

use std::fmt;
use std::net::IpAddr;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use percent_encoding::percent_decode_str;
use rumqttc::{MqttOptions, TlsConfiguration, Transport};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use url::{ParseError, Url};
use zeroize::Zeroizing;

use crate::input::text;

/// A system's whole list of authorities takes about 0.2 MB.
const MAX_PEM_BYTES: u64 = 4 << 20;
const PLAIN_PORT: u16 = 1883;
const TLS_PORT: u16 = 8883;
const BAD_HOST: BrokerError = BrokerError::Url("the host is not a name or an address");
const BAD_PORT: BrokerError = BrokerError::Url("the port is not a number from 1 to 65535");

/// Why a broker cannot be used as it was given. No message repeats a password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BrokerError {
    /// The URL is malformed.
    #[error("{0}; write mqtt://HOST, or in full mqtts://USER@HOST:PORT")]
    Url(&'static str),
    /// The URL has a password, which other users could see in the list of processes.
    #[error("the URL must not hold the password")]
    PasswordInUrl,
    /// There is a password, but no user.
    #[error("a password needs a user, as in mqtt://USER@HOST")]
    NoUser,
    /// The password would cross a network unencrypted.
    #[error(
        "the password would go to another host in clear; use mqtts://, or a tunnel to 127.0.0.1"
    )]
    PasswordInClear,
    /// There are certificates, but the URL is not one of TLS.
    #[error("certificates are for TLS, which needs a URL that begins mqtts://")]
    NoTls,
    /// The file of certificates has none.
    #[error("it holds no PEM certificate")]
    NoCertificate,
    /// Neither the system nor the user gave a certificate that can be used.
    #[error("there is no certificate authority to trust")]
    NoAuthority,
    /// The certificates cannot be read, or TLS cannot be set up with them.
    #[error(transparent)]
    Certificates(Box<dyn std::error::Error + Send + Sync>),
}

/// An MQTT broker, from a URL: `mqtt://HOST`, or `mqtts://USER@HOST:PORT` for TLS. A bare port is
/// on 127.0.0.1.
#[derive(Clone)]
pub struct Broker {
    host: String,
    port: u16,
    has_tls: bool,
    user: Option<String>,
    password: Zeroizing<String>,
    authorities: Vec<CertificateDer<'static>>,
}

impl FromStr for Broker {
    type Err = BrokerError;

    fn from_str(text: &str) -> Result<Self, BrokerError> {
        let url = Url::parse(&in_full(text.trim())).map_err(|cause| match cause {
            ParseError::InvalidPort => BAD_PORT,
            _ => BAD_HOST,
        })?;
        if url.password().is_some() {
            return Err(BrokerError::PasswordInUrl);
        }
        let (has_tls, usual_port) = match url.scheme() {
            "mqtt" | "tcp" => (false, PLAIN_PORT),
            "mqtts" | "ssl" | "tls" => (true, TLS_PORT),
            _ => return Err(BrokerError::Url("the scheme is neither mqtt nor mqtts")),
        };
        if url.port() == Some(0) {
            return Err(BAD_PORT);
        }
        let has_more = url.path().len() > 1 || url.query().is_some() || url.fragment().is_some();
        // `Url` takes almost any host for a scheme that it does not know.
        let is_plain = |it: char| it.is_ascii_alphanumeric() || "-._[:]".contains(it);
        let host = url.host_str().filter(|host| !has_more && host.chars().all(is_plain));
        let user = percent_decode_str(url.username()).decode_utf8_lossy();
        Ok(Self {
            host: host.ok_or(BAD_HOST)?.into(),
            port: url.port().unwrap_or(usual_port),
            has_tls,
            user: (!user.is_empty()).then(|| user.into()),
            password: Zeroizing::default(),
            authorities: Vec::new(),
        })
    }
}

/// Adds the scheme if there is none, and the host before a bare port.
fn in_full(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("mqtt", url));
    let (user, address) = rest.split_at(rest.rfind('@').map_or(0, |at| at + 1));
    let is_port = address.trim_end_matches('/').parse::<u64>().is_ok();
    format!("{scheme}://{user}{}{address}", if is_port { "127.0.0.1:" } else { "" })
}

impl Broker {
    /// Gives the password of the URL's user. It is refused without TLS, unless the broker is on
    /// this host.
    pub fn with_password(self, password: &str) -> Result<Self, BrokerError> {
        self.user.as_ref().ok_or(BrokerError::NoUser)?;
        let is_loopback = self.host.eq_ignore_ascii_case("localhost")
            || self.bare_host().parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        if !self.has_tls && !is_loopback {
            return Err(BrokerError::PasswordInClear);
        }
        Ok(Self { password: Zeroizing::new(password.into()), ..self })
    }

    /// Trusts the certificate authorities in this PEM file, in place of the system's.
    pub fn with_authorities(self, path: &Path) -> Result<Self, BrokerError> {
        if !self.has_tls {
            return Err(BrokerError::NoTls);
        }
        let pem = text::read(path, MAX_PEM_BYTES).map_err(unusable)?;
        let authorities = CertificateDer::pem_slice_iter(pem.as_bytes());
        let authorities = authorities.collect::<Result<Vec<_>, _>>().map_err(unusable)?;
        if authorities.is_empty() {
            return Err(BrokerError::NoCertificate);
        }
        Ok(Self { authorities, ..self })
    }

    /// The host without the brackets of an IPv6 address, which TLS does not take as a name.
    fn bare_host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }

    pub(super) fn options(&self, client_id: &str) -> Result<MqttOptions, BrokerError> {
        let mut options = MqttOptions::new(client_id, self.bare_host(), self.port);
        if let Some(user) = &self.user {
            options.set_credentials(user, self.password.as_str());
        }
        if self.has_tls {
            options.set_transport(Transport::Tls(TlsConfiguration::Rustls(Arc::new(self.tls()?))));
        }
        Ok(options)
    }

    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but aws-lc is slow to build"
    )]
    fn tls(&self) -> Result<ClientConfig, BrokerError> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match self.authorities.is_empty() {
            true => rustls_native_certs::load_native_certs().certs,
            false => self.authorities.clone(),
        });
        if roots.is_empty() {
            return Err(BrokerError::NoAuthority);
        }
        let builder =
            ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into())
                .with_safe_default_protocol_versions()
                .map_err(unusable)?;
        Ok(builder.with_root_certificates(roots).with_no_client_auth())
    }
}

fn unusable(cause: impl std::error::Error + Send + Sync + 'static) -> BrokerError {
    BrokerError::Certificates(cause.into())
}

/// The URL in full, without the user.
impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}:{}", if self.has_tls { "mqtts" } else { "mqtt" }, self.host, self.port)
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_goes_in_clear_only_to_this_host() {
        let with_password = |url: &str| url.parse::<Broker>().unwrap().with_password("hunter2");
        for url in ["me@1883", "me@LocalHost", "me@127.0.0.2", "me@[::1]:2", "mqtts://me@broker"] {
            assert!(with_password(url).is_ok(), "{url}");
        }
        for url in ["me@broker", "mqtt://me@192.0.2.1", "me@localhost.test", "me@127.0.0.1.test"] {
            assert!(matches!(with_password(url), Err(BrokerError::PasswordInClear)), "{url}");
        }
    }

    #[test]
    fn the_user_is_read_as_typed_or_percent_encoded() {
        for (url, user) in [("zoë@example.org@broker", "zoë@example.org"), ("a%2Fb@1883", "a/b")]
        {
            assert_eq!(url.parse::<Broker>().unwrap().user.as_deref(), Some(user));
        }
    }

    #[test]
    fn urls_are_completed_or_refused_with_the_cause() {
        for (url, expected) in [
            ("1884", "mqtt://127.0.0.1:1884"),
            ("roof.local", "mqtt://roof.local:1883"),
            ("MQTTS://me@example.org@broker/", "mqtts://broker:8883"),
            ("tcp://[::1]", "mqtt://[::1]:1883"),
            ("mqtt://[::1]:2", "mqtt://[::1]:2"),
            ("mqtt://me:hunter2@broker", "the URL must not hold the password"),
            ("http://broker", "the scheme is neither"),
            ("mqtt://broker/topic", "the host is not"),
            ("mqtt://me:12#hunter2@broker", "the host is not"),
            ("", "the host is not"),
            ("broker:0", "the port is not"),
            ("70000", "the port is not"),
        ] {
            let shown =
                url.parse::<Broker>().map_or_else(|error| error.to_string(), |it| it.to_string());
            assert!(shown.starts_with(expected), "{url}: {shown}");
        }
    }
}
