# `smokecast serve` deploys this for you. For a server of your own, see docs/operations.md.
name: smokecast

deployments:
  - name: refresh
    description: Publishes new estimates from the files in the input folder.
    entrypoint: smokecast.flows.refresh:refresh
    work_pool:
      name: smokecast
    parameters:
      inputs: data
      workspace: workspace
      profile: full
      warm_start: false
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    schedules:
      - cron: "0 3 * * *"
        timezone: UTC
        slug: nightly
    triggers:
      - name: smokecast inputs changed
        type: event
        expect: [smokecast.data.changed]
        match:
          prefect.resource.id: smokecast.inputs
