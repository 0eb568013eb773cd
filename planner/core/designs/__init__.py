"""Each design with each type of exposure: its power, its variances and its simulated studies."""
