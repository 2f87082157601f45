"""Builds the clone that holds this file. Untested; docs/cluster.md has the commands."""

from spack.package import *


class Stmg(Package):
    """Solves the heat equation on spline geometries, in parallel in space and time."""

    license("MIT OR Apache-2.0")

    # There is no release to download: `spack dev-build` takes the source from the working directory.
    has_code = False
    version("0.1.0")

    depends_on("c", type="build")
    depends_on("rust@1.89:", type="build")
    depends_on("llvm+clang", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("mpi")
    depends_on("hypre@2.26: +mpi +shared ~cuda ~rocm ~complex precision=double")

    def setup_build_environment(self, env):
        env.set("MPICC", self.spec["mpi"].mpicc)
        env.set("HYPRE_DIR", self.spec["hypre"].prefix)
        env.set("LIBCLANG_PATH", self.spec["llvm"].prefix.lib)

    def install(self, spec, prefix):
        Executable("hpc/build")("-j", str(make_jobs))
        mkdirp(prefix.bin)
        install("target/release/stmg", prefix.bin)
        for folder in ["docs", "jobscripts"]:
            install_tree(folder, join_path(prefix.share, "stmg", folder))
