//! Where a link's or a monitor's events go besides the screen: a file, a web page, an MQTT broker
//! and a history.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::Event;
use crate::serve::history::{HistoryReader, HistoryWriter};
use crate::serve::{Broker, BrokerError, MqttPublisher, Station, WebPage, WebServer, local};
use anyhow::{Context, anyhow};
use serde_json::Value;

use super::event_file::EventFile;
use super::exit::{Failure, Result, bad_input, last_error};
use super::flag_names::with_flags;
use super::flags::values;
use super::output;
use super::output_file::{LineFile, OutputFiles};
use super::signals::Signals;

const PASSWORD_VARIABLE: &str = "FARCH_MQTT_PASSWORD";
const MAX_PASSWORD_FILE_BYTES: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Services")]
pub struct ServiceFlags {
    /// Also write the JSON events to this file, a line at a time
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// Serve a live page at / and Prometheus metrics at /metrics; a bare port is on 127.0.0.1
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = values::address)]
    pub web: Option<SocketAddr>,
    /// Let the page be reached by this host name too, as through a proxy; may be repeated
    #[arg(long, value_name = "NAME", requires = "web")]
    web_host: Vec<String>,
    /// Publish the events to this broker: mqtt://HOST, or in full mqtts://USER@HOST:PORT
    // Parsed later, because clap's error would repeat a password that was put in it.
    #[arg(long, value_name = "URL")]
    mqtt: Option<String>,
    /// Read the broker's password from this file, instead of FARCH_MQTT_PASSWORD. Another host
    /// gets it only with mqtts://
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_password_file: Option<PathBuf>,
    /// Trust the certificate authorities in this PEM file, instead of the system's
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_ca: Option<PathBuf>,
    /// This station's name, in the topics, the page and the history [default: the host's name]
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    name: Option<String>,
}

/// The services, checked and bound before the radio opens so that a mistake costs no air time.
pub struct PreparedServices {
    station: Station,
    events: Option<LineFile>,
    web: Option<WebServer>,
    broker: Option<Broker>,
    history: Option<HistoryWriter>,
}

pub struct Services {
    is_live: bool,
    event_file: Option<EventFile>,
    page: Option<WebPage>,
    mqtt: Option<MqttPublisher>,
    history: Option<HistoryWriter>,
}

fn host_name() -> String {
    gethostname::gethostname().to_string_lossy().into_owned()
}

impl ServiceFlags {
    pub fn name(&self) -> String {
        self.name.clone().unwrap_or_else(host_name)
    }

    pub fn has_any(&self) -> bool {
        self.events.is_some() || self.web.is_some() || self.mqtt.is_some()
    }

    /// After a recording, waits for Ctrl-C if there is a page to look at.
    pub fn keep_page(&self, signals: &Signals) {
        if self.web.is_some() && !signals.caught() {
            output::note("the recording has been read; the page stays up until Ctrl-C");
            signals.wait();
        }
    }

    /// The files that the services read.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        [&self.mqtt_password_file, &self.mqtt_ca].into_iter().flatten().cloned()
    }

    pub fn prepare(&self, station: Station, files: &mut OutputFiles) -> Result<PreparedServices> {
        Ok(PreparedServices {
            station,
            events: files.lines("--events", self.events.as_deref())?,
            broker: self.mqtt.as_deref().map(|url| self.broker(url)).transpose()?,
            web: self.web.map(|address| self.web_server(address)).transpose()?,
            history: None,
        })
    }

    fn web_server(&self, address: SocketAddr) -> anyhow::Result<WebServer> {
        let mut server = WebServer::bind(address).with_context(|| format!("--web {address}"))?;
        let own_names = [host_name(), format!("{}.local", host_name())];
        let own_names = own_names.iter().filter(|_| !address.ip().is_loopback());
        own_names.chain(&self.web_host).for_each(|name| server.allow_host(name));
        server.advise_other_hosts("--web-host adds one");
        server.reword = |message| with_flags(message);
        Ok(server)
    }

    fn broker(&self, url: &str) -> Result<Broker> {
        let refusal = |cause| match cause {
            BrokerError::PasswordInUrl => bad_input(format!(
                "--mqtt: {cause}; use --mqtt-password-file or {PASSWORD_VARIABLE}"
            )),
            _ => bad_input(format!("--mqtt: {cause}")),
        };
        let mut broker: Broker = url.parse().map_err(refusal)?;
        let password = match &self.mqtt_password_file {
            Some(path) => {
                let read = crate::input::text::read(path, MAX_PASSWORD_FILE_BYTES);
                let text =
                    read.map_err(|cause| bad_input(format!("--mqtt-password-file: {cause}")))?;
                Some(text.strip_suffix('\n').unwrap_or(&text).to_owned())
            }
            None => std::env::var(PASSWORD_VARIABLE).ok().filter(|password| !password.is_empty()),
        };
        if let Some(password) = password {
            broker = broker.with_password(&password).map_err(refusal)?;
        }
        let Some(path) = &self.mqtt_ca else { return Ok(broker) };
        broker.with_authorities(path).map_err(|cause| bad_input(format!("--mqtt-ca: {cause}")))
    }
}

