//! Goodput against C/N0, between two mock HackRFs at the default slot, in virtual time.

use std::io::{self, Write};

use farch::flow::loopback::{Node, Testbed};
use farch::hopping::Role;
use farch::radio::mock::{Impairments, RadioModel};
use farch::{Service, Stream};
use rayon::prelude::*;

const KEY: &str = "5f0c9a7e31b84d62c7e05a19f3d8b246e90a4c71d5b3f8260e7c1a94b6d2f835";
/// Each point counts from the start, so it includes the search, and any later one.
const SECONDS: f64 = 60.0;
const STEP_SECONDS: f64 = 0.02;
const LEVELS_DB_HZ: [f64; 14] =
    [55., 56., 57., 58., 59., 60., 61., 62., 63., 65., 68., 72., 77., 83.];

/// Bonding costs more to simulate, so its points are shorter, and count from the first byte.
const BONDING_SECONDS: f64 = 8.0;
const BONDING_LEVELS_DB_HZ: [f64; 13] =
    [57., 59., 61., 63., 66., 69., 72., 75., 77., 79., 81., 84., 88.];
const BONDING_RATE_HZ: f64 = 20e6;

pub fn measure() -> anyhow::Result<()> {
    print("goodput,goodput_in_fading", &LEVELS_DB_HZ, |db_hz, curve| {
        let mut transfer = Transfer::start(db_hz, "903M:923M:5M", |_| Ok(()))?;
        let mut impairments = Impairments::default();
        impairments.fading_hz = [None, Some(5.0)][curve];
        transfer.testbed.air().set_impairments(impairments);
        transfer.kbits_per_second(SECONDS)
    })
}

pub fn measure_bonding() -> anyhow::Result<()> {
    print("bonded_goodput,goodput", &BONDING_LEVELS_DB_HZ, |db_hz, curve| {
        let mut transfer = Transfer::start(db_hz, "906M:912M:500k", |node| {
            let profile = &mut node.profile;
            for device in std::iter::once(&mut profile.receive).chain(&mut profile.transmit) {
                device.delays.buffer_samples *= (BONDING_RATE_HZ / device.rate_hz) as usize;
                device.rate_hz = BONDING_RATE_HZ;
            }
            Ok(node.blueprint.set("rendezvous", "bond", ["all", "1"][curve])?)
        })?;
        while transfer.testbed.now_seconds() < SECONDS
            && transfer.kbits_per_second(STEP_SECONDS)? == 0.0
        {}
        transfer.kbits_per_second(BONDING_SECONDS)
    })
}

/// Prints two curves as CSV.
fn print(
    columns: &str,
    levels_db_hz: &[f64],
    point: impl Fn(f64, usize) -> anyhow::Result<f64> + Sync,
) -> anyhow::Result<()> {
    let row =
        |&db_hz: &f64| Ok(format!("{db_hz},{:.1},{:.1}\n", point(db_hz, 0)?, point(db_hz, 1)?));
    let rows =
        levels_db_hz.par_iter().with_max_len(1).map(row).collect::<anyhow::Result<String>>()?;
    Ok(write!(io::stdout(), "cn0_db_hz,{columns}\n{rows}")?)
}

struct Transfer {
    testbed: Testbed,
    sender: Stream,
    receiver: Stream,
}

impl Transfer {
    fn start(
        db_hz: f64,
        channels: &str,
        adjust: impl Fn(&mut Node) -> anyhow::Result<()>,
    ) -> anyhow::Result<Self> {
        // The testbed takes a beacon's Eb/N0. A beacon has 50 kbit/s, at 0.9 of full scale.
        let zero_ebn0_db_hz = 10.0 * 50e3f64.log10() - 20.0 * 0.9f64.log10();
        let mut testbed = Testbed::new(db_hz as u64, db_hz - zero_ebn0_db_hz);
        let plan = channels.parse()?;
        let mut start = |site: usize, crystal_ppm: f64| {
            let role = Role::BOTH[site];
            let mut node =
                Node::with_data(role, Service::Stream, RadioModel::HackRf, &plan, KEY, site)?;
            node.site.crystal_ppm = crystal_ppm;
            adjust(&mut node)?;
            anyhow::Ok(testbed.add_stream(node)?.1)
        };
        let (sender, receiver) = (start(0, 15.0)?, start(1, -12.0)?);
        Ok(Self { testbed, sender, receiver })
    }

    /// The goodput over the next `seconds`.
    fn kbits_per_second(&mut self, seconds: f64) -> anyhow::Result<f64> {
        let (mut buffer, mut bytes) = ([0; 16_384], 0);
        for _ in 0..(seconds / STEP_SECONDS).round() as usize {
            while self.sender.write(&buffer).is_ok() {}
            self.testbed.run_until(self.testbed.now_seconds() + STEP_SECONDS)?;
            while let Ok(count @ 1..) = io::Read::read(&mut self.receiver, &mut buffer) {
                bytes += count;
            }
        }
        Ok(8e-3 * bytes as f64 / seconds)
    }
}
