"""Plan and analyse matched case-control studies."""
