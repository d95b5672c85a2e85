"""Corpora made from images: pixel mass, SIFT descriptors and colour histograms."""

import gzip
from pathlib import Path

import numpy as np

from datasets.packages import unpacked

IDX_HEADER_BYTES = 16
LONGEST_SIDE = 3840  # larger photos are scaled down to this, which bounds the time and memory of SIFT


def fashion() -> np.ndarray:
    """The grey levels of Fashion-MNIST's training and test images, 28 × 28 each."""
    folder = unpacked("dataset-fashion-mnist") / "usr/share/datasets/fashion-mnist"
    files = [folder / f"{part}-images-idx3-ubyte.gz" for part in ("train", "t10k")]
    pixels = [np.frombuffer(gzip.decompress(file.read_bytes()), np.uint8, offset=IDX_HEADER_BYTES) for file in files]
    return np.concatenate(pixels).reshape(-1, 28 * 28)


def sift() -> np.ndarray:
    """Histograms of gradient directions around the key points of desktop wallpapers."""
    descriptors = np.concatenate([_descriptors(photo) for photo in _photos()])
    return descriptors[descriptors.any(axis=1)]


def tile_histograms(side: int, levels: int, rows: int) -> np.ndarray:
    """Colour histograms of square tiles of desktop wallpapers, with `levels` bins for each of the three channels.

    A histogram is mostly zeros, and the tiles of a sky or a wall are equal or nearly so.
    """
    tables = np.concatenate([_tile_histograms(photo, side, levels) for photo in _photos()])
    return tables[np.sort(np.random.default_rng(0).choice(len(tables), min(rows, len(tables)), replace=False))]


def _photos() -> list[Path]:
    """One file per picture: many come in several sizes, which would give near-duplicate rows."""
    mate = unpacked("mate-backgrounds") / "usr/share/backgrounds/mate"
    plasma = unpacked("plasma-workspace-wallpapers") / "usr/share/wallpapers"
    pictures = [[file] for file in sorted(mate.glob("nature/*.jpg"))]
    pictures.append(sorted(mate.glob("abstract/Elephants*.jpg")))
    pictures += [sorted(folder.glob("*.jpg")) for folder in sorted(plasma.glob("*/contents/images"))]
    return [max(sizes, key=lambda file: file.stat().st_size) for sizes in pictures if sizes]


def _read(photo: Path, colour: bool) -> np.ndarray:
    import cv2

    image = cv2.imread(str(photo), cv2.IMREAD_COLOR if colour else cv2.IMREAD_GRAYSCALE)
    scale = LONGEST_SIDE / max(image.shape)
    return cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) if scale < 1 else image


def _descriptors(photo: Path) -> np.ndarray:
    import cv2

    _, descriptors = cv2.SIFT_create().detectAndCompute(_read(photo, colour=False), None)
    return np.empty((0, 128), np.uint8) if descriptors is None else descriptors.astype(np.uint8)


def _tile_histograms(photo: Path, side: int, levels: int) -> np.ndarray:
    bins = (_read(photo, colour=True).astype(np.int32) * levels // 256) @ levels ** np.arange(3)
    down, across = bins.shape[0] // side, bins.shape[1] // side
    tiles = bins[: down * side, : across * side].reshape(down, side, across, side).swapaxes(1, 2)
    return np.array([np.bincount(tile.ravel(), minlength=levels**3) for line in tiles for tile in line], np.uint16)
