# Usage: bash tests/random/hunt.sh ICNLAB TRIES
# Hunts with TRIES schedules in each of 32 settings: every built-in and generated topology, with four
# mixes of loss, forwarding rule and strategy. 3125 tries make 100,000 schedules.
set -euo pipefail
out=$(mktemp -d)
seed=0
for topology in geant garr wide abilene line tree grid scale-free; do
  for mix in \
    "" \
    "topology.loss=0.1 topology.jitter=1ms" \
    "topology.loss=0.02 cache.forwarding=failover interest.pit_limit=8" \
    "topology.loss=0.02 cache.forwarding=nearest-replica cache.strategy=lcd"; do
    settings=("topology.name=$topology" "seed=$((++seed))")
    read -ra more <<<"$mix"
    settings+=("${more[@]}")
    # The other topologies have only one producer.
    if [[ $mix == *forwarding* && $topology =~ ^(geant|garr|wide|scale-free)$ ]]; then
      settings+=(workload.replicas=2)
    fi
    echo -n "${settings[*]}: "
    "$1" hunt scenarios/chaos/hunt.toml --tries "$2" --out "$out" "${settings[@]/#/--set=}" 2>"$out/log" ||
      { cat "$out/log"; exit 1; }
  done
done
rm -r "$out"
