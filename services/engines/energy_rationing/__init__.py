"""Fair rationing of the energy of a charging station that is cut off from the grid."""
