# Sourced by the scripts here: moves into a copy of the checkout, so your own .venv is left alone.
cd "$(dirname "$0")/.."
export ARENA_DATA="${ARENA_DATA:-$PWD/../shared/data}"
[[ "$ARENA_DATA" = /* ]] || ARENA_DATA="$PWD/$ARENA_DATA"

# Compiling every installed module takes a minute, so compile only those that are imported.
export PIP_COMPILE=false
unset PYTHONDONTWRITEBYTECODE
copy="$(mktemp -d)"
trap 'rm -rf "$copy"' EXIT
tar -c --exclude=.venv --exclude=.git --exclude=__pycache__ . | tar -x -C "$copy"
cd "$copy"
