"""The machine's rates, on which every predicted time rests.

Each is in seconds, on one core of the reference machine, a Skylake at 2 GHz. Only their ratios
steer the choice of a method. `python -m studies.performance.calibrate rates` times the work that
each group prices, and prints it over the prediction.
"""

# An operation in a matrix product: in double precision, in single precision, and in the small and
# the large boxes of dissection.
FLOP = 1 / 22e9
SINGLE_FLOP, SMALL_BOX_FLOP, LARGE_BOX_FLOP = FLOP / 4, 1 / 8e9, 1 / 15e9

# A pair of a direct sum, and a plane wave on a charge in a far field.
PAIR, PLANE_WAVE = 5.5e-9, 2.5e-9

# The 3D mesh: a pair of neighbours, each term of its series, and a loop over some of them; a number
# of a Fourier transform, for each doubling of its length; a point on a tile; an entry of a table.
MESH_NEIGHBOUR, MESH_TERM, MESH_LOOP = 4e-9, 7e-11, 3e-8
MESH_FOURIER, MESH_STENCIL, MESH_TABLE = 6e-10, 3e-7, 2e-7

# The dense solver's entry: to evaluate it, and to pass it in the two solves of one source.
DENSE_ENTRY, DENSE_SOLVE = 8e-9, 2e-9
# An entry at a complex k, and one factorization's Python there.
COMPLEX_ENTRY, COMPLEX_CALL = 4e-8, 3e-4

# An iteration of GMRES: each number of its basis, and its Python.
KRYLOV_BASIS, KRYLOV_STEP = 4e-9, 1e-4
# The skeleton: to evaluate and move an entry, to pass a stored byte, and a solve's Python.
SKELETON_ENTRY, SKELETON_BYTE, SKELETON_SOLVE = 2.8e-8, 4e-10, 2e-3
# A single-precision entry of a table of pairs, to read it; a byte of the patches, to apply it; and
# an entry of a patch, to make and to encode it.
PATCH_TABLE, PATCH_BYTE, PATCH_ENTRY = 9e-10, 1.5e-10, 2.5e-8
# The cubes: a leaf's Python; and a stored byte, to encode it, to pass it forth and back, and to
# read it from a file for that.
CUBE_LEAF, CUBE_STORING, CUBE_BYTE, CUBE_DISK = 3e-3, 2e-8, 3e-10, 2e-9
# What the cubes take at any size: without it, they are chosen where the dense solver is quicker.
CUBE_START = 1.0
# Dissection: a value of a leaf's Green function, a leaf's Python, and a pass's tables.
DISSECTION_GREEN, DISSECTION_LEAF, DISSECTION_TABLES = 1.6e-7, 1.2e-3, 0.6

# To draw a small gas and to store its row.
SWEEP_ROW = 3e-4

# A guide, by `calibrate guides`: a slice's Python, and an entry of its front; by dimension,
# an image of a pair from the table of the Green function; and a node of that table.
GUIDE_SLICE, GUIDE_ENTRY, GUIDE_PAIR, GUIDE_NODE = 8e-4, 4e-8, {2: 1.5e-7, 3: 3e-7}, 2e-7
# Its dense method: to write and to move an entry, and a block's Python.
GUIDE_DENSE_ENTRY, GUIDE_BLOCK = 2e-8, 3e-5
# The tables of a pass of dissection there, which has no cylindrical waves to make.
GUIDE_TABLES = 0.15
