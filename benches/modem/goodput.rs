//! Goodput against C/N0, between two mock HackRFs at the default slot, in virtual time.

use std::io::{self, Write};

use farch::Service;
use farch::flow::loopback::{Node, Testbed};
use farch::hopping::Role;
use farch::radio::mock::{Impairments, RadioModel};
use rayon::prelude::*;

const KEY: &str = "5f0c9a7e31b84d62c7e05a19f3d8b246e90a4c71d5b3f8260e7c1a94b6d2f835";
/// Each point counts from the start, so it includes the search, and any later one.
const SECONDS: f64 = 60.0;
const STEP_SECONDS: f64 = 0.05;
const LEVELS_DB_HZ: [f64; 14] =
    [55., 56., 57., 58., 59., 60., 61., 62., 63., 65., 68., 72., 77., 83.];

pub fn measure() -> anyhow::Result<()> {
    let row = |&db_hz: &f64| {
        let [steady, fading] =
            [None, Some(5.0)].map(|fading_hz| kbits_per_second(db_hz, fading_hz));
        Ok(format!("{db_hz},{:.1},{:.1}\n", steady?, fading?))
    };
    let rows =
        LEVELS_DB_HZ.par_iter().with_max_len(1).map(row).collect::<anyhow::Result<String>>()?;
    Ok(write!(io::stdout(), "cn0_db_hz,goodput,goodput_in_fading\n{rows}")?)
}

fn kbits_per_second(db_hz: f64, fading_hz: Option<f64>) -> anyhow::Result<f64> {
    // The testbed takes a beacon's Eb/N0. A beacon has 50 kbit/s, at 0.9 of full scale.
    let zero_ebn0_db_hz = 10.0 * 50e3f64.log10() - 20.0 * 0.9f64.log10();
    let mut testbed = Testbed::new(db_hz as u64, db_hz - zero_ebn0_db_hz);
    let mut impairments = Impairments::default();
    impairments.fading_hz = fading_hz;
    testbed.air().set_impairments(impairments);
    let plan = "903M:923M:5M".parse()?;
    let mut start = |site: usize, crystal_ppm: f64| {
        let role = Role::BOTH[site];
        let mut node =
            Node::with_data(role, Service::Stream, RadioModel::HackRf, &plan, KEY, site)?;
        node.site.crystal_ppm = crystal_ppm;
        testbed.add_stream(node).map(|(_, stream)| stream)
    };
    let (mut sender, mut receiver) = (start(0, 15.0)?, start(1, -12.0)?);
    let (mut buffer, mut bytes) = ([0; 4096], 0);
    while testbed.now_seconds() < SECONDS {
        while sender.write(&buffer).is_ok() {}
        testbed.run_until(testbed.now_seconds() + STEP_SECONDS)?;
        while let Ok(count @ 1..) = io::Read::read(&mut receiver, &mut buffer) {
            bytes += count;
        }
    }
    Ok(8e-3 * bytes as f64 / SECONDS)
}
