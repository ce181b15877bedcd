#!/bin/sh
# Creates the namespace unless it exists. The server opens its port a little before it can answer.
set -eu

namespace=${TEMPORAL_NAMESPACE:-default}
for _ in $(seq 60); do
  temporal operator namespace describe --namespace "$namespace" >/dev/null 2>&1 && exit 0
  temporal operator namespace create --namespace "$namespace" --retention 72h || sleep 2
done
echo "Could not create the namespace $namespace at $TEMPORAL_ADDRESS. See the temporal service's log." >&2
exit 1
