#!/usr/bin/env bash
# Runs the tests of the DSP and the link for 64-bit Arm under qemu. It then builds both Debian
# packages, and checks that their programs give the same results. It needs an amd64 host.
set -euo pipefail
cd "$(dirname "$0")/.."

(
    source packaging/arm64.sh
    # The tests in api:: run against the host's clock, which an emulator cannot keep up with. Those
    # in flow:: would take most of an hour.
    CARGO_INCREMENTAL=0 cargo test --locked --all-features --lib -- dsp:: link:: --skip api:: --skip flow::
)

folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
for architecture in amd64 arm64; do
    packaging/deb.sh $architecture
    dpkg-deb --extract target/debian/farch_*_$architecture.deb "$folder/$architecture"
done
# What apt would install with the package on an empty system.
drivers=$(apt-get --simulate --install-recommends -o Dir::State::Status=/dev/null \
    install ./target/debian/farch_*_amd64.deb | grep -oP '^Inst soapysdr\S*-module-\K\S+' | sort | xargs)
[[ $drivers == 'hackrf lms7 rtlsdr' ]] || { echo "apt would install these drivers: $drivers" >&2 && exit 1; }

source packaging/arm64.sh
cd "$folder"
seq 20000 > readings.txt
amd64/usr/bin/farch loopback --record run > /dev/null
while read -r -a arguments; do
    amd64/usr/bin/farch "${arguments[@]}" > amd64.txt
    qemu-aarch64 arm64/usr/bin/farch "${arguments[@]}" > arm64.txt
    diff amd64.txt arm64.txt
    echo "the same $(wc -l < arm64.txt) lines: farch ${arguments[*]}"
done <<END
loopback --send readings.txt
monitor --input run/receiver.sigmf-meta
monitor --input run/receiver.sigmf-meta --signals
decode run/receiver.sigmf-meta
END
