//! A KISS server on TCP. Any client's frames go to the partner, and the partner's go to every
//! client. Each client has a bounded queue, so one that never reads loses only its own frames.
//! A client that writes faster than the air carries is not read, so TCP makes it wait.

use std::fmt;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::kiss::{self, Decoder, KissError};
use super::warnings::Warnings;
use crate::flow::Datagrams;
use crate::link;
use crate::link::data::DatagramQueue;

/// A bound on threads and memory. A station rarely runs more than two or three programs.
const MAX_CLIENTS: usize = 8;
/// The pause after a refusal, as when the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(20);
/// A client that takes nothing for this long is disconnected, which frees its place. Its socket's
/// buffers are full by then, so this also bounds the age of the frames in those.
const WRITE_TIMEOUT: Duration = Duration::from_secs(DatagramQueue::MAX_AGE.seconds() as u64);

/// A port that is bound, and is ready to serve a link's datagrams.
#[derive(Debug)]
pub struct KissServer(TcpListener);

struct Server {
    datagrams: Datagrams,
    warnings: Warnings,
    clients: Mutex<Vec<Arc<Client>>>,
    has_ended: AtomicBool,
    started: Instant,
}

struct Client {
    socket: TcpStream,
    address: SocketAddr,
    /// `None` once the client has gone.
    queue: Mutex<Option<DatagramQueue>>,
    changed: Condvar,
}

impl fmt::Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the KISS client {}", self.address)
    }
}

fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> io::Result<()> {
    thread::Builder::new().name(name.into()).spawn(body).map(drop)
}

impl KissServer {
    /// Binds the port. Do this before starting the link, so that a port in use costs no air time.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        TcpListener::bind(address).map(Self)
    }

    /// The address that was bound, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// Serves in the background until the link ends. `warn` is told of clients that misbehave.
    pub fn serve(
        self,
        datagrams: Datagrams,
        warn: impl Fn(&str) + Send + Sync + 'static,
    ) -> io::Result<()> {
        let server = Arc::new(Server {
            datagrams,
            warnings: Warnings::new(warn),
            clients: Mutex::default(),
            has_ended: AtomicBool::new(false),
            started: Instant::now(),
        });
        let (distributor, address) = (Arc::clone(&server), self.address()?);
        spawn("kiss", move || {
            distributor.distribute();
            distributor.end(address);
        })?;
        spawn("kiss listener", move || server.listen(&self.0))
    }
}

impl Server {
    fn now(&self) -> link::Instant {
        link::Instant::from_seconds(self.started.elapsed().as_secs_f64())
    }

    fn listen(self: &Arc<Self>, listener: &TcpListener) {
        loop {
            let accepted = listener.accept();
            if self.has_ended.load(Ordering::SeqCst) {
                break;
            }
            if let Err(error) = accepted.and_then(|(socket, address)| self.add(socket, address)) {
                self.warnings.warn("accept", &format!("a KISS client was refused: {error}"));
                thread::sleep(ACCEPT_PAUSE);
            }
        }
        let clients = self.clients.lock().clone();
        clients.iter().for_each(|client| self.remove(client));
    }

