"""Components that are other models. Each becomes components of this one that bring their own rules.

`library` finds the file, `reading` opens it, `timescale` puts it in this model's unit of time, and `renaming`
gives its names a prefix. `chains` writes a graph as rules. `pieces` takes a large model part by part, and
`gates` gives that to a fault tree.
"""

from derive.model.readers.submodels.reading import with_submodels

__all__ = ["with_submodels"]
