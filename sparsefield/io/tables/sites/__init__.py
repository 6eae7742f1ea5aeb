"""From devices to sites: the locations, their deployments, kinds, and several thermometers."""
