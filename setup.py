"""The repository's root is itself the package, which setuptools cannot be told to search in pyproject.toml."""

from setuptools import find_packages, setup

setup(package_dir={"netdeform": "."}, packages=["netdeform", *(f"netdeform.{name}" for name in find_packages())])
