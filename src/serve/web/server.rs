//! The HTTP server. It has one thread for the sockets and two for the answers, however many clients
//! there are.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, StatusCode, header};
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::{sleep, timeout};

use super::api::Sources;
use super::host;
use super::routes::{self, Answer, refusal};
use super::state::State;
use crate::flow::Event;
use crate::serve::health::Health;
use crate::serve::history::HistoryReader;
use crate::serve::station::Station;

/// Beyond this many, the oldest connection is closed. So idle ones cannot lock a new client out.
const MAX_CONNECTIONS: usize = 64;
const ANSWERING_THREADS: usize = 2;
/// The limit on a request's head, and on the answers that wait for a client to read them.
const BUFFER_BYTES: usize = 16 << 10;
/// A connection is closed at this age, once its last answer has gone or has had this long to go.
/// That frees what a client that never reads is holding. Browsers and Prometheus connect again.
const MAX_AGE: Duration = Duration::from_secs(60);
const CLOSING_TIMEOUT: Duration = Duration::from_secs(10);
/// The pause after a failure to accept, as when the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A port that is bound, and is ready to serve a station's page at `/` and its metrics at
/// `/metrics`. Both are read-only.
#[derive(Debug)]
pub struct WebServer {
    listener: TcpListener,
    host_names: Vec<String>,
    history: Option<HistoryReader>,
    services: Vec<(String, Health)>,
}

/// A page that is being served. Dropping it closes the server.
pub struct WebPage {
    site: Arc<Site>,
    _stop: oneshot::Sender<()>,
}

struct Site {
    sources: Sources,
    address: IpAddr,
    host_names: Vec<String>,
}

impl WebServer {
    /// Binds the port. Do this before starting the radio, so that a port in use costs nothing.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, host_names: Vec::new(), history: None, services: Vec::new() })
    }

    /// The address that was bound, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Also answers requests for this host name. Any other but `localhost` is refused.
    pub fn allow_host(&mut self, name: &str) {
        self.host_names.push(name.into());
    }

    /// Lets the page scroll back through what this history holds of its station.
    pub fn set_history(&mut self, history: HistoryReader) {
        self.history = Some(history);
    }

    /// Shows a service's health on the page, and as the metrics `farch_NAME_up` and
    /// `farch_NAME_dropped_total`.
    pub fn add_service(&mut self, name: &'static str, health: Health) {
        self.services.push((name.into(), health));
    }

    /// Serves in the background. Pass every event of the station to the result.
    pub fn serve(self, station: &Station) -> io::Result<WebPage> {
        let site = Arc::new(Site {
            address: self.address()?.ip(),
            host_names: self.host_names,
            sources: Sources {
                state: Mutex::new(State::new(station)),
                history: self.history.map(|history| history.of_station(&station.name)),
                services: self.services,
            },
        });
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(ANSWERING_THREADS)
            .thread_name("web")
            .build()?;
        let listener =
            runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
        runtime.spawn(accept(listener, Arc::clone(&site)));
        let (stop, stopped) = oneshot::channel();
        thread::Builder::new().name("web".into()).spawn(move || runtime.block_on(stopped))?;
        Ok(WebPage { site, _stop: stop })
    }
}

impl WebPage {
    /// Takes the station's next event. It never waits for a client.
    pub fn add(&self, event: &Event) {
        self.site.sources.state().update(event);
    }
}

async fn accept(listener: tokio::net::TcpListener, site: Arc<Site>) {
    let mut connections: VecDeque<JoinHandle<()>> = VecDeque::new();
    loop {
        let Ok((socket, _)) = listener.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        let excess = (connections.len() + 1).saturating_sub(MAX_CONNECTIONS);
        connections.drain(..excess).for_each(|oldest| oldest.abort());
        connections.push_back(tokio::spawn(converse(socket, Arc::clone(&site))));
    }
}

/// A client's errors end only its own connection, and are its own concern.
async fn converse(socket: tokio::net::TcpStream, site: Arc<Site>) {
    let _ = socket.set_nodelay(true);
    let service = service_fn(|request| respond(request, Arc::clone(&site)));
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .max_buf_size(BUFFER_BYTES)
        .half_close(true)
        .serve_connection(TokioIo::new(socket), service);
    let mut connection = std::pin::pin!(connection);
    if timeout(MAX_AGE, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(CLOSING_TIMEOUT, connection).await;
    }
}

async fn respond(request: Request<Incoming>, site: Arc<Site>) -> Result<Answer, Infallible> {
    let host = request.headers().get(header::HOST).and_then(|value| value.to_str().ok());
    if !host.is_some_and(|host| host::is_ours(host, site.address, &site.host_names)) {
        return Ok(refusal(
            StatusCode::FORBIDDEN,
            "this server does not go by that name; --web-host adds one",
        ));
    }
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        return Ok(refusal(StatusCode::METHOD_NOT_ALLOWED, "this server is read-only"));
    }
    let uri = request.uri().clone();
    let answer = spawn_blocking(move || {
        routes::get(&site.sources, uri.path(), uri.query().unwrap_or_default())
    });
    Ok(answer.await.unwrap_or_else(|cause| refusal(StatusCode::INTERNAL_SERVER_ERROR, cause)))
}
