//! Stands in for libhackrf under the real SoapyHackRF, with its antenna on `farch air`.
//!
//! It is half duplex, keeps four transfers in flight, cancels them at a stop, and loses samples in
//! a retune. Like older firmware, it switches the amplifier off at a stop, unless
//! `STAND_IN_KEEPS_AMP` is set.
//!
//! | Log line | Means |
//! |---|---|
//! | `start rx AMP`, `start tx AMP` | a stream starts, with the amplifier at 0 or 1 |
//! | `received AMP` | the third buffer of a stream has been received |
//! | `radiated HZ SECONDS AMP` | the non-zero part of one transfer has been transmitted |
//! | `lna DB`, `vga DB` | a receive stage is set, rounded down to its step |
//! | `stop` | the stream stops |

mod air;

use std::collections::VecDeque;
use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use air::{Air, constant_functions, log};

const TRANSFERS: usize = 4;
const TRANSFER_BYTES: usize = 262_144;
/// A transfer is sent to the air this long before it is due, and cannot be cancelled after that.
const HANDOVER_SECONDS: f64 = 0.02;
const LOST_IN_RETUNE_SECONDS: f64 = 0.7e-3;

#[repr(C)]
pub struct Transfer {
    device: *mut c_void,
    buffer: *mut u8,
    buffer_length: c_int,
    valid_length: c_int,
    rx_context: *mut c_void,
    tx_context: *mut c_void,
}

#[repr(C)]
pub struct DeviceList {
    serial_numbers: *mut c_void,
    board_ids: *mut c_void,
    indices: *mut c_void,
    count: c_int,
}

type Callback = extern "C" fn(&mut Transfer) -> c_int;

struct Device {
    rate_hz: f64,
    hz: f64,
    air: Option<Arc<Air>>,
    stream: Option<JoinHandle<()>>,
}

static DEVICE: Mutex<Device> =
    Mutex::new(Device { rate_hz: 0.0, hz: 0.0, air: None, stream: None });
static IS_STREAMING: AtomicBool = AtomicBool::new(false);
static IS_AMP_ON: AtomicBool = AtomicBool::new(false);

fn amp() -> u8 {
    IS_AMP_ON.load(SeqCst).into()
}

