"""The searches, as short Python drivers over the kernels."""
