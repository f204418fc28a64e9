"""The ComponentGraph resource. One model validates files and generates the CRD."""