/// Lets the driver read or fill `buffer`.
fn call(callback: Callback, context: usize, buffer: &mut [u8]) {
    let (context, length) = (context as *mut c_void, buffer.len() as c_int);
    callback(&mut Transfer {
        device: null_mut(),
        buffer: buffer.as_mut_ptr(),
        buffer_length: length,
        valid_length: length,
        rx_context: context,
        tx_context: context,
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_start_rx(_: usize, callback: Callback, context: usize) -> c_int {
    let mut device = DEVICE.lock().unwrap();
    let Some(air) = device.air.clone() else { return -1000 };
    log(format!("start rx {}", amp()));
    IS_STREAMING.store(true, SeqCst);
    air.set_receiving(true);
    device.stream = Some(std::thread::spawn(move || {
        let (mut buffer, mut count) = (vec![0; TRANSFER_BYTES], 0);
        while air.take(&mut buffer) {
            call(callback, context, &mut buffer);
            count += 1;
            if count == 3 {
                log(format!("received {}", amp()));
            }
        }
    }));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_start_tx(_: usize, callback: Callback, context: usize) -> c_int {
    let mut device = DEVICE.lock().unwrap();
    let (Some(air), rate_hz, hz) = (device.air.clone(), device.rate_hz, device.hz) else {
        return -1000;
    };
    log(format!("start tx {}", amp()));
    IS_STREAMING.store(true, SeqCst);
    let fill = move || {
        let mut buffer = vec![0; TRANSFER_BYTES];
        call(callback, context, &mut buffer);
        buffer
    };
    let mut queue = VecDeque::from_iter((0..TRANSFERS).map(|_| fill()));
    let mut start_seconds = air.now_seconds();
    device.stream = Some(std::thread::spawn(move || {
        let seconds_of = |bytes: usize| (bytes / 2) as f64 / rate_hz;
        let streams_until = |seconds: f64| {
            while IS_STREAMING.load(SeqCst) && air.now_seconds() < seconds {
                air.sleep_until(seconds.min(air.now_seconds() + 1e-3));
            }
            IS_STREAMING.load(SeqCst)
        };
        let hand_over = |buffer: &[u8], start_seconds: f64| {
            let first = buffer.iter().position(|&byte| byte != 0)? & !1;
            let end = (buffer.iter().rposition(|&byte| byte != 0)? | 1) + 1;
            air.radiate(start_seconds + seconds_of(first), &buffer[first..end]);
            Some((start_seconds + seconds_of(first)..start_seconds + seconds_of(end), amp()))
        };
        let mut on_air = None;
        while IS_STREAMING.load(SeqCst) {
            let end_seconds = start_seconds + seconds_of(TRANSFER_BYTES);
            let next = streams_until(end_seconds - HANDOVER_SECONDS)
                .then(|| hand_over(&queue[1], end_seconds));
            let is_running = streams_until(end_seconds);
            if let Some((on, amp_state)) = std::mem::replace(&mut on_air, next.flatten()) {
                let seconds = on.end.min(air.now_seconds()) - on.start;
                log(format!("radiated {hz} {} {amp_state}", seconds.max(0.0)));
            }
            if is_running {
                queue.pop_front();
                queue.push_back(fill());
            }
            start_seconds = end_seconds;
        }
    }));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_stop_rx() -> c_int {
    let mut device = DEVICE.lock().unwrap();
    let Some(stream) = device.stream.take() else { return 0 };
    IS_STREAMING.store(false, SeqCst);
    device.air.iter().for_each(|air| air.set_receiving(false));
    stream.join().unwrap();
    IS_AMP_ON.fetch_and(std::env::var_os("STAND_IN_KEEPS_AMP").is_some(), SeqCst);
    log("stop".into());
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_set_freq(_: usize, hz: u64) -> c_int {
    if std::env::var("STAND_IN_REFUSES_HZ").is_ok_and(|refused| refused == hz.to_string()) {
        return -1000;
    }
    let mut device = DEVICE.lock().unwrap();
    let rate_hz = device.rate_hz;
    device.hz = hz as f64;
    let air = device.air.get_or_insert_with(|| Air::join(rate_hz));
    air.skip(LOST_IN_RETUNE_SECONDS);
    air.tune(hz as f64);
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_set_sample_rate(_: usize, rate_hz: f64) -> c_int {
    DEVICE.lock().unwrap().rate_hz = rate_hz;
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_set_amp_enable(_: usize, is_on: u8) -> c_int {
    IS_AMP_ON.store(is_on != 0, SeqCst);
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_set_lna_gain(_: usize, db: u32) -> c_int {
    log(format!("lna {}", db / 8 * 8));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_set_vga_gain(_: usize, db: u32) -> c_int {
    log(format!("vga {}", db / 2 * 2));
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_close() -> c_int {
    hackrf_stop_rx();
    DEVICE.lock().unwrap().air.take().inspect(|air| air.leave());
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_device_list() -> Box<DeviceList> {
    let count = air::is_plugged_in("hackrf").into();
    Box::new(DeviceList {
        serial_numbers: null_mut(),
        board_ids: null_mut(),
        indices: null_mut(),
        count,
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_device_list_free(_: Box<DeviceList>) {}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_device_list_open(_: usize, _: c_int, device: &mut usize) -> c_int {
    hackrf_open_by_serial(0, device)
}

/// There is one device, so its handle only needs not to be null.
#[unsafe(no_mangle)]
pub extern "C" fn hackrf_open_by_serial(_: usize, device: &mut usize) -> c_int {
    *device = 1;
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_board_partid_serialno_read(_: usize, numbers: &mut [u32; 6]) -> c_int {
    *numbers = [0, 0, 0, 0, 0, 1];
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_version_string_read(_: usize, first: &mut c_char) -> c_int {
    *first = 0;
    0
}

#[unsafe(no_mangle)]
pub extern "C" fn hackrf_library_version() -> *const c_char {
    std::ffi::CString::new(std::env::var("STAND_IN_VERSION").unwrap()).unwrap().into_raw()
}

constant_functions! {
    c_int = 0 => hackrf_init hackrf_exit hackrf_board_id_read hackrf_si5351c_read
        hackrf_set_antenna_enable hackrf_set_baseband_filter_bandwidth hackrf_set_txvga_gain;
    c_int = hackrf_stop_rx() => hackrf_stop_tx;
    c_int = if IS_STREAMING.load(SeqCst) { 1 } else { -1003 } => hackrf_is_streaming;
    u32 = 1_750_000 => hackrf_compute_baseband_filter_bw
        hackrf_compute_baseband_filter_bw_round_down_lt;
    *const c_char = c"stand-in".as_ptr() => hackrf_board_id_name hackrf_error_name;
}
