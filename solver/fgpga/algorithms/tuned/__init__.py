"""FGPGA with stronger operators: multilevel annealing, and crossover by contraction."""
