"""From decisions to a verified plan: trees, power flow, sensitivities and the incumbent."""
