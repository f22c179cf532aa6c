"""How kernels get from their source to machine code. The decorators are in `noma_gym._compiled`.

`numba_internals` has every use of numba's private names, `cache` keeps compiled kernels on disk, `helpers`
shares the work among processes, `progress` tells the user of it, and `lanes` gives kernels vector arithmetic.
"""
