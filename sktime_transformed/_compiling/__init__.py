"""Which machine code exists, and when it is made. Outside `_kernels`, whose text keys the cache."""
