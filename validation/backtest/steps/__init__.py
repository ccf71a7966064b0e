"""The pipeline's steps from reading to the guards, which all parameters share."""
