//! A KISS server on TCP. Any client's frames go to the partner, and the partner's go to every
//! client. Each client has a bounded queue, so one that never reads loses only its own frames.
//! A client that writes faster than the air carries is not read, so TCP makes it wait.

use std::fmt;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::kiss::{self, Decoder, KissError, Request};
use super::threads::{local, spawn};
use super::warnings::Warnings;
use crate::flow::Datagrams;
use crate::link;
use crate::link::data::{DatagramQueue, MAX_STALL_TIME};

/// A client's queue is four times that of one carrier, so it holds the largest burst of a bond.
const CLIENT_QUEUE_CARRIERS: usize = 4;
/// A bound on threads and memory. A station rarely runs more than two or three programs.
const MAX_CLIENTS: usize = 8;
/// The pause after a refusal, as when the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(20);
/// A client that takes nothing for this long is disconnected, which frees its place. Its socket's
/// buffers are full by then, so this also bounds the age of the frames in those.
const WRITE_TIMEOUT: Duration = Duration::from_secs(MAX_STALL_TIME.seconds() as u64);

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
    /// When it connected, or last sent a frame.
    last_active: Mutex<Instant>,
    /// The frames to write, ready encoded. It is `None` once the client has gone.
    queue: Mutex<Option<DatagramQueue>>,
    changed: Condvar,
}

impl fmt::Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the KISS client {}", self.address)
    }
}

impl Client {
    /// Queues a frame, unless the client has gone.
    fn push(&self, frame: Vec<u8>, now: link::Instant) {
        self.queue.lock().iter_mut().for_each(|queue| queue.push(frame.clone(), now));
        self.changed.notify_all();
    }
}

/// Gives a client the answer to its ACKMODE frame, when this is dropped.
struct Ack {
    server: Weak<Server>,
    client: Weak<Client>,
    answer: Vec<u8>,
}

impl Drop for Ack {
    fn drop(&mut self) {
        if let Some((server, client)) = self.server.upgrade().zip(self.client.upgrade()) {
            client.push(std::mem::take(&mut self.answer), server.now());
        }
    }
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
    fn end(&self, address: SocketAddr) {
        self.has_ended.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(local(address));
    }

    fn add(self: &Arc<Self>, socket: TcpStream, address: SocketAddr) -> io::Result<()> {
        let clients = self.clients.lock().clone();
        // The likeliest cause is a program that vanished with its connection open.
        let idlest = clients.iter().min_by_key(|client| *client.last_active.lock());
        if let Some(idlest) = idlest.filter(|_| clients.len() >= MAX_CLIENTS) {
            self.remove(idlest);
            let text = format!(
                "{idlest} was idle longest of {MAX_CLIENTS}, and has made way for {address}"
            );
            self.warnings.warn("full", &text);
        }
        socket.set_nodelay(true)?;
        socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
        let queue = Mutex::new(Some(DatagramQueue::new(CLIENT_QUEUE_CARRIERS)));
        let last_active = Mutex::new(Instant::now());
        let client =
            Arc::new(Client { socket, address, last_active, queue, changed: Condvar::new() });
        self.clients.lock().push(Arc::clone(&client));
        let spawned = [Self::read_frames, Self::write_frames].into_iter().try_for_each(|body| {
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
            let frame = kiss::encode(&datagram);
            for client in clients {
                client.push(frame.clone(), self.now());
                client.queue.lock().iter_mut().for_each(|queue| self.count_dropped(&client, queue));
            }
        }
    }

    /// Drops the client's frames that are too old, and counts all that its queue has dropped.
    fn count_dropped(&self, client: &Client, queue: &mut DatagramQueue) {
        queue.drop_before(self.now() - MAX_STALL_TIME);
        if let dropped @ 1.. = std::mem::take(&mut queue.dropped) {
            self.datagrams.count_dropped(dropped);
            let text = format!("{client} reads too slowly, and is losing frames");
            self.warnings.warn("slow", &text);
        }
    }

    fn read_frames(self: &Arc<Self>, client: &Arc<Client>) {
        let (mut decoder, mut has_flow_control) = (Decoder::default(), false);
        let bytes = BufReader::new(&client.socket).bytes().map_while(Result::ok);
        for request in bytes.filter_map(|byte| decoder.push(byte)) {
            *client.last_active.lock() = Instant::now();
            let sent = match request {
                Ok(Request::FlowControl(is_on)) => {
                    has_flow_control = is_on;
                    continue;
                }
                Ok(Request::Data(payload)) => self.datagrams.send_when_ready(&payload),
                Ok(Request::AckedData { payload, answer }) => {
                    let (server, client) = (Arc::downgrade(self), Arc::downgrade(client));
                    self.datagrams.send_guarded(&payload, Ack { server, client, answer })
                }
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
                    Ok(())
                }
            };
            if sent.is_err() {
                return;
            }
            if has_flow_control {
                client.push(kiss::ready(), self.now());
            }
        }
    }

