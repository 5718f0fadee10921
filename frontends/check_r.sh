#!/usr/bin/env bash
# Builds the R package and runs R CMD check on it, with the gsmvar on the PATH. A warning fails too.
set -euo pipefail
package=$(cd "$(dirname "$0")/r" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# An empty repository keeps the check off the network.
mkdir -p repository/src/contrib
touch repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$scratch/repository'))" >profile.R
export R_PROFILE_USER="$scratch/profile.R" _R_CHECK_FORCE_SUGGESTS_=false _R_CHECK_TESTS_NLINES_=0
export LC_ALL=C.UTF-8

R CMD build "$package"
R CMD check --no-manual gsmvarfast_*.tar.gz
grep -E '^(skipped: |[0-9]+ passed)' gsmvarfast.Rcheck/tests/*.Rout
! grep -E '^Status: .*WARNING' gsmvarfast.Rcheck/00check.log
