"""The peak method: the error's reachable set, enclosed in a sum of ellipsoids.

docs/proofs.md has the proof, in the same notation. These words recur:

    kernel      an impulse response, from one input to one output of the loop
    cell        an interval of the past, over which a kernel is bounded as a whole
    generator   a matrix G that stands for the ellipsoid {G w : ‖w‖ ≤ 1}
    extent      how far a set reaches along a unit direction c: its support function, ‖cᵀ G‖
    kick        an impulse, which makes the state jump
"""
