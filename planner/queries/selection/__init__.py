"""The selection query: controls chosen from a cohort or a pool."""
