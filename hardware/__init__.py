"""The apparatus: species, crystal, beams, cooling, detection, wiring and timeline."""
