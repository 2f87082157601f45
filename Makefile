# Every target first installs the system packages that it lacks.

.PHONY: build run test lint portability bench peer

build:
	@scripts/install-packages build
	cargo build --release --locked

run: build
	scripts/local-mpi mpirun -n 2 target/release/stmg --config examples/ring.json

# The first pass uses the widest vector instructions of the processor. The kernels' own tests are then repeated on
# each narrower set. STMG_MAKE_TEST tells tests/machine/checks.rs to insist on overflow checks.
KERNEL_TESTS = --test plain --test formulas
test:
	@scripts/install-packages build test
	STMG_MAKE_TEST=1 scripts/test
	if grep -qsw avx512f /proc/cpuinfo; then STMG_VECTORS=avx2 scripts/test $(KERNEL_TESTS); fi
	STMG_VECTORS=scalar scripts/test $(KERNEL_TESTS)

lint:
	@scripts/install-packages build lint
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	target/python/bin/ruff check --no-cache tests
	shellcheck .ci/run scripts/* jobscripts/* hpc/build hpc/build-hypre hpc/vendor

# Not part of .ci/run: it needs micromamba, and builds everything twice more.
portability:
	@scripts/install-packages build test portability
	scripts/portability

bench:
	@scripts/install-packages build
	scripts/local-mpi cargo bench --locked --workspace --bench kernels --bench solves --bench geometry

peer:
	@scripts/install-packages build peer
	scripts/local-mpi cargo bench --locked --workspace --bench peer
