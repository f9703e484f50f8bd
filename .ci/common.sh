# What .ci/run and .ci/release share. Everything they install goes into one temporary folder.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$checkout"
# The installed package runs in another folder, where a relative path would lead nowhere.
[ -z "${BLOCKTRI_SHARED:-}" ] || BLOCKTRI_SHARED=$(realpath -m "$BLOCKTRI_SHARED")
export PIP_DISABLE_PIP_VERSION_CHECK=1
unset PYTHONDONTWRITEBYTECODE  # or every process would compile numba's sources again

step() {
    printf '\n== %s (at %d s)\n' "$1" "$SECONDS"
}

# try_install NAME REQUIREMENT: install into a new environment and run the main job far from here.
try_install() {
    local home=$scratch/$1
    python3 -m venv "$home/venv"
    "$home/venv/bin/python" -m pip install --quiet --no-compile --constraint requirements.lock "$2"
    (cd "$home" && venv/bin/python -I "$checkout/.ci/installed.py")
    rm -rf "$home"
}
