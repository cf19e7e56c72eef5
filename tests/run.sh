#!/usr/bin/env bash
# The full suite: installs what it needs, then checks the format, lints and runs every test.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(
    chromium direwolf g++ gnuradio iproute2 iputils-ping libsoapysdr-dev mosquitto mosquitto-clients
    netcat-openbsd openssl pkg-config prometheus python3-venv python3-zmq rtl-433
    soapysdr0.8-module-hackrf soapysdr0.8-module-rtlsdr
)
python_packages=(matplotlib mypy numpy playwright pymavlink pyserial pytest rns ruff sigmf)

install_python_tools() {
    local venv="${CARGO_TARGET_DIR:-$PWD/target}/venv"
    [[ -x $venv/bin/pip ]] || python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check "${python_packages[@]}"
    PATH="$venv/bin:$PATH"
}

source packaging/apt.sh
install_packages "${packages[@]}"
install_python_tools

# A whole build is quicker without the bookkeeping for later ones.
export CARGO_INCREMENTAL=0
set -x
cargo fmt --check
cargo fmt --check --manifest-path fuzz/Cargo.toml
# The stand-in libraries are built by the tests, outside Cargo.
for library in tests/soapy/stand_ins/{hackrf,rtlsdr}.rs; do
    rustfmt --edition 2024 --check "$library"
    clippy-driver --edition 2024 --crate-type cdylib --emit metadata -D warnings \
        --out-dir "${CARGO_TARGET_DIR:-target}/stand-ins" "$library"
done
ruff check .
ruff format --check .
mypy --strict benches
cargo check --locked
cargo check --locked --features soapy
cargo check --manifest-path fuzz/Cargo.toml --target-dir "${CARGO_TARGET_DIR:-target}"
python3 tests/layers.py
# The library alone must not pull in what only the command needs.
cargo clippy --locked --no-default-features -- -D warnings
cargo tree --locked --no-default-features --edges normal --prefix none |
    { ! grep -E '^(clap|ratatui|png|indicatif|rusqlite|tokio) '; }
cargo clippy --locked --all-targets -- -D warnings
cargo clippy --locked --all-targets --all-features -- -D warnings
# Tests that are slow or need outside tools are ignored by a plain `cargo test`. The long runs,
# which docs/reference/performance.md quotes, are run by hand.
skipped=(--skip an_hour --skip ten_minutes --skip a_hundred_thousand --skip the_share_of_packets)
if ((EUID != 0)); then
    echo "The tests of --tun and of sudo need root, and are skipped." >&2
    skipped+=(--skip network_namespaces --skip an_interface --skip under_sudo)
fi
cargo test --locked --all-features -- --include-ignored "${skipped[@]}"
FARCH="${CARGO_TARGET_DIR:-target}/debug/farch" pytest -q -p no:cacheprovider tests/services