    fn write_frames(self: &Arc<Self>, client: &Arc<Client>) {
        loop {
            let is_idle = |queue: &mut Option<DatagramQueue>| {
                queue.as_ref().is_some_and(DatagramQueue::is_empty)
            };
            let mut queue = client.queue.lock();
            client.changed.wait_while(&mut queue, is_idle);
            let Some(frames) = &mut *queue else { return };
            self.count_dropped(client, frames);
            let frame = frames.pop();
            drop(queue);
            let Some(frame) = frame else { continue };
            if let Err(error) = (&client.socket).write_all(&frame) {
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
    fn an_ackmode_frame_is_answered_when_it_has_gone_and_flow_control_at_once() {
        let (datagrams, written, _partner, _) = Datagrams::detached();
        let server = KissServer::bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let mut client = TcpStream::connect(server.address().unwrap()).unwrap();
        server.serve(datagrams, |text| panic!("{text}")).unwrap();
        client.write_all(b"\xc0\x0f\x01\xc0\x0cXYhello\xc0").unwrap();
        let Ok(Payload::Waiting(datagram)) = written.recv() else { panic!() };
        assert_eq!(datagram.bytes, b"hello");
        let (mut ready, mut ack) = ([0; 4], [0; 5]);
        client.read_exact(&mut ready).unwrap();
        drop(datagram);
        client.read_exact(&mut ack).unwrap();
        assert_eq!((&ready, &ack), (b"\xc0\x0f\x01\xc0", b"\xc0\x0cXY\xc0"));
    }

    #[test]
    fn a_ninth_client_replaces_the_idlest_and_one_that_never_reads_loses_only_its_own_frames() {
        let (datagrams, written, partner, status) = Datagrams::detached();
        let server = KissServer::bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let (address, (warn, warnings)) =
            (server.address().unwrap(), crossbeam_channel::unbounded());
        server.serve(datagrams, move |text| warn.send(text.to_owned()).unwrap()).unwrap();
        let mut clients =
            Vec::from_iter((0..MAX_CLIENTS).map(|_| TcpStream::connect(address).unwrap()));
        for index in [7, 0] {
            clients[index].write_all(&kiss::encode(b"here")).unwrap();
            written.recv().unwrap();
        }
        let _ninth = TcpStream::connect(address).unwrap();
        assert_eq!(clients[1].read(&mut [0]).unwrap(), 0);
        assert!(warnings.recv().unwrap().contains("was idle longest of 8"));

        // This goes on until the other clients' socket buffers and queues are full.
        let (payload, mut frame) = (vec![7; 2048], [0; 2051]);
        while status.dropped.load(Ordering::Relaxed) < 100 {
            partner.send(Payload::new(payload.clone())).unwrap();
            clients[0].read_exact(&mut frame).unwrap();
            assert_eq!(frame[..], kiss::encode(&payload));
        }
        assert!(warnings.recv().unwrap().contains("reads too slowly") && warnings.is_empty());
        drop(partner);
        assert_eq!(clients[0].read(&mut frame).unwrap(), 0);
    }
}
