"""Validations, findings, the inventory, and an auditor's questions."""
