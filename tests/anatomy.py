"""Surfaces and electrodes as files, for the tests of heads."""

import nibabel
import numpy as np
from scipy.spatial import ConvexHull
from support import spread_on_cap


def ball(count):
    """Unit vectors all round, and their triangles, anticlockwise from outside."""
    points = spread_on_cap(count, -1)
    triangles = ConvexHull(points).simplices
    return points, np.where(np.linalg.det(points[triangles])[:, None] < 0, triangles[:, ::-1], triangles)


def write_surface(path, vertices, triangles):
    """From metres, as FreeSurfer's format or as GIfTI, by the name."""
    if path.suffix == ".gii":
        parts = [(1e3 * vertices, "pointset", np.float32), (triangles, "triangle", np.int32)]
        arrays = [nibabel.gifti.GiftiDataArray(part.astype(kind), intent) for part, intent, kind in parts]
        nibabel.save(nibabel.GiftiImage(darrays=arrays), path)
    else:
        nibabel.freesurfer.write_geometry(path, 1e3 * vertices, triangles)
    return path


def write_electrodes(path, names, positions):
    """A table with a header, in the unit of `positions`."""
    rows = [f"{name}\t{x:.9g}\t{y:.9g}\t{z:.9g}\n" for name, (x, y, z) in zip(names, positions, strict=True)]
    path.write_text("name\tx\ty\tz\n" + "".join(rows))
    return path


def listed(paths):
    return ",".join(map(str, paths))


def differences(ours, theirs):
    """Each source's relative difference between two lead fields of channels x sources x 3, in any reference."""
    ours, theirs = (leadfield - leadfield.mean(axis=0) for leadfield in (ours, theirs))
    return np.linalg.norm(ours - theirs, axis=(0, 2)) / np.linalg.norm(theirs, axis=(0, 2))
