"""Findings, the inventory, and an auditor's questions."""
