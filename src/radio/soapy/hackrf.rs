//! Refuses to transmit through a libhackrf older than 2022.09, which starts each burst with the
//! samples that it last received.

use std::ffi::{CStr, c_char};

use libloading::Library;

use crate::radio::Fault;

/// libhackrf 0.7 is release 2022.09.
const FIRST_SAFE_VERSION: (u32, u32) = (0, 7);
/// The driver has loaded the library under this name, so opening it gives the same copy.
const LIBRARY_NAME: &str = if cfg!(target_os = "macos") {
    "libhackrf.0.dylib"
} else if cfg!(windows) {
    "hackrf.dll"
} else {
    "libhackrf.so.0"
};

/// Checks the version of the libhackrf that the driver has loaded.
pub fn check_library() -> Result<(), Fault> {
    let cause = match library_version().as_deref().and_then(parse_version) {
        Some(version) if version >= FIRST_SAFE_VERSION => return Ok(()),
        Some((major, minor)) => format!("libhackrf {major}.{minor}"),
        None => "libhackrf does not tell its version, and an old one".into(),
    };
    Err(Fault::Setting(format!(
        "{cause} starts each burst with the samples that it last received, and would repeat other \
         stations; to transmit, install libhackrf 2022.09 (0.7) or later"
    )))
}

/// SoapySDR passes on only the firmware's version, so the library itself is asked.
#[allow(unsafe_code)]
fn library_version() -> Option<String> {
    // SAFETY: the library is loaded already, so none of its initialisers runs. `hackrf.h` declares
    // the function with this type, and it returns a static string.
    unsafe {
        let library = Library::new(LIBRARY_NAME).ok()?;
        let version = library.get::<extern "C" fn() -> *const c_char>(c"hackrf_library_version");
        let text = version.ok()?();
        (!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().into_owned())
    }
}

fn parse_version(text: &str) -> Option<(u32, u32)> {
    let mut numbers = text.split('.').map(str::parse);
    numbers.next()?.ok().zip(numbers.next()?.ok())
}
