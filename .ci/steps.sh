# Sourced by .ci/run and .ci/all: runs steps, and ends with the seconds that each took.

source .ci/common.sh
touch "$scratch/seconds"

step() {
  local start=$SECONDS status=0
  printf '\n== %s (at %d s)\n' "$*" "$start"
  "$@" || status=$?
  printf '%6d s  %s%s%s\n' $((SECONDS - start)) "$*" "${where:-}" "$( ((status == 0)) || echo '  FAILED')" >>"$scratch/seconds"
  return "$status"
}

# in_background FUNCTION: runs its steps at the lowest priority, so they must have no deadlines. They hold
# cargo's lock on `target`, so the foreground must build nothing until `await_background`.
in_background() {
  # A process group of their own, which `finish` can end.
  set -m
  (
    renice -n 19 -p "$BASHPID" >/dev/null
    where=' (in the background)'
    "$1"
  ) </dev/null >"$scratch/background" 2>&1 &
  background=$!
  set +m
}

await_background() {
  local status=0
  wait "$background" || status=$?
  background=
  cat "$scratch/background"
  return "$status"
}

finish() {
  local status=$?
  if [[ -n ${background:-} ]]; then kill -- "-$background" 2>/dev/null || true; fi
  printf '\n'
  cat "$scratch/seconds"
  printf '%6d s  in all: %s %s\n' "$SECONDS" "$0" "$( ((status == 0)) && echo passed || echo FAILED)"
  rm -rf "$scratch"
}
trap finish EXIT
trap 'exit 130' INT TERM
