"""From a scenario with a [device] to levels that are placed on its chip."""
