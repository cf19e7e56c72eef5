//! Channel-hopping sequences. This first version has FARCH alone.

use std::fmt;
use std::sync::Arc;

/// Which sequence of a pair an end follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The end that beacons.
    Sender,
    /// The end that listens.
    Receiver,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Sender { "sender" } else { "receiver" })
    }
}

/// Why there is no such pair of sequences.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct HoppingError(&'static str);

/// A way to make sequences.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scheme {
    /// arXiv:1603.08179.
    #[default]
    Farch,
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("farch")
    }
}

impl std::str::FromStr for Scheme {
    type Err = HoppingError;

    fn from_str(name: &str) -> Result<Self, HoppingError> {
        (name == "farch").then_some(Self::Farch).ok_or(HoppingError("it must be farch"))
    }
}

/// What a scheme's random choices are drawn from.
pub struct Seed([u8; 32]);

impl Seed {
    /// Derives it from the key that both ends share.
    pub fn from_key(key: &[u8]) -> Self {
        Self(blake3::derive_key("farch 1 hopping", key))
    }
}

impl Scheme {
    /// The two sequences over `n` channels.
    pub fn pair(self, n: usize, seed: &Seed) -> Result<Pair, HoppingError> {
        let mut order = Vec::from_iter(0..n);
        order.sort_by_key(|&channel| {
            *blake3::keyed_hash(&seed.0, &(channel as u64).to_be_bytes()).as_bytes()
        });
        (2..=1024)
            .contains(&n)
            .then(|| Pair(order.into()))
            .ok_or(HoppingError("it takes 2 to 1024 channels"))
    }
}

/// A sender's and a receiver's sequence.
#[derive(Clone, Debug)]
pub struct Pair(Arc<[usize]>);

impl Pair {
    /// One entry.
    pub fn channel(&self, role: Role, slot: u64) -> usize {
        let n = self.0.len();
        let t = (slot % (n * n) as u64) as usize;
        self.0[match role {
            Role::Sender => t % n,
            Role::Receiver if n.is_multiple_of(2) => t / n,
            Role::Receiver if t < 2 => t * (n - 1),
            Role::Receiver if t < 2 + n * (n - 2) => n - 2 - (t - 2) % (n - 2),
            Role::Receiver => (t - 2 - n * (n - 2)) % 2 * (n - 1),
        }]
    }

    /// The longest wait with `busy` channels in use, by brute force.
    pub fn mttr(&self, busy: usize) -> Option<u64> {
        let period = self.0.len().pow(2) as u64;
        let shifts = (0..period).flat_map(|shift| [(shift, 0), (0, shift)]);
        let waits = shifts.map(|(sender, receiver)| {
            let mut met = std::collections::HashSet::new();
            (1..=period).find(|slot| {
                let channel = self.channel(Role::Sender, sender + slot - 1);
                channel == self.channel(Role::Receiver, receiver + slot - 1)
                    && met.insert(channel)
                    && met.len() > busy
            })
        });
        waits.max().flatten()
    }
}
