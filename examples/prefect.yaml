# Runs study.toml each month on your own Prefect server. In this folder:  prefect deploy --all
deployments:
  - name: monthly
    entrypoint: overyear_flows:study_flow
    work_pool:
      name: overyear
    pull:
      - prefect.deployments.steps.set_working_directory:
          directory: "{{ $PWD }}"
    parameters:
      study: study.toml
      output: results
    schedules:
      - cron: 0 6 2 * *
