#!/usr/bin/env bash
# A one-node Slurm on loopback, from Debian's slurm-wlm and munge. It needs root, and keeps all of
# its files in FOLDER.
#
#   cluster.sh start FOLDER
#   export SLURM_CONF=FOLDER/slurm.conf PATH=FOLDER/bin:$PATH
#   cluster.sh stop FOLDER
set -euo pipefail
[ $# = 2 ] || { echo "usage: $0 start|stop FOLDER" >&2; exit 2; }
home=$(realpath -m "$2")
export SLURM_CONF=$home/slurm.conf

start() {
  [ "$(id -u)" = 0 ] || { echo "Slurm's daemons need root" >&2; exit 1; }
  command -v slurmctld munged >/dev/null || { echo "apt-get install slurm-wlm munge" >&2; exit 1; }
  mkdir -p "$home"/{state,spool,bin}
  (umask 077; head -c 1024 /dev/urandom > "$home/munge.key")
  munged --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
    --pid-file="$home/munged.pid" --log-file="$home/munged.log" --seed-file="$home/munged.seed"
  cat > "$SLURM_CONF" <<CONF
ClusterName=pursuitlab
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$home/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
# The node claims 4 cores whatever it has, so that the profile is tested as it is shipped.
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=all Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF
  # Snakemake's plugin clears SLURM_CONF before it calls srun, which would then not find us.
  printf '#!/usr/bin/env bash\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -pv srun)" \
    > "$home/bin/srun"
  chmod +x "$home/bin/srun"
  slurmctld
  slurmd -N localhost
  for _ in $(seq 30); do
    [ "$(sinfo --noheader --format %T)" = idle ] && return
    sleep 1
  done
  tail "$home"/slurm*.log >&2
  exit 1
}

stop() {
  [ ! -f "$home/slurmctld.pid" ] || scancel --partition all || true
  for daemon in slurmd slurmctld munged; do
    [ -f "$home/$daemon.pid" ] || continue
    pid=$(cat "$home/$daemon.pid")
    kill "$pid" && timeout 20 tail --pid "$pid" -f /dev/null || true
  done
}

"$1"
