# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034
# Definitions shared by the scripts in this folder.

set -euo pipefail
shopt -s nullglob inherit_errexit

ROOT=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/libact

say() {
	printf '%s: %s\n' "${0##*/}" "$*" >&2
}

die() {
	say "$@"
	exit "${DIE_STATUS:-1}"
}

# Print the calling script's opening comment.
usage() {
	sed -n '3,/^$/s/^# \?//p' "$0"
}

# A short hash of standard input.
digest() {
	sha256sum | cut -c1-12
}

# lock FILE WHAT: hold FILE exclusively until this process and its children end.
lock() {
	mkdir -p "${1%/*}"
	exec {LOCK_FD}>"$1"
	flock -n "$LOCK_FD" && return
	say "waiting for $2 in another process"
	flock "$LOCK_FD"
}

# Run the kernel's make, out of reach of the variables given to ours (O= above all).
kbuild() {
	env -u MAKEFLAGS -u MFLAGS -u MAKELEVEL -u MAKEOVERRIDES -u O -u CFLAGS -u LDFLAGS \
		make --no-print-directory "$@"
}

# The absolute path of the output folder, make's $(O).
output_dir() {
	(cd "$ROOT" && realpath -m "${O:-build}")
}
