"""From a study and a lab to ARTIQ source."""
