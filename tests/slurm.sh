#!/usr/bin/env bash
# Starts a one-node Slurm on loopback, runs a Bernoulli scenario and a design on it, cancels one job on the way, and
# checks that the tables equal those of a local run. Needs root, and Debian's slurm-wlm and munge.
# Run `./run reproduce -n quick` first, or name the command to test in POWERPRIOR.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
powerprior=${POWERPRIOR:-$root/.venv/bin/powerprior}
for tool in munged slurmctld slurmd "$powerprior"; do
    command -v "$tool" >/dev/null || { echo "$tool is missing" >&2; exit 2; }
done
[[ $EUID == 0 ]] || { echo "slurmd needs root" >&2; exit 2; }
# The plugin's job step drops SLURM_CONF, so the file has to be in its usual place.
conf=/etc/slurm/slurm.conf
[[ ! -e $conf ]] || { echo "$conf exists; this script will not touch a configured Slurm" >&2; exit 2; }

work=$(mktemp -d)
chmod 755 "$work"
started=()
stop() {
    scancel --me 2>/dev/null || true
    kill "${started[@]}" 2>/dev/null || true
    wait
    rm -f "$conf"
    echo "Logs and results are in $work"
}
trap stop EXIT

mkdir "$work"/{state,spool,cluster,local}
host=$(hostname -s)
cat >"$conf" <<CONF
ClusterName=powerprior
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
# Far below the 180 seconds that the plugin would let pass between two questions.
MinJobAge=20
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=main Nodes=$host Default=YES State=UP
CONF

(umask 077 && head -c 128 /dev/urandom >"$work/munge.key")
munged --foreground --key-file "$work/munge.key" --socket "$work/munge.socket" --pid-file "$work/munge.pid" \
    --seed-file "$work/munge.seed" >"$work/munged.log" 2>&1 &
started+=($!)
for _ in {1..20}; do [[ -S $work/munge.socket ]] || sleep 0.5; done
slurmctld -D >"$work/slurmctld.log" 2>&1 &
started+=($!)
slurmd -D >"$work/slurmd.log" 2>&1 &
started+=($!)
for _ in {1..60}; do [[ $(sinfo -h -o %t 2>/dev/null) == idle ]] || sleep 0.5; done
[[ $(sinfo -h -o %t) == idle ]] || { echo "the node did not come up" >&2; exit 1; }

for place in cluster local; do
    cat >"$work/$place/planned.yaml" <<STUDY
model: gaussian
historical: [{mean: 0.3, sd: 1, n: 60}]
questions: [mu > 0]
design: {sizes: [40], truths: [{mu: 0.4}], trials: 500, drift: {points: 2, trials: 250}}
STUDY
    echo "{only: [bernoulli_2], batch_size: 10, studies: [planned.yaml], design_batch: 250}" >"$work/$place/test.yaml"
done
targets=(quick studies --configfile test.yaml)

cd "$work/cluster"
"$powerprior" reproduce "${targets[@]}" --profile slurm >"$work/cluster.log" 2>&1 &
run=$!
started+=("$run")
victim=
for _ in {1..1200}; do
    victim=$(squeue -h -t RUNNING -o '%i %k' | awk '/fit_batch|design_share/ {print $1; exit}')
    [[ -z $victim ]] || break
    sleep 0.5
done
[[ -n $victim ]] || { echo "no job ran that could be cancelled" >&2; exit 1; }
sleep 1
scancel "$victim"
wait "$run"
grep -q "'$victim' failed" "$work/cluster.log" || { echo "the cancelled job was not reported" >&2; exit 1; }
echo "Job $victim was cancelled, and the run completed."

cd "$work/local"
"$powerprior" reproduce "${targets[@]}" >"$work/local.log" 2>&1
for part in tables curves quick/estimates.csv quick/comparison.csv studies/planned/{characteristics,drift,worst}.csv; do
    diff -r "$work/cluster/results/$part" "$work/local/results/$part"
done
echo "Slurm and the local run gave the same tables."
