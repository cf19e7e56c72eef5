//! Compiles the fake SoapySDR modules. The unit tests of `radio::soapy` include this file too.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

fn module_folder() -> PathBuf {
    env::current_exe().unwrap().with_file_name("soapy-modules")
}

/// Whether a test started this process, with the modules compiled and on SoapySDR's path.
pub fn inherits_modules() -> bool {
    env::var_os("SOAPY_SDR_PLUGIN_PATH").is_some_and(|path| path == module_folder())
}

/// The folder that holds the fake SoapySDR modules, which are compiled on first use.
pub static MODULES: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = module_folder();
    if inherits_modules() {
        return folder;
    }
    fs::create_dir_all(&folder).unwrap();
    let flags = Command::new("pkg-config")
        .args(["--cflags", "--libs", "SoapySDR"])
        .output()
        .unwrap()
        .stdout;
    let flags = String::from_utf8(flags).unwrap();
    for (source, module) in [("fake_lime", "libFakeLime.so"), ("fake_radio", "libFakeRadio.so")] {
        let partial = folder.join(format!("{}.partial", std::process::id()));
        let mut compile = Command::new("c++");
        compile.args("-std=c++17 -O1 -Wall -Werror -shared -fPIC -pthread".split(' '));
        compile.arg(format!("{}/tests/soapy/{source}.cpp", env!("CARGO_MANIFEST_DIR")));
        assert!(
            compile
                .arg("-o")
                .arg(&partial)
                .args(flags.split_whitespace())
                .status()
                .unwrap()
                .success()
        );
        fs::rename(partial, folder.join(module)).unwrap();
    }
    folder
});
