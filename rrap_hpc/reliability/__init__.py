"""Mathematics that knows no file: laws, standby, convolution, quadrature, decision diagrams."""
