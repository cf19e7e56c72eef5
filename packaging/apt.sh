# Sourced by the scripts that need Debian packages.

# Installs those of the named packages that are missing.
install_packages() {
    local missing=() package as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian. Install its equivalents of: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f ' ${db:Status-Status}' "$package" 2>/dev/null) == *' installed'* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    # The recommended packages include SoapySDR drivers that probe the network.
    local install=(apt-get install -y --no-install-recommends "${missing[@]}")
    # The last two keep Debian from starting the servers. The tests start their own, on 127.0.0.1.
    local quietly=(env DEBIAN_FRONTEND=noninteractive RUNLEVEL=1 SYSTEMD_OFFLINE=1)
    if ! { "${as_root[@]}" apt-get update && "${as_root[@]}" "${quietly[@]}" "${install[@]}"; }; then
        echo "As root, run: ${install[*]}" >&2
        exit 1
    fi
}
