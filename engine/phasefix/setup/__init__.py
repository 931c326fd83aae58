"""Everything outside the observations that moves a result, each value with its source."""
