#!/bin/sh
# Usage: test.sh LIBRARY. Runs the validator, then has the estimator find a simulated dipole.
set -eu
"${ESIKIT:-esikit}" plugin check "$1"
found=$("${ESIKIT:-esikit}" demo --plugin "$1" -m my-estimator)
error=$(echo "$found" | sed -n 's/^error *\([0-9.]*\) mm.*/\1/p')
echo "The simulated dipole was found $error mm from its place."
[ -n "$error" ] && awk -v error="$error" 'BEGIN { exit !(error < 15) }'
