//! Builds of hypre other than the installed one, as their `HYPRE_config.h` describes them.

#[path = "../dependencies.rs"]
mod dependencies;

use std::process::Command;

use dependencies::{cargo_instruction, of_static_hypre};

#[test]
fn a_static_hypre_gets_the_libraries_that_it_calls() {
    let own = "#define HYPRE_USING_HYPRE_BLAS 1\n#define HYPRE_USING_HYPRE_LAPACK 1\n";
    assert_eq!(of_static_hypre(own), ["-lm"]);
    let external = "/* #undef HYPRE_USING_HYPRE_BLAS */\n#define HYPRE_USING_OPENMP 1\n";
    assert_eq!(of_static_hypre(external), ["-llapack", "-lblas", "-lgomp", "-lm"]);
}

#[test]
fn only_folders_and_libraries_are_flags() {
    assert_eq!(cargo_instruction("-L/opt/lib").unwrap(), "rustc-link-search=native=/opt/lib");
    assert_eq!(cargo_instruction("-lflexiblas").unwrap(), "rustc-link-lib=flexiblas");
    assert_eq!(cargo_instruction("-l:liba.so.8").unwrap(), "rustc-link-lib=dylib:+verbatim=liba.so.8");
    assert_eq!(["-L", "blas", "-fopenmp"].map(cargo_instruction), [None, None, None]);
}

#[test]
fn a_hypre_that_cannot_serve_is_refused_with_the_cause() {
    for (option, cause) in [
        ("HYPRE_SEQUENTIAL", "built without MPI"),
        ("HYPRE_SINGLE", "not built for real numbers in double precision"),
        ("HYPRE_MIXED_PRECISION", "built for mixed precision"),
        ("HYPRE_USING_GPU", "built for a GPU"),
    ] {
        let headers = tempfile::tempdir().unwrap();
        std::fs::write(headers.path().join("HYPRE_config.h"), format!("#define {option} 1\n")).unwrap();
        let output = Command::new("cc").args(["-E", "wrapper.h", "-I"]).arg(headers.path()).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{option}");
    }
}
