"""Evidence packs: export, verification and reproduction."""
