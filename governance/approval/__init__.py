"""Who signs, the policy in force, and the steps of a model change."""
