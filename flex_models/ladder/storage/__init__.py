"""The ladder for a site with stores: each cost curve gains the value of the levels that it leaves behind."""
