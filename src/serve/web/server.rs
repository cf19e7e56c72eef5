//! The HTTP server. It has one thread for the sockets and two for the answers, however many clients
//! there are.

use std::collections::VecDeque;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, SystemTime};

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::api::Sources;
use super::host::Host;
use super::link_state::Reword;
use super::routes;
use super::state::State;
use super::viewers::Viewers;
use crate::flow::Event;
use crate::serve::Health;
use crate::serve::history::HistoryReader;
use crate::serve::station::{Station, unix_seconds};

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
    host: Host,
    /// It lets the page scroll back through what the file holds of its station.
    pub(crate) history: Option<HistoryReader>,
    /// Each is shown on the page, and as the metrics `farch_NAME_up` and
    /// `farch_NAME_dropped_total`.
    pub(crate) services: Vec<(&'static str, Arc<Health>)>,
    /// Every message passes through it on its way to the page.
    pub(crate) reword: Reword,
}

/// A page that is being served. Dropping it closes the server.
pub struct WebPage {
    sources: Arc<Sources>,
    _stop: oneshot::Sender<()>,
}

impl WebServer {
    /// Binds the port. Do this before starting the radio, so that a port in use costs nothing.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self {
            listener,
            host: Host::new(address.ip()),
            history: None,
            services: Vec::new(),
            reword: str::to_owned,
        })
    }

    /// The address that was bound, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Also answers requests for this host name. Any other but `localhost` is refused.
    pub fn allow_host(&mut self, name: &str) {
        self.host.names.push(name.into());
    }

    /// Tells a browser that used another name how to have it allowed.
    pub(crate) fn advise_other_hosts(&mut self, advice: &str) {
        self.host.refusal += &format!("; {advice}");
    }

    /// Serves in the background. Pass every event of the station to the result.
    pub fn serve(self, station: &Station) -> io::Result<WebPage> {
        let sources = Arc::new(Sources {
            station: station.clone(),
            state: Mutex::new(State::new(station, self.reword)),
            history: self.history.map(|history| history.of_station(&station.name)),
            services: self.services,
            viewers: Viewers::default(),
            earlier: Mutex::default(),
            served_seconds: unix_seconds(SystemTime::now()),
        });
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(ANSWERING_THREADS)
            .thread_name("web")
            .build()?;
        let listener =
            runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
        runtime.spawn(accept(listener, routes::router(Arc::clone(&sources), self.host)));
        let (stop, stopped) = oneshot::channel();
        thread::Builder::new().name("web".into()).spawn(move || runtime.block_on(stopped))?;
        Ok(WebPage { sources, _stop: stop })
    }
}

impl WebPage {
    /// Takes the station's next event. It never waits for a client.
    pub fn add(&self, event: &Event) {
        self.sources.state.lock().update(event);
    }

    /// Shows that the run is over, with the error that ended a link if one did. If a link's page is
    /// open in a browser, this waits up to 2 s until it has that, so that the program can exit.
    pub fn finish(&self, error: Option<&str>) {
        self.sources.state.lock().finish(error);
        self.sources.viewers.wait();
    }
}

/// This takes the place of `axum::serve`, which limits neither the connections nor their age.
async fn accept(listener: tokio::net::TcpListener, router: Router) {
    let mut connections: VecDeque<JoinHandle<()>> = VecDeque::new();
    loop {
        let Ok((socket, _)) = listener.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        let excess = (connections.len() + 1).saturating_sub(MAX_CONNECTIONS);
        connections.drain(..excess).for_each(|oldest| oldest.abort());
        connections.push_back(tokio::spawn(converse(socket, router.clone())));
    }
}

/// A client's errors end only its own connection, and are its own concern.
async fn converse(socket: tokio::net::TcpStream, router: Router) {
    let _ = socket.set_nodelay(true);
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .max_buf_size(BUFFER_BYTES)
        .half_close(true)
        .serve_connection(TokioIo::new(socket), TowerToHyperService::new(router));
    let mut connection = std::pin::pin!(connection);
    if timeout(MAX_AGE, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(CLOSING_TIMEOUT, connection).await;
    }
}
