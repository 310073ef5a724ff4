name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  step:
    name: ${{ matrix.step }}
    runs-on: ubuntu-24.04
    # The steps install Debian's packages. On Ubuntu, Chromium comes only as a snap.
    container: rust:1.95-bookworm
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        step: [lint, compatibility, test, examples]
    steps:
      - uses: actions/checkout@v4
        with:
          # The step "compatibility" needs the released commit.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: actions/setup-go@v5
        with:
          go-version: stable
          cache: false
      - run: rustup component add clippy rustfmt
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/steps/${{ matrix.step }}
