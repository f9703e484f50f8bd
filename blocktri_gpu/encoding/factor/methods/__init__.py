"""The encoders of Iketo and Nozaki (arXiv 2103.01560) and those that it compares itself with.

`named` has one function for each method, and `block_triangular` the paper's main loop. They share:

    space       the working space W, and diagonal blocks
    cycles      smallest non-singular cycles
    partition   a hypergraph partitioner
    sbbd        singly bordered block-diagonalisation, and small ATMs
    atm         approximate triangular matrices
    lu          their LU factors
    solvers     the equations of each kind of block, and the paper's formulas for their cost

`back_substitution` then solves the blocks from the last to the first.

The columns that a method leaves out of its blocks carry the message, and users' stored codewords
depend on them. So the choice of blocks uses integers only and no outside heuristic, and it must
never change: tests/encoding/factor/methods/test_positions.py pins it.
"""
