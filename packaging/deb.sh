#!/usr/bin/env bash
# Writes a Debian package to target/debian/, and checks it with lintian. It installs what it needs.
set -euo pipefail
cd "$(dirname "$0")/.."

architecture=${1-}
case $#:$architecture:$(dpkg --print-architecture) in
    1:amd64:amd64 | 1:arm64:arm64 | 1:arm64:amd64) ;;
    *)
        echo "usage: packaging/deb.sh amd64|arm64; only an amd64 host builds both" >&2
        exit 2
        ;;
esac

source packaging/apt.sh
install_packages dpkg-dev gcc libsoapysdr-dev lintian pkg-config
export CARGO_TARGET_DIR=$PWD/target
# An unoptimised cargo-deb builds in a fraction of the time, and only has to compress one program.
[[ -x target/tools/bin/cargo-deb ]] || cargo install --locked --debug --root target/tools cargo-deb@3.8.0
farch=(target/release/farch)
if [[ $architecture != "$(dpkg --print-architecture)" ]]; then
    source packaging/arm64.sh
    farch=(qemu-aarch64 "$CARGO_TARGET_DIR/$CARGO_BUILD_TARGET/release/farch")
fi
cargo build --locked --release --features soapy

# The program writes its own manual pages and completions.
generated=target/debian/generated
rm -rf $generated
"${farch[@]}" manual --folder $generated
for shell in bash fish zsh; do "${farch[@]}" completions $shell > $generated/farch.$shell; done
version=$("${farch[@]}" --version | cut -d ' ' -f 2)-1
maintainer="${DEBFULLNAME:-The farch developers} <${DEBEMAIL:-farch@example.org}>"
cat > $generated/changelog <<END
farch ($version) unstable; urgency=medium

  * Built from the source. The changes are in changelog.gz.

 -- $maintainer  $(date --rfc-email --reference CHANGELOG.md)
END
gzip --best --no-name < CHANGELOG.md > $generated/changelog.gz
{
    cat LICENSE-MIT
    printf '\nOr, at your choice, /usr/share/common-licenses/Apache-2.0.\n\nIt is built from these crates:\n'
    cargo tree --locked --features soapy --edges normal --prefix none --no-dedupe --format '{p}: {l}' |
        tail -n +2 | sort -u
} > $generated/license

package=target/debian/farch_${version}_$architecture.deb
LD_LIBRARY_PATH=${libraries-} target/tools/bin/cargo-deb --no-build --maintainer "$maintainer" \
    --output "$package" ${CARGO_BUILD_TARGET:+--target "$CARGO_BUILD_TARGET"}
lintian --fail-on error,warning "$package"
