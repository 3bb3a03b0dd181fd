"""Dielectric disks by treams:  python by_treams.py POSITIONS.npy K RADIUS INDEX ORDER

It prints the seconds, and the extinction of a plane wave along x. To be fair to treams, it is given
only the polarization that is our scalar problem, and only one right-hand side.
"""

import sys
import time

import numpy as np
import treams

positions, (k, radius, index, order) = np.load(sys.argv[1]), map(float, sys.argv[2:])
started = time.perf_counter()
disk = treams.TMatrixC.cylinder(0, int(order), k, radius, [index**2, 1]).changepoltype("parity")
disk = disk[disk.basis[disk.basis.pol == 1]]
cluster = treams.TMatrixC.cluster([disk] * len(positions), np.pad(positions, ((0, 0), (0, 1))))
incident = np.exp(1j * k * positions[cluster.basis.pidx, 0]) * 1j**cluster.basis.m
scattered = np.linalg.solve(np.asarray(cluster.interaction()), np.asarray(cluster) @ incident)
print(time.perf_counter() - started, -4 / k * np.vdot(incident, scattered).real)
