"""Which machine code exists for the kernels, and when it is made.

`signatures` lists the one signature of each kernel. At import, `notice` holds the kernels to those
and has the first compilation announced. `side_by_side` compiles in two processes, for the `compile`
command and before Auto's first fit. This lies outside `_kernels`, whose text keys the cache.
"""
