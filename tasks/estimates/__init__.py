"""The tasks of `smokecast run`, from the input files to the published report."""
