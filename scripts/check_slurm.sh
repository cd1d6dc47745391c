#!/usr/bin/env bash
# Usage: scripts/check_slurm.sh [release] [SNAKEMAKE ARGUMENTS]
# Runs the tiny config locally and on a real one-node Slurm, and compares the results: the papers,
# or the target `release` on a simulated download.
# Needs root on Debian, and in PYTHON an environment with noisewise's `slurm` extra.
#
# Slurm lives in private namespaces whose only network is loopback. Its daemons end with them.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
packages=(slurmctld slurmd slurm-client munge iproute2)

install_packages() {
    # With /run hidden and no network, a package can start no daemon that outlives this script.
    mount -t tmpfs tmpfs /run
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-download --no-install-recommends \
        "${packages[@]}" >/dev/null
}

start_slurm() {
    ip link set lo up
    ip address add 127.0.0.2/8 dev lo # Without a second address, Slurm cannot resolve 127.0.0.1.
    hostname localhost
    mount -t tmpfs -o mode=755 tmpfs /run
    # The jobstep plugin drops SLURM_CONF, so the config must be at the default path.
    mount -t tmpfs -o mode=755 tmpfs /etc/slurm
    mkdir /run/slurm /run/munge
    cat >/etc/slurm/slurm.conf <<CONF
ClusterName=private
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=/run/munge/socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=600
ReturnToService=2
StateSaveLocation=/run/slurm/state
SlurmdSpoolDir=/run/slurm/spool
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$scratch/completed.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
    mungekey --create --keyfile /run/munge/key
    munged --key-file /run/munge/key --socket /run/munge/socket --pid-file /run/munge/pid \
        --seed-file /run/munge/seed --log-file /run/munge/log
    slurmctld
    slurmd
    for _ in {1..60}; do
        [ "$(sinfo --noheader --format %t)" = idle ] && return
        sleep 1
    done
    echo "Slurm did not start; its logs are in $scratch" >&2
    return 1
}

run_tiny() {
    local folder=$scratch/$1
    shift
    mkdir "$folder" && cd "$folder"
    # Each run compiles for itself, so Slurm's jobs meet an empty cache together.
    NOISEWISE_CACHE_DIR=$folder/cache "$python" -m snakemake --snakefile "$checkout/Snakefile" \
        --configfile "$checkout/config/tiny.yaml" "$@"
}

compare_runs() {
    if [ "${1:-}" = release ]; then
        "$python" "$checkout/tests/mock_release.py" "$scratch"
        set -- "$@" --configfile "$checkout/config/tiny.yaml" "$scratch/release.yaml"
    fi
    start_slurm
    run_tiny local --cores 2 "$@"
    run_tiny slurm --profile "$checkout/profiles/slurm" --retries 0 \
        --slurm-init-seconds-before-status-checks 5 "$@"
    "$python" "$checkout/scripts/compare_runs.py" tiny "$scratch/local" "$scratch/slurm"
    if grep -s ,failed, "$scratch/slurm/results/tiny/release/levels.csv"; then return 1; fi
    completed=$(grep -c JobState=COMPLETED "$scratch/completed.log")
    echo "Slurm completed $completed jobs."
}

privately() {
    unshare --net --mount --uts --ipc --pid --fork --kill-child --mount-proc \
        bash -euo pipefail -c "$(declare -p checkout python packages scratch; declare -f); \"\$@\"" \
        bash "$@"
}

[ "$(id -u)" = 0 ] || { echo "$0 needs root, to make namespaces." >&2 && exit 2; }
scratch=$(mktemp -d)
if ! hash slurmctld slurmd sbatch munged ip 2>/dev/null; then
    apt-get update -qq
    apt-get install -qq --download-only --no-install-recommends "${packages[@]}"
    privately install_packages
fi
echo "Working in $scratch, which is kept if anything fails."
privately compare_runs "$@"
rm -rf "$scratch"
