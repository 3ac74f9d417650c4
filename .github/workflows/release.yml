# Builds the program and its wheel for each platform, and tries the wheel. A tag such as v0.2.0 also drafts a release with them.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  program:
    strategy:
      fail-fast: false
      matrix:
        # A Linux tag names the glibc of the machine that links the program.
        include:
          - { runner: ubuntu-22.04, platform: manylinux_2_35_x86_64 }
          - { runner: ubuntu-22.04-arm, platform: manylinux_2_35_aarch64 }
          - { runner: macos-14, platform: macosx_11_0_arm64 }
          - { runner: windows-2022, platform: win_amd64, suffix: .exe }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    env:
      ADAPTCHECK_PLATFORM: ${{ matrix.platform }}
      ADAPTCHECK_PROGRAM: target/release/adaptcheck${{ matrix.suffix }}
      MACOSX_DEPLOYMENT_TARGET: "11.0"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install 1.95 --profile minimal
      - run: cargo +1.95 build --locked --release
      - run: pip wheel --no-deps --wheel-dir dist .
      - name: Try the wheel
        run: |
          pip install dist/*.whl
          adaptcheck check examples/robot.profeat examples/robot.fprops
          python -c "import adaptcheck; assert adaptcheck.local().check('dtmc module m x:bool; endmodule', '!x')[0].value"
      - name: Pack the program
        run: tar -czf "dist/adaptcheck-$ADAPTCHECK_PLATFORM.tar.gz" LICENSE -C target/release "${ADAPTCHECK_PROGRAM##*/}"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: dist

  portable:
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Build the sdist, and the wheel of the client alone
        run: |
          pip install build
          python -m build --sdist --outdir dist .
          python -m build --wheel --outdir dist python
      - uses: actions/upload-artifact@v4
        with:
          name: portable
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: [program, portable]
    runs-on: ubuntu-22.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --draft --repo "$GITHUB_REPOSITORY" dist/*
        env:
          GH_TOKEN: ${{ github.token }}
