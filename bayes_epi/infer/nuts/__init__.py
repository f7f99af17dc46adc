"""The No-U-Turn sampler, for a given number of changes."""
