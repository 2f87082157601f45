# Every target first installs the system packages that it lacks.

.PHONY: build run test lint bench peer

build:
	@scripts/install-packages build
	cargo build --release --locked

run: build
	scripts/local-mpi mpirun -n 2 target/release/stmg --config examples/ring.json

test:
	@scripts/install-packages build test
	scripts/local-mpi cargo test --release --locked --workspace
	STMG_VECTORS=avx2 cargo test --release --locked --workspace --test plain --test formulas
	STMG_VECTORS=scalar cargo test --release --locked --workspace --test plain --test formulas

lint:
	@scripts/install-packages build lint
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	target/python/bin/ruff check --no-cache tests
	shellcheck .ci/run scripts/* jobscripts/* hpc/build hpc/build-hypre hpc/vendor

bench:
	@scripts/install-packages build
	scripts/local-mpi cargo bench --locked --workspace --bench kernels --bench solves --bench geometry

peer:
	@scripts/install-packages build peer
	scripts/local-mpi cargo bench --locked --workspace --bench peer
