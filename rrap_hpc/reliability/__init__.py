"""The mathematics of reliability: laws, standby, convolution, quadrature and decision diagrams."""
