"""Files of arrays and typed tables: NumPy, MATLAB, HDF5 and Parquet."""
