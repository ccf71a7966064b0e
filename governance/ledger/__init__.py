"""What the ledger can say, who may say it, and the chain of hashes and signatures that holds it."""
