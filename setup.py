"""What pyproject.toml cannot say: the cffi extension, and the wheel's abi3 tag."""

from setuptools import setup

setup(
    cffi_modules=["c_src/build_extension.py:builder"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
