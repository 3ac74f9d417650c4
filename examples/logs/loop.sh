#!/usr/bin/env bash
# The whole loop on the uplink example: observe, estimate, verify again, write a new controller, and monitor it.
# It writes its files into the working folder.
set -euo pipefail
model=$(dirname "$0")/../uplink/uplink.prism
delivery='Pmax=? [ F "delivered" ]'

# The model assumes fade=0.3 and reach=0.7. A simulation stands in for the field, where the channel is worse.
field=fade=0.5,reach=0.4
adaptcheck simulate "$model" -c $field --seed 1 --runs 500 --until '"over"' --csv field.csv >/dev/null

# Learn both probabilities, and with them the chance to deliver.
adaptcheck estimate "$model" -p "$delivery" --log field.csv --unknown fade,reach --json >estimate.json
learnt=$(python3 -c '
import json
estimates = json.load(open("estimate.json"))["estimates"]
print(",".join(name + "=" + str(estimate["value"]) for name, estimate in estimates.items()))')
echo "The logs give $learnt."

# Write the best controller for the estimates, and verify it.
adaptcheck controller "$model" -c "$learnt" -p "$delivery" -o controller.json >/dev/null
adaptcheck check "$model" -c "$learnt" -p 'P=? [ F "delivered" ]' --controller controller.json --json >verified.json

# Run it in the field, and follow the run while it happens.
adaptcheck simulate "$model" -c $field --seed 2 --until '"over"' --controller controller.json --csv - |
    adaptcheck monitor "$model" -c "$learnt" -p "$delivery" --log - | tee answers.jsonl
