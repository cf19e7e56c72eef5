# Sourced at the project's root, to make cargo build for 64-bit Arm and run the results under qemu.
# It installs the cross compiler and the emulator, and keeps all else in target/arm64.

source packaging/apt.sh
install_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross libstdc++6-arm64-cross pkg-config qemu-user

export CARGO_TARGET_DIR=$PWD/target/arm64
export CARGO_BUILD_TARGET=aarch64-unknown-linux-gnu

if [[ ! -d $(rustc --print target-libdir --target $CARGO_BUILD_TARGET) ]]; then
    if command -v micromamba >/dev/null; then
        # The oldest Rust that farch supports.
        [[ -x $CARGO_TARGET_DIR/rust/bin/rustc ]] || micromamba create --yes --quiet --channel conda-forge \
            --prefix "$CARGO_TARGET_DIR/rust" rust=1.94.0 rust-std-$CARGO_BUILD_TARGET=1.94.0
        PATH=$CARGO_TARGET_DIR/rust/bin:$PATH
    else
        rustup target add $CARGO_BUILD_TARGET
    fi
fi

# Debian cannot install SoapySDR's development files for two processors at once, so these are only
# unpacked.
sysroot=$CARGO_TARGET_DIR/sysroot
libraries=$sysroot/usr/lib/aarch64-linux-gnu
if [[ ! -e $libraries/libSoapySDR.so ]]; then
    mkdir -p "$sysroot"/apt/lists/partial
    (
        cd "$sysroot/apt"
        apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::Cache="$PWD"
            -o Dir::State::Lists="$PWD/lists" -o Dir::State::Status=/dev/null)
        "${apt[@]}" update
        "${apt[@]}" download libsoapysdr-dev libsoapysdr0.8
        for package in *.deb; do dpkg-deb --extract "$package" "$sysroot"; done
        # With this, dpkg-shlibdeps knows which package the library is in.
        dpkg-deb --control libsoapysdr0.8_*.deb "$sysroot/DEBIAN"
    )
fi

export PKG_CONFIG_SYSROOT_DIR=$sysroot PKG_CONFIG_LIBDIR=$libraries/pkgconfig
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64
# A Raspberry Pi 3's processor, so that an instruction which a Pi lacks would fail.
export QEMU_CPU=cortex-a53 QEMU_LD_PREFIX=/usr/aarch64-linux-gnu QEMU_SET_ENV=LD_LIBRARY_PATH=$libraries
