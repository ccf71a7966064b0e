"""IRB capital and expected loss."""
