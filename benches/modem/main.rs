//! The modem's speed, and its sensitivity beside theory.
//!
//!     cargo bench --bench modem                   # the kernels
//!     cargo bench --bench modem -- --loss         # frame loss against Eb/N0, as CSV
//!     cargo bench --bench modem -- --goodput      # a transfer's goodput against C/N0, as CSV
//!     cargo bench --bench modem -- --bonding      # the same for 1 and 13 channels, as CSV
//!     cargo bench --bench modem -- --wait         # the longest wait against busy channels, as CSV
//!     cargo bench --bench modem -- --plot < CSV   # any of those, as SVG

mod broadband;
#[allow(dead_code, unused_imports, reason = "the command uses the rest")]
#[path = "../../src/cli/plot/mod.rs"]
mod drawing;
mod goodput;
#[allow(dead_code, unused_imports, reason = "its tests do not run here")]
#[path = "../../src/dsp/psk/ldpc.rs"]
mod ldpc;
mod loss;
mod plot;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../src/dsp/modem/tests/signal.rs"]
mod signal;
mod speed;
mod wait;

use farch::dsp;

fn main() -> anyhow::Result<()> {
    let has = |flag: &str| std::env::args().any(|argument| argument == flag);
    if has("--loss") {
        loss::measure()
    } else if has("--goodput") {
        goodput::measure()
    } else if has("--bonding") {
        goodput::measure_bonding()
    } else if has("--broadband") {
        broadband::measure();
        Ok(())
    } else if has("--wait") {
        wait::compute()
    } else if has("--plot") {
        plot::draw()
    } else {
        speed::measure();
        Ok(())
    }
}
