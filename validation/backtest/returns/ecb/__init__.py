"""The ECB's "Instructions for reporting the validation results of internal models", February 2019."""
