# For `dagster dev` from the checkout. `flexbid ui` uses the dagster.yaml in the home.
telemetry:
  enabled: false
