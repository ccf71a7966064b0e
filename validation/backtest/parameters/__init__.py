"""One record for each parameter, with the few steps that only it has."""
