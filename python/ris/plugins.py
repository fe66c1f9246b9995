"""Imports made at run time: optional packages, and users' classes named as module:Class."""

import os
import sys
from importlib import import_module
from types import ModuleType

from .errors import InputError, MissingPackage


def require(module: str, purpose: str, install: str) -> ModuleType:
    """Import an optional package, or say what it is for and how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingPackage(f"{purpose} needs {module} ({error}); {install}") from error


def load_class(setting: str, name: str) -> type:
    """The class that "module:Class" names. The working directory is searched last."""
    module_name, _, class_name = name.partition(":")
    if not all(part.isidentifier() for part in [*module_name.split("."), class_name]):
        raise InputError(f"{setting}: {name!r} is not of the form module:Class")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = import_module(module_name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{setting}: cannot import {module_name} ({cause})") from error
    found = getattr(module, class_name, None)
    if not isinstance(found, type):
        raise InputError(f"{setting}: {module_name} has no class {class_name}")
    return found
