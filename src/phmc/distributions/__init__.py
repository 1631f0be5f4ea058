"""The distributions behind `phmc.dist`: each one's support, log-density and draw, as expressions."""
