# Deploy from this folder, with offpace installed:  prefect deploy --all
# The flows come from the installed package, so nothing is pulled. The worker's OFFPACE_HOME holds the databases,
# settings.toml, the inbox and the reports. docs/operations.md has the steps.
name: offpace
pull: []

definitions:
  pool: &pool
    name: offpace
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_SERVER_ANALYTICS_ENABLED: "false"

deployments:
  - name: offpace
    entrypoint: flows.nightly.nightly
    work_pool: *pool
    concurrency_limit: 1
    schedules:
      - slug: every-morning
        cron: "30 5 * * *"
        timezone: UTC

  - name: offpace
    entrypoint: flows.backfill.backfill
    work_pool: *pool

  - name: offpace
    entrypoint: flows.ingest.ingest
    work_pool: *pool

  - name: offpace
    entrypoint: flows.detect.detect
    work_pool: *pool

  - name: offpace
    entrypoint: flows.sweep.sweep
    work_pool: *pool

  - name: offpace
    entrypoint: flows.reproduce.reproduce
    work_pool: *pool
