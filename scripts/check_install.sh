#!/usr/bin/env bash
# Usage: scripts/check_install.sh [wheel] [git]
# Installs noisewise outside the checkout in each way named, makes the installation read-only, and
# runs `noisewise replicate` and `noisewise fit` from it. `git` installs the last commit.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
unset PYTHONPATH
export NOISEWISE_CACHE_DIR=$scratch/cache

"${PYTHON:-python3}" -m venv "$scratch/venv"
pip=("$scratch/venv/bin/python" -m pip --quiet --disable-pip-version-check)
noisewise=("$scratch/venv/bin/noisewise")
if [ "$(id -u)" = 0 ]; then # Root writes to read-only folders unless it gives up that right.
    noisewise=(setpriv --bounding-set=-dac_override --inh-caps=-dac_override "${noisewise[@]}")
fi

for method in "${@:-wheel}"; do
    case $method in
    wheel)
        "${pip[@]}" wheel --no-deps --wheel-dir "$scratch/dist" "$checkout"
        package=$(echo "$scratch"/dist/noisewise-*.whl)
        ;;
    git) package=git+file://$checkout ;;
    *) echo "unknown way to install: $method" >&2 && exit 2 ;;
    esac
    chmod -R u+w "$scratch/venv"
    "${pip[@]}" uninstall --yes noisewise 2>/dev/null
    "${pip[@]}" install --constraint "$checkout/constraints.txt" "$package"
    chmod -R a-w "$scratch/venv"

    mkdir "$scratch/$method run" && cd "$scratch/$method run"
    "${noisewise[@]}" replicate --size quick --cores 2 --papers klein \
        --config "$checkout/config/tiny.yaml" -- --quiet all
    test -s results/tiny/report.html
    grep -q '^klein,' results/tiny/comparison.csv
    "${noisewise[@]}" fit "$checkout/tests/cases/laplace_medium.csv" --outcome z \
        --covariates x --mechanism laplace --scale scale --latent lognormal --seed 1 --out fit
    test -s fit/predictions.csv
    echo "Installed from $method, read-only: replicate and fit work."
done
