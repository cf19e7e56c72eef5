//! Blind rendezvous and spectrum sensing for software-defined radios.
//!
//! Two radios that share no clock and no control channel find each other by hopping with the
//! FARCH sequences of arXiv:1603.08179, and stay off the channels that others are using.
//!
//! # A link
//!
//! Both ends run here, on mock radios. For a real one, write `.radio("hackrf").allow_transmit()`
//! and turn on the `soapy` feature.
//!
//! ```
//! use farch::{ChannelPlan, EventKind, Link, radio::mock::Air};
//!
//! let air = Air::default();
//! let plan: ChannelPlan = "903M,908M,913M".parse()?;
//! let _sender = Link::sender(plan.clone()).radio(&air).key("our secret").start()?;
//! let link = Link::receiver(plan).radio(&air).key("our secret").once(true).start()?;
//! for event in link.events() {
//!     if let EventKind::Linked { channel, .. } = event.kind {
//!         println!("linked on {channel} after {:?}", event.time);
//!     }
//! }
//! assert_eq!(link.join()?, farch::link::Outcome::Met);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # A monitor
//!
//! For a real radio, write `.radio("rtlsdr")`. For a recording, write `.file("today.sigmf-meta")`.
//!
//! ```
//! use farch::radio::mock::{Air, Primary};
//! use farch::{ChannelPlan, Monitor};
//! use std::time::Duration;
//!
//! let air = Air::default();
//! air.add_primary(Primary::new(903e6, 200e3, 15.0)); // 200 kHz wide, 15 dB over the noise
//! let plan: ChannelPlan = "903M,903.6M".parse()?;
//! let second = Duration::from_secs(1);
//! let monitor = Monitor::builder().radio(&air).channels(plan).duration(second).start()?;
//! monitor.events().for_each(|event| println!("{event}"));
//! let summary = monitor.join()?;
//! assert!(summary.channels[0].duty() > Some(0.9) && summary.channels[1].duty() < Some(0.1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//!
//! | Feature | Gives |
//! |---|---|
//! | `cli` (default) | the `farch` command. A library user sets `default-features = false` |
//! | `tun` (default) | `serve::Tun`, which carries IP packets, and the command's `--tun` |
//! | `web`, `mqtt`, `history` (with `cli`) | those services in [`serve`] |
//! | `soapy` | real radios, through the system's SoapySDR library |
//!
//! # Modules
//!
//! [`Link`] and [`Monitor`] are built from these. Each uses only those listed before it.
//!
//! | Module | Holds |
//! |---|---|
//! | [`input`] | units, text files and channel plans, as people write them |
//! | [`hopping`] | sequences, their worst cases, the slot-level simulation and the paper's claims |
//! | [`dsp`] | the energy detector and the two modems: slices in, values out |
//! | [`link`] | frames, slot timing, the handshake and the data session, with no I/O and no clock |
//! | [`recording`] | SigMF, WAV, raw and other programs' sample files, and rtl_power's CSV |
//! | [`radio`] | the `Radio` trait, SoapySDR, the mock, profiles and the transmit guard |
//! | [`flow`] | blocks, graphs, schedulers and flowgraph files |
//! | [`serve`] | the ports for data, a web page, MQTT and a history |

// Some of the library serves only the command, or only on Unix.
#![cfg_attr(not(all(feature = "cli", unix)), allow(dead_code, unused_imports))]

mod api;
#[cfg(feature = "cli")]
mod cli;
pub mod dsp;
mod files;
pub mod flow;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub mod fuzz;
pub mod hopping;
pub mod input;
pub mod link;
pub mod radio;
pub mod recording;
pub mod serve;

pub use api::{Consent, Error, Link, LinkBuilder, Monitor, MonitorBuilder, RadioConfig};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;
pub use flow::{Datagrams, Event, EventKind, Stream};
pub use input::{ChannelPlan, Frequency};
pub use link::{Bonding, Hearing, Service};

/// Compiles the programs in the manual.
#[cfg(doctest)]
#[doc = include_str!("../docs/developing/library.md")]
struct Manual;
