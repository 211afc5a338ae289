#!/bin/sh
# Watson's measure of fit for the RBC model, with curl and jq. Prints the RMSAE table as CSV.
set -eu
url=${MACROFIT_URL:-http://127.0.0.1:8000}

call() {
  curl -sS --fail-with-body ${MACROFIT_API_KEY:+-H "Authorization: Bearer $MACROFIT_API_KEY"} "$@"
}
fail() { printf '%s\n' "$job" >&2; exit 1; }
field() { printf '%s' "$job" | jq -r "$1"; }

# Your own data: call -T data.xlsx "$url/v1/datasets/mine", then "dataset": "mine".
job=$(call "$url/v1/jobs?wait=30" -H 'Content-Type: application/json' -d '{
  "analysis": "watson",
  "model": {"type": "catalog", "name": "kpr_rbc"},
  "data": {"dataset": "us_macro", "start": "1950Q1", "end": "2019Q4",
           "series": {"dq": "diff(log(gdp / pop))", "dc": "diff(log(consumption / pop))"}}
}') || fail
id=$(field .id)

while [ "$(field .status)" = queued ] || [ "$(field .status)" = running ]; do
  job=$(call "$url/v1/jobs/$id?wait=30") || fail
done
[ "$(field .status)" = succeeded ] || fail

call "$url/v1/jobs/$id/tables/rmsae.csv"
