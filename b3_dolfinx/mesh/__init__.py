"""Distributed triangle meshes: geometry, regions and sides, curves, refinement."""
