"""From photon counts to maps, witnesses and the report."""
