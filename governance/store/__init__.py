"""Where things are kept: MLflow, the ledger's database, model versions and recorded runs."""
