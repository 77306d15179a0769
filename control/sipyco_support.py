"""What the commands that talk sipyco share. Imports nothing, so that their help is instant."""

CONTROLLER_PORT = 3294
# sipyco drops a connection whose request passes 4 MiB, and escaping makes JSON text longer.
MAX_DOCUMENT_BYTES = 3 * 2**20
NO_SIPYCO = (
    "sipyco is not installed here; it comes with ARTIQ, so install ionbath into the ARTIQ "
    "environment and run this command there"
)
