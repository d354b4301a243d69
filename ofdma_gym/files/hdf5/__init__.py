"""Reading HDF5 files, safely."""