impl PreparedServices {
    pub fn add_history(&mut self, path: &Path, retention: Option<Duration>) -> Result<()> {
        let refusal = |cause| bad_input(format!("--history {cause}"));
        let history =
            HistoryWriter::open(path, &self.station, retention, |text| output::warn(text))
                .map_err(refusal)?;
        if let Some(web) = &mut self.web {
            web.history = Some(HistoryReader::open(path).map_err(refusal)?);
            web.services.push(("history", history.health()));
        }
        self.history = Some(history);
        Ok(())
    }

    pub fn start(mut self) -> Result<Services> {
        let is_live = self.station.recorded.is_none();
        let event_file = self.events.map(|file| EventFile::create(file, is_live)).transpose()?;
        let mqtt = self.broker.map(|broker| {
            MqttPublisher::start(&broker, &self.station.name, |text| output::warn(text)).map_err(
                |cause| match cause.kind() {
                    ErrorKind::InvalidInput => bad_input(format!("--mqtt: {cause}; see --mqtt-ca")),
                    _ => cause.into(),
                },
            )
        });
        let mqtt = mqtt.transpose()?;
        if let Some(web) = &mut self.web {
            web.services.extend(mqtt.iter().map(|mqtt| ("mqtt", mqtt.health())));
            let address = local(web.address()?);
            output::note(format_args!("the page is at http://{address}/"));
        }
        let page = self.web.map(|web| web.serve(&self.station)).transpose()?;
        Ok(Services { is_live, event_file, page, mqtt, history: self.history })
    }
}

impl Services {
    /// Passes any event to the page and the history.
    pub fn add(&mut self, event: &Event) {
        self.page.iter().for_each(|page| page.add(event));
        self.history.iter_mut().for_each(|history| history.add(event));
    }

    /// Passes an event's JSON to the file and the broker.
    pub fn publish(&mut self, event: &Event) {
        let is_wanted = self.event_file.is_some() || self.mqtt.is_some();
        let Some(object) = is_wanted.then(|| event.json()).flatten() else { return };
        self.event_file.iter_mut().for_each(|file| file.write(&object));
        if let Some(mqtt) = &self.mqtt {
            if !self.is_live {
                mqtt.wait_for_room();
            }
            mqtt.publish(&object);
        }
    }

    /// Lets a page that is open show how the run ended, before the process exits.
    pub fn finish_page(&self, failure: Option<&Failure>) {
        let error = failure.map(Failure::to_string);
        self.page.iter().for_each(|page| page.finish(error.as_deref()));
    }

    /// Publishes the summary, and closes all but the page, which lasts as long as `self`. It
    /// is an error if any service lost something.
    pub fn finish(&mut self, summary: Option<Value>) -> anyhow::Result<()> {
        let stored = self.history.take().map_or(Ok(()), HistoryWriter::finish);
        let published = self.mqtt.take().map_or(Ok(()), |mqtt| {
            summary.iter().for_each(|summary| mqtt.publish(summary));
            let lost = mqtt.finish();
            anyhow::ensure!(lost == 0, "{lost} events did not reach the MQTT broker");
            Ok(())
        });
        let written = self.event_file.take().map_or(Ok(()), |file| file.finish(summary));
        last_error([published, written, stored.map_err(|cause| anyhow!("--history {cause}"))])
    }
}
