# shellcheck shell=bash
# What the scripts that run many programs share: a scratch folder, --help, table rows.
#
# Usage: source scripts/lib/scratch.sh
# shellcheck source=scripts/lib/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

reject_options() {
    local argument
    for argument; do
        case $argument in
        -h | --help) usage && exit ;;
        -*) die "unknown option $argument; see --help" ;;
        esac
    done
}

# Prints its arguments as one row of a Markdown table.
row() {
    printf '| %s ' "$@"
    echo '|'
}
