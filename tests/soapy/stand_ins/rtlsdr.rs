//! Stands in for librtlsdr under the real SoapyRTLSDR, with its antenna on `farch air`.
//!
//! A retune blocks for 50 ms and flushes nothing. Its tuner is an R820T, or an E4000 if
//! `STAND_IN_E4000` is set. It logs `gain automatic`, `gain manual`, `bias tee N`,
//! `direct sampling N`, and an E4000's `tuner TENTHS_DB` and `if STAGE`.

#[expect(dead_code, reason = "it cannot transmit")]
mod air;

use std::ffi::{c_char, c_int};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use air::{Air, constant_functions, log};

const RETUNE: Duration = Duration::from_millis(48);
const E4000: c_int = 1;
const R820T: c_int = 5;
const E4000_GAINS_TENTHS_DB: [c_int; 14] =
    [-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420];

static RATE_HZ: AtomicU32 = AtomicU32::new(0);
static HZ: AtomicU32 = AtomicU32::new(0);
static AIR: OnceLock<Arc<Air>> = OnceLock::new();

type Callback = extern "C" fn(*mut u8, u32, usize);

fn is_e4000() -> bool {
    std::env::var_os("STAND_IN_E4000").is_some()
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_read_async(
    _: usize,
    callback: Callback,
    context: usize,
    _: u32,
    bytes: u32,
) -> c_int {
    let Some(air) = AIR.get() else { return -1 };
    let mut buffer = vec![0; bytes as usize];
    air.set_receiving(true);
    while air.take(&mut buffer) {
        // An RTL-SDR's samples are unsigned.
        buffer.iter_mut().for_each(|byte| *byte ^= 0x80);
        callback(buffer.as_mut_ptr(), bytes, context);
    }
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_cancel_async() -> c_int {
    AIR.get().inspect(|air| air.set_receiving(false));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_set_center_freq(_: usize, hz: u32) -> c_int {
    std::thread::sleep(RETUNE);
    HZ.store(hz, SeqCst);
    AIR.get_or_init(|| Air::join(RATE_HZ.load(SeqCst).into())).tune(hz.into());
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_set_sample_rate(_: usize, rate_hz: u32) -> c_int {
    RATE_HZ.store(rate_hz, SeqCst);
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_set_tuner_gain_mode(_: usize, is_manual: c_int) -> c_int {
    log(format!("gain {}", if is_manual == 0 { "automatic" } else { "manual" }));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_get_tuner_gains(_: usize, tenths_db: Option<&mut [c_int; 2]>) -> c_int {
    let range = if is_e4000() { [-10, 420] } else { [0, 496] };
    tenths_db.into_iter().for_each(|tenths_db| *tenths_db = range);
    2
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_set_tuner_gain(_: usize, tenths_db: c_int) -> c_int {
    if is_e4000() {
        if !E4000_GAINS_TENTHS_DB.contains(&tenths_db) {
            return -1;
        }
        log(format!("tuner {tenths_db}"));
    }
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_set_tuner_if_gain(_: usize, stage: c_int) -> c_int {
    log(format!("if {stage}"));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_set_bias_tee(_: usize, is_on: c_int) -> c_int {
    log(format!("bias tee {is_on}"));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_set_direct_sampling(_: usize, mode: c_int) -> c_int {
    log(format!("direct sampling {mode}"));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_get_device_usb_strings(
    _: u32,
    maker: &mut [u8; 2],
    product: &mut [u8; 2],
    serial: &mut [u8; 2],
) -> c_int {
    [*maker, *product, *serial] = [*b"1\0"; 3];
    0
}

/// There is one device, so its handle only needs not to be null.
#[unsafe(no_mangle)]
pub extern "C" fn rtlsdr_open(device: &mut usize) -> c_int {
    *device = 1;
    0
}

constant_functions! {
    c_int = 0 => rtlsdr_close rtlsdr_get_freq_correction rtlsdr_get_index_by_serial
        rtlsdr_get_tuner_gain rtlsdr_reset_buffer rtlsdr_set_agc_mode
        rtlsdr_set_freq_correction rtlsdr_set_offset_tuning
        rtlsdr_set_testmode rtlsdr_set_tuner_bandwidth;
    c_int = if is_e4000() { E4000 } else { R820T } => rtlsdr_get_tuner_type;
    u32 = air::is_plugged_in("rtlsdr").into() => rtlsdr_get_device_count;
    u32 = HZ.load(SeqCst) => rtlsdr_get_center_freq;
    u32 = RATE_HZ.load(SeqCst) => rtlsdr_get_sample_rate;
    *const c_char = c"stand-in".as_ptr() => rtlsdr_get_device_name;
}
