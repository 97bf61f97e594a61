name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        include:
          - { targets: lint demo docs bench-check }
          - { targets: all-extras test, test_all: "1" }
          - { targets: free-threaded-check }
          - { targets: -j4 native-check }
          - { targets: -j4 workflow-check wheel-check oldest-check avx512-check }
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v3
      - run: make ${{ matrix.targets }}
        env:
          FINOM_POT_TEST_ALL: ${{ matrix.test_all }}

  # The README's way to install: with the system's compiler, or on Windows with zig.
  from-source:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-15, windows-2025]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --editable ".[test]"
      - run: python examples/demo.py
      - run: python -m pytest -q

  wheels:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v3
      - run: make wheels
      - uses: actions/upload-artifact@v7
        with:
          name: dist
          path: dist/

  # Each cross-built wheel is tested on its own platform.
  from-wheel:
    needs: wheels
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, tag: manylinux2014_x86_64 }
          - { os: ubuntu-24.04-arm, tag: manylinux2014_aarch64 }
          - { os: windows-2025, tag: win_amd64 }
          - { os: macos-15, tag: macosx_11_0_arm64 }
          - { os: macos-15-intel, tag: macosx_11_0_x86_64 }
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - uses: actions/download-artifact@v8
        with:
          name: dist
          path: dist/
      - run: python -m pip install "$(echo dist/*-${{ matrix.tag }}.whl)[test]"
      - name: Remove the checkout's package, which would shadow the wheel
        run: rm -r finom_pot
      - run: python -m pytest -q tests --ignore tests/manual

  release:
    if: startsWith(github.ref, 'refs/tags/')
    needs: [checks, from-source, from-wheel]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: dist
          path: dist/
      - name: Attach the wheels and the sdist to the tag's release
        run: |
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" dist/* --clobber
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
