"""GRASP, after Baykasoğlu, Madenoğlu and Hamzadayi (2020)."""