    /// Ends `listen`, which only a connection can wake.
    fn end(&self, mut address: SocketAddr) {
        self.has_ended.store(true, Ordering::SeqCst);
        if address.ip().is_unspecified() {
            let is_v4 = address.is_ipv4();
            address.set_ip(if is_v4 {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
        }
        let _ = TcpStream::connect(address);
    }

    fn add(self: &Arc<Self>, socket: TcpStream, address: SocketAddr) -> io::Result<()> {
        if self.clients.lock().len() >= MAX_CLIENTS {
            return Err(io::Error::other(format!("{MAX_CLIENTS} are connected already")));
        }
        socket.set_nodelay(true)?;
        socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
        let queue = Mutex::new(Some(DatagramQueue::default()));
        let client = Arc::new(Client { socket, address, queue, changed: Condvar::new() });
        self.clients.lock().push(Arc::clone(&client));
        let bodies: [fn(&Self, &Client); 2] = [Self::read_frames, Self::write_frames];
        let spawned = bodies.into_iter().try_for_each(|body| {
            let (server, client) = (Arc::clone(self), Arc::clone(&client));
            spawn("kiss client", move || {
                body(&server, &client);
                server.remove(&client);
            })
        });
        spawned.inspect_err(|_| self.remove(&client))
    }

    /// Disconnects a client, which ends both of its threads.
    fn remove(&self, client: &Client) {
        self.clients.lock().retain(|other| !std::ptr::eq(&**other, client));
        let unsent = client.queue.lock().take().map_or(0, |queue| queue.len());
        self.datagrams.count_dropped(unsent as u64);
        client.changed.notify_all();
        let _ = client.socket.shutdown(Shutdown::Both);
    }

    /// Queues each of the partner's frames for every client, until the link ends.
    fn distribute(&self) {
        while let Some(datagram) = self.datagrams.receive() {
            let clients = self.clients.lock().clone();
            if clients.is_empty() {
                self.datagrams.count_dropped(1);
                self.warnings.warn("nobody", "a frame was dropped: no KISS client is connected");
            }
            for client in clients {
                if let Some(queue) = &mut *client.queue.lock() {
                    queue.push(datagram.clone(), self.now());
                    self.count_dropped(&client, queue);
                }
                client.changed.notify_all();
            }
        }
    }

    /// Drops the client's frames that are too old, and counts all that its queue has dropped.
    fn count_dropped(&self, client: &Client, queue: &mut DatagramQueue) {
        queue.drop_before(self.now() - DatagramQueue::MAX_AGE);
        if let dropped @ 1.. = std::mem::take(&mut queue.dropped) {
            self.datagrams.count_dropped(dropped);
            let text = format!("{client} reads too slowly, and is losing frames");
            self.warnings.warn("slow", &text);
        }
    }

    fn read_frames(&self, client: &Client) {
        let mut decoder = Decoder::default();
        let bytes = BufReader::new(&client.socket).bytes().map_while(Result::ok);
        for frame in bytes.filter_map(|byte| decoder.push(byte)) {
            match frame {
                Ok(payload) if self.datagrams.send_when_ready(&payload).is_err() => return,
                Ok(_) => {}
                Err(error) => {
                    let kind = match error {
                        KissError::OtherProtocol => {
                            let text =
                                format!("{} sent {error}, and was disconnected", client.address);
                            return self.warnings.warn("protocol", &text);
                        }
                        KissError::Unframed => "unframed",
                        KissError::BadEscape => "escape",
                        KissError::TooLong => "long",
                    };
                    self.datagrams.count_dropped(1);
                    let text = format!("dropped {error}, from {client}");
                    self.warnings.warn(kind, &text);
                }
            }
        }
    }

    fn write_frames(&self, client: &Client) {
        loop {
            let is_idle = |queue: &mut Option<DatagramQueue>| {
                queue.as_ref().is_some_and(DatagramQueue::is_empty)
            };
            let mut queue = client.queue.lock();
            client.changed.wait_while(&mut queue, is_idle);
            let Some(frames) = &mut *queue else { return };
            self.count_dropped(client, frames);
            let payload = frames.pop();
            drop(queue);
            let Some(payload) = payload else { continue };
            if let Err(error) = (&client.socket).write_all(&kiss::encode(&payload)) {
                self.datagrams.count_dropped(1);
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) {
                    let text = format!("{client} does not read, and was disconnected");
                    self.warnings.warn("stalled", &text);
                }
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flow::Payload;

    #[test]
    fn a_client_that_never_reads_loses_only_its_own_frames_and_one_too_many_is_refused() {
        let (datagrams, partner, dropped) = Datagrams::detached();
        let server = KissServer::bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let (address, (warn, warnings)) =
            (server.address().unwrap(), crossbeam_channel::unbounded());
        server.serve(datagrams, move |text| warn.send(text.to_owned()).unwrap()).unwrap();
        let mut clients =
            Vec::from_iter((0..=MAX_CLIENTS).map(|_| TcpStream::connect(address).unwrap()));
        assert_eq!(clients[MAX_CLIENTS].read(&mut [0]).unwrap(), 0);
        assert!(warnings.recv().unwrap().contains("8 are connected already"));

        // This goes on until the other clients' socket buffers and queues are full.
        let (payload, mut frame) = (vec![7; 2048], [0; 2051]);
        while dropped.load(Ordering::Relaxed) < 100 {
            partner.send(Payload::new(payload.clone())).unwrap();
            clients[0].read_exact(&mut frame).unwrap();
            assert_eq!(frame[..], kiss::encode(&payload));
        }
        assert!(warnings.recv().unwrap().contains("reads too slowly") && warnings.is_empty());
        drop(partner);
        assert_eq!(clients[0].read(&mut frame).unwrap(), 0);
    }
}
