//! Sparse source imaging: SSBL, Sparse eLORETA and BC-VARETA.
