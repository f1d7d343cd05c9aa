# shellcheck shell=bash
# What every script needs: the repository's root, messages, and system packages.
#
# Usage: source scripts/lib/common.sh
#
# This file and setup.sh keep to bash 3.2, which is what macOS has.
set -euo pipefail

# shellcheck disable=SC2034 # Read by the scripts that source this file.
root=$(CDPATH='' cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

note() { printf '%s\n' "$@" >&2; }

die() {
    note "${0##*/}: $1" "${@:2}"
    exit 2
}

have() { command -v "$1" >/dev/null; }

# Prints the running script's header comment.
usage() { sed -n '1d; /^#/!q; s/^# \{0,1\}//p' "$0"; }

# Prints debian12, apt, fedora, arch, macos or unknown.
system_kind() {
    local release=''
    # shellcheck source=/dev/null
    [[ ! -r /etc/os-release ]] || release=$(source /etc/os-release && echo "${ID-}-${VERSION_ID-} ${ID_LIKE-}")
    case "$release $OSTYPE" in
    debian-12\ *) echo debian12 ;;
    *debian* | *ubuntu*) echo apt ;;
    *fedora*) echo fedora ;;
    arch-* | *\ arch\ *) echo arch ;;
    *darwin*) echo macos ;;
    *) echo unknown ;;
    esac
}

# install_packages PACKAGE...: takes Debian's names. Installs them on Debian 12. Elsewhere, or without
# the right to install, it says what to run and fails.
install_packages() {
    if [[ $(system_kind) == debian12 ]] && { [[ $EUID == 0 ]] || have sudo; }; then
        note "Installing $*"
        apt_get update && apt_get install --no-install-recommends "$@" && return
    fi
    note "${0##*/}: some packages are missing. Install them and try again:" ''
    install_advice "$@" | sed 's/^/    /' >&2
    note ''
    return 2
}

# Leaves standard input and output alone: they belong to the program that runs afterwards.
apt_get() {
    local command=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    [[ $EUID == 0 ]] || command=(sudo "${command[@]}")
    "${command[@]}" "$@" </dev/null >&2
}

install_advice() {
    local kind names llvm
    kind=$(system_kind)
    names=$(for package; do package_name "$kind" "$package"; done | uniq | paste -sd' ' -)
    llvm=$(printf '%s\n' "$@" | sed -n 's/^[a-z]*-\([0-9][0-9]*\).*/\1/p' | sed -n 1p)
    case $kind in
    debian12 | apt) echo "sudo apt-get update && sudo apt-get install $names" ;;
    fedora) echo "sudo dnf install $names" ;;
    arch) echo "sudo pacman -S $names" ;;
    macos) echo "xcode-select --install; brew install $names" ;;
    *) echo "your system's equivalents of Debian's $names" ;;
    esac
    [[ -z $llvm ]] || llvm_advice "$kind" "$llvm"
}

llvm_advice() {
    case $1 in
    apt) echo "If your release has no LLVM $2, add its repository first: see https://apt.llvm.org" ;;
    fedora | arch) echo "If LLVM $2 is your release's default, leave $2 out of the names." ;;
    esac
    echo "If LLVM $2 is already installed somewhere else, set LLVM_SYS_${2}1_PREFIX to that folder."
}

# package_name KIND PACKAGE: what that kind of system calls Debian's PACKAGE, if it needs it.
package_name() {
    local version=${2//[!0-9]/} tool=${2%%-*}
    case $1:$2 in
    fedora:llvm-*-dev) echo "llvm$version-devel" ;;
    fedora:libffi-dev) echo libffi-devel ;;
    fedora:g++) echo gcc-c++ ;;
    fedora:shellcheck) echo ShellCheck ;;
    arch:g++) echo gcc ;;
    arch:python3-pip) echo python-pip ;;
    fedora:*-[0-9]* | arch:*-[0-9]*) echo "$tool$version" ;;
    arch:libffi-dev | macos:libffi-dev) echo libffi ;;
    macos:g++) ;;
    macos:clang-*) echo "llvm@$version" ;;
    macos:*-[0-9]*) echo "$tool@$version" ;;
    macos:time) echo gnu-time ;;
    *) echo "$2" ;;
    esac
}
