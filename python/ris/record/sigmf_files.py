"""Finds a SigMF recording's metadata and samples, as two files or inside an archive."""

import lzma
import os
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.text import about, file_size, read_text

DATA, META = ".sigmf-data", ".sigmf-meta"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAX_META_BYTES = 1 << 29
MAX_MEMBERS = 1000


def sigmf_paths(name: str | Path) -> tuple[Path, Path]:
    """The data and the metadata file, from either of them or from their common name."""
    base = str(name).removesuffix(DATA).removesuffix(META)
    return Path(base + DATA), Path(base + META)


def recording_name(name: str | Path) -> str | None:
    """The name less its suffix, or None if it is no recording's."""
    name = str(name)
    for suffix in (DATA, META, *ARCHIVES):
        if name.lower().endswith(suffix):
            return name[: -len(suffix)]
    is_stem = not os.path.exists(name) and any(os.path.exists(name + s) for s in (META, *ARCHIVES))
    return name if is_stem else None


def open_recording(name: str | Path) -> tuple[Path, str | bytes, NDArray[np.uint8]]:
    """The file to name in errors, the metadata, and the samples' bytes, which are mapped."""
    data, meta = sigmf_paths(name)
    names = [str(name), *(f"{name}{suffix}" for suffix in ARCHIVES)]
    archives = [Path(n) for n in names if n.lower().endswith(ARCHIVES) and os.path.isfile(n)]
    if not meta.exists() and (archives or str(name).lower().endswith(ARCHIVES)):
        path = archives[0] if archives else Path(name)
        with about(path), _damage():
            file_size(path)
            return path, *(_from_zip(path) if _is_zip(path) else _from_tar(path))
    with about(meta):
        text = read_text(meta, MAX_META_BYTES)
    with about(data):
        file_size(data)
    return meta, text, np.memmap(data, np.uint8, "r")


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"it is cut short, or is no SigMF archive ({error!s:.80})") from None
    except (EOFError, OSError, ValueError, RuntimeError) as error:
        raise InputError(f"it cannot be unpacked ({error!s:.80})") from None


def _from_tar(path: Path) -> tuple[bytes, NDArray[np.uint8]]:
    with path.open("rb") as file, tarfile.open(fileobj=file) as archive:
        listed = (member for member, _ in zip(archive, range(MAX_MEMBERS), strict=False))
        members = {member.name: member for member in listed if member.isfile()}
        meta, data = (members[name] for name in _pair({n: m.size for n, m in members.items()}))
        meta_file, data_file = archive.extractfile(meta), archive.extractfile(data)
        assert meta_file and data_file
        text = meta_file.read()
        if archive.fileobj is file and not data.issparse():
            return text, np.memmap(path, np.uint8, "r", data.offset_data, data.size)
        return text, _unpacked(data_file, data.size)


def _from_zip(path: Path) -> tuple[bytes, NDArray[np.uint8]]:
    with zipfile.ZipFile(path) as archive:
        sizes = {info.filename: info.file_size for info in archive.infolist()}
        meta, data = _pair(sizes)
        with archive.open(data) as member:
            return archive.read(meta), _unpacked(member, sizes[data])


def _pair(sizes: dict[str, int]) -> tuple[str, str]:
    """The members that hold the metadata and the samples. macOS adds twins that start with ._"""
    metas = [n for n in sizes if n.endswith(META) and not Path(n).name.startswith("._")]
    if len(metas) != 1:
        raise InputError(f"it holds {len(metas)} recordings; unpack it and name one {META} file")
    data = metas[0].removesuffix(META) + DATA
    if not sizes.get(data):
        raise InputError("it holds no samples")
    if sizes[metas[0]] > MAX_META_BYTES:
        raise InputError(f"its metadata is over the {MAX_META_BYTES} bytes allowed")
    return metas[0], data


def _unpacked(member: IO[bytes], size: int) -> NDArray[np.uint8]:
    """Compressed samples go to a file with no name, which lasts as long as its mapping."""
    folder = tempfile.gettempdir()
    if size > shutil.disk_usage(folder).free // 2:
        raise InputError(
            f"its {size / 1e9:.1f} GB of samples would take over half the free space in {folder}; "
            "unpack it elsewhere"
        )
    with tempfile.TemporaryFile() as file:
        shutil.copyfileobj(member, file)
        file.flush()
        return np.memmap(file, np.uint8, "r")
