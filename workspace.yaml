load_from:
  - python_module:
      module_name: flex_dagster.definitions
      location_name: flexbid
