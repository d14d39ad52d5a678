"""From YAML to validated runs."""
