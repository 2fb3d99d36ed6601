# Finds every process of a run through the orchestrator. Outside Compose, replace
# `orchestrator:9470` with the address that the run prints.
global:
  # Runs are short, and EDP reconverges in under a second.
  scrape_interval: 1s

scrape_configs:
  - job_name: icnlab
    http_sd_configs:
      - url: http://orchestrator:9470/targets
        refresh_interval: 2s
