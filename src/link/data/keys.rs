//! The handshake messages and the protection of blocks, by the Noise protocol framework.
//!
//! The pattern is NNpsk0. The shared key authenticates two ephemeral Diffie-Hellman keys, so each
//! session's keys are fresh, and a later leak of the shared key opens no recording.

use snow::params::{CipherChoice, DHChoice, HashChoice};
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::types::{Cipher, Dh, Hash, Random};
use snow::{Builder, HandshakeState, StatelessTransportState};
use zeroize::Zeroizing;

use super::DataConfig;
use super::header::MAX_BURST_BLOCKS;
use super::segment::TAG_BYTES;
use crate::link::frame::Session;
use crate::link::offer::Offer;

const NOISE_PROTOCOL: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
/// Each of the two handshake messages is a public key and a tag.
const MESSAGE_BYTES: usize = 32 + TAG_BYTES;

/// The bits of a nonce that hold a block's index in its burst.
const INDEX_BITS: u32 = 16;

pub(super) type Message = [u8; MESSAGE_BYTES];

/// The link's part in a key exchange.
pub(crate) struct ExchangeContext {
    /// The prologue covers the rendezvous's nonces, so a message from another one is refused.
    pub link: Session,
    /// A secret and unpredictable seed for the ephemeral key.
    pub seed: Zeroizing<[u8; 32]>,
}

impl ExchangeContext {
    fn handshake(self, config: &DataConfig, is_initiator: bool) -> Option<HandshakeState> {
        let prologue = [&self.link.to_bytes()[..], &[config.offer.to_bits()]].concat();
        let resolver = Box::new(SeededResolver(self.seed));
        let builder = Builder::with_resolver(NOISE_PROTOCOL.parse().ok()?, resolver);
        let builder = builder.psk(0, &config.key.0).ok()?.prologue(&prologue).ok()?;
        if is_initiator { builder.build_initiator() } else { builder.build_responder() }.ok()
    }
}

/// The sender's half of an exchange, while it waits for the response.
pub(super) struct Initiation {
    handshake: HandshakeState,
    pub message: Message,
}

impl Initiation {
    pub fn new(config: &DataConfig, context: ExchangeContext) -> Option<Self> {
        let (mut handshake, mut message) = (context.handshake(config, true)?, [0; MESSAGE_BYTES]);
        handshake.write_message(&[], &mut message).ok()?;
        Some(Self { handshake, message })
    }

    /// Whether `response` is authentic. If so, [`Initiation::finish`] gives the keys.
    pub fn accepts(&mut self, response: &Message) -> bool {
        self.handshake.read_message(response, &mut []).is_ok()
    }

    pub fn finish(self, offer: Offer) -> Option<SessionKeys> {
        SessionKeys::new(self.handshake, offer)
    }
}

/// The keys of one session, one for each direction.
pub(super) struct SessionKeys {
    /// The first bytes of the handshake's hash. It is never 0, and is not secret.
    pub id: u32,
    transport: StatelessTransportState,
    is_cleartext: bool,
}

impl SessionKeys {
    /// The receiver's half of an exchange. Returns `None` if `request` is not authentic.
    pub fn respond(
        config: &DataConfig,
        context: ExchangeContext,
        request: &Message,
    ) -> Option<(Self, Message)> {
        let (mut handshake, mut response) = (context.handshake(config, false)?, [0; MESSAGE_BYTES]);
        handshake.read_message(request, &mut []).ok()?;
        handshake.write_message(&[], &mut response).ok()?;
        Some((Self::new(handshake, config.offer)?, response))
    }

    fn new(handshake: HandshakeState, offer: Offer) -> Option<Self> {
        let id = u32::from_be_bytes(*handshake.get_handshake_hash().first_chunk()?).max(1);
        let transport = handshake.into_stateless_transport_mode().ok()?;
        Some(Self { id, transport, is_cleartext: offer.is_cleartext })
    }

    /// Protects block `index` of burst `number`, which adds a tag. Cleartext is passed to the
    /// cipher as associated data, so it is authenticated but stays readable.
    pub fn seal(&self, number: u32, index: usize, plaintext: &[u8]) -> Option<Vec<u8>> {
        let (clear, secret) =
            plaintext.split_at(if self.is_cleartext { plaintext.len() } else { 0 });
        let mut block = [plaintext, &[0; TAG_BYTES]].concat();
        let (nonce, sealed) = (nonce(number, index), &mut block[clear.len()..]);
        self.transport.write_message_with_additional_data(nonce, clear, secret, sealed).ok()?;
        Some(block)
    }

    /// The plaintext of the partner's block, if it is authentic and was sent at this position.
    pub fn open(&self, number: u32, index: usize, block: &[u8]) -> Option<Vec<u8>> {
        let mut plaintext = block[..block.len().checked_sub(TAG_BYTES)?].to_vec();
        let (clear, sealed) = block.split_at(if self.is_cleartext { plaintext.len() } else { 0 });
        let (nonce, secret) = (nonce(number, index), &mut plaintext[clear.len()..]);
        self.transport.read_message_with_additional_data(nonce, clear, sealed, secret).ok()?;
        Some(plaintext)
    }
}

/// No nonce is used twice under one key. Each direction of each session has its own key, an end
/// never reuses a burst's number, and a block's index has bits of its own here.
fn nonce(number: u32, index: usize) -> u64 {
    const _: () = assert!(MAX_BURST_BLOCKS <= 1 << INDEX_BITS);
    u64::from(number) << INDEX_BITS | index as u64
}

/// snow's own primitives, with random numbers from a seed that serves one exchange. A simulation
/// must be repeatable, so snow cannot ask the operating system itself.
struct SeededResolver(Zeroizing<[u8; 32]>);

struct SeededRandom(Zeroizing<blake3::OutputReader>);

impl Random for SeededRandom {
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), snow::Error> {
        self.0.fill(bytes);
        Ok(())
    }
}

impl CryptoResolver for SeededResolver {
    fn resolve_rng(&self) -> Option<Box<dyn Random>> {
        let hasher = Zeroizing::new(blake3::Hasher::new_keyed(&self.0));
        Some(Box::new(SeededRandom(hasher.finalize_xof().into())))
    }

    fn resolve_dh(&self, choice: &DHChoice) -> Option<Box<dyn Dh>> {
        DefaultResolver.resolve_dh(choice)
    }

    fn resolve_hash(&self, choice: &HashChoice) -> Option<Box<dyn Hash>> {
        DefaultResolver.resolve_hash(choice)
    }

    fn resolve_cipher(&self, choice: &CipherChoice) -> Option<Box<dyn Cipher>> {
        DefaultResolver.resolve_cipher(choice)
    }
}
